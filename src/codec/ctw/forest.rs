//! Codes a byte with all lanes' context trees, a group of decisions at a time.

use super::groups::{EXITS, Exit, FIRST_GROUP, FIRST_SLOT, Groups, MAX_ROUTE};
use super::lanes::{Lanes, Stored, WIDTH};
use super::logistic::squash;
use super::mixer::{Mixer, Weights};
use super::nodes::{INPUTS, Line, Nodes, Outcome, Weighted};
use super::parameters::{Context, CtwParameters, MAX_LANES};
use crate::codec::range::BitCoder;

/// The companion's standing once the gate has coded that it is wrong.
pub(super) const REFUSED: usize = 1;

const RATE_BOOST: i32 = 4000;
const BOOST_HALF_LIFE: i32 = 13;
const RATE_UNIT: i32 = 16;
const BIAS: i16 = 4096;
const EXPECTED_INPUT: i16 = 6000;

/// For each slot, the mask of that slot alone.
static SLOT_MASKS: [Stored; WIDTH] = {
    let mut masks = [Stored([0; WIDTH]); WIDTH];
    let mut slot = 0;
    while slot < WIDTH {
        masks[slot].0[slot] = -1;
        slot += 1;
    }
    masks
};

/// What changes with every group learned, apart from the tables.
#[derive(Clone, Copy, Default)]
pub(super) struct Clock {
    dither: u32,
    age: i32,
}

/// What is known of a byte besides the lanes' contexts.
pub(super) struct Clues<const SETS: usize> {
    pub selectors: [u8; SETS],
    pub standing: usize,
    pub predicted: u8,
}

#[derive(Clone, Copy, Default)]
struct Place {
    index: u32,
    check: i16,
}

#[derive(Clone, Copy)]
struct Lane<L> {
    nodes: Nodes<L>,
    place: Place,
    has_child: bool,
    choice: usize,
}

pub(super) struct Forest<'a, L, const SETS: usize> {
    groups: &'a Groups,
    lines: &'a mut [Line],
    mixer: Mixer<'a, SETS>,
    mixer_rate: i32,
    count_limit: L,
    clock: Clock,
    lane_count: usize,
    lanes: [Lane<L>; MAX_LANES],
    companion_inputs: [L; INPUTS],
    companion_choice: usize,
    /// The exit and the mixer's probabilities of a group that is coded but not yet learned.
    unlearned: Option<(Exit, L)>,
}

impl<'a, L: Lanes, const SETS: usize> Forest<'a, L, SETS> {
    #[inline(always)]
    pub fn new(
        parameters: &CtwParameters,
        groups: &'a Groups,
        lines: &'a mut [Line],
        weights: &'a mut [Weights],
        clock: Clock,
    ) -> Self {
        let mut lanes =
            [Lane { nodes: Nodes::blank(), place: Place::default(), has_child: false, choice: 0 }; MAX_LANES];
        for (lane, context) in lanes.iter_mut().zip(parameters.lanes()) {
            lane.has_child = Context::has_child(*context);
        }
        Self {
            groups,
            lines,
            mixer: Mixer::new(weights, parameters),
            mixer_rate: i32::from(parameters.mixer_rate) * RATE_UNIT,
            count_limit: L::splat(parameters.count_limit.into()),
            clock,
            lane_count: parameters.lanes().len(),
            lanes,
            companion_inputs: [L::splat(0); INPUTS],
            companion_choice: 0,
            unlearned: None,
        }
    }

    #[inline(always)]
    pub fn finish(&mut self) -> Clock {
        self.learn();
        self.clock
    }

    /// A decoder ignores `actual`.
    #[inline(always)]
    pub fn code_byte<C: BitCoder>(
        &mut self,
        coder: &mut C,
        contexts: &[u64; MAX_LANES],
        clues: &Clues<SETS>,
        actual: u8,
    ) -> u8 {
        let (mut group, mut level, mut standing) = (0, 0, clues.standing);
        let mut places = [Place::default(); MAX_LANES];
        loop {
            for (place, &context) in places.iter_mut().zip(&contexts[..self.lane_count]) {
                // A context's groups lie together, so that the later ones are quicker to reach.
                let index = ((context >> 38) as usize ^ group) & (self.lines.len() - 1);
                *place = Place { index: index as u32, check: ((context >> 22) as i16).wrapping_add(group as i16) };
                L::prefetch(&self.lines[index]);
            }
            // Learning has waited until now, to fill the time that the lines take to arrive.
            self.learn();
            let expected = self.groups.routes[usize::from(clues.predicted)][level % MAX_ROUTE];
            self.mixer.choose(group, &clues.selectors);
            let logits = self.predict(&places, expected, standing);
            let exit = self.walk(coder, group, &logits, self.groups.routes[usize::from(actual)][level % MAX_ROUTE]);
            if exit < FIRST_GROUP {
                return exit as u8;
            }
            standing = if exit == expected { standing } else { 0 };
            (group, level) = (usize::from(exit - FIRST_GROUP), level + 1);
        }
    }

    /// The logits of all slots of a group, in 1024ths of a bit.
    #[inline(always)]
    fn predict(&mut self, places: &[Place; MAX_LANES], expected: Exit, standing: usize) -> Stored {
        let zero = L::splat(0);
        let paths = if standing == REFUSED { &self.groups.last_steps } else { &self.groups.paths };
        let strength = if standing == 0 || standing == REFUSED && expected >= FIRST_GROUP { 0 } else { EXPECTED_INPUT };
        self.companion_inputs[0] = L::splat(strength).times_sign(L::load(&paths[usize::from(expected) % EXITS]));
        self.companion_inputs[1] = L::splat(BIAS);
        self.companion_choice = standing;
        let mut logits = self.mixer.mix(self.lane_count, standing, &self.companion_inputs);
        let mut weighted = Weighted { probabilities: zero, seen: zero };
        let (mut previous_seen, mut previous_exit) = (standing != 0, expected);
        for (number, (lane, &place)) in self.lanes[..self.lane_count].iter_mut().zip(places).enumerate() {
            lane.place = place;
            lane.nodes.predict(
                &self.lines[place.index as usize],
                place.check,
                lane.has_child,
                &mut weighted,
                &self.groups.paths,
            );
            let (record, exit) = (lane.nodes.record(), lane.nodes.exit());
            lane.choice =
                record * 3 + usize::from(previous_seen) + usize::from(previous_seen & (exit == previous_exit));
            (previous_seen, previous_exit) = (record != 0, exit);
            logits = logits.saturating_add(self.mixer.mix(number, lane.choice, &lane.nodes.inputs));
        }
        logits.store()
    }

    /// Codes the decisions from a group's first slot to an exit. A decoder ignores `actual`.
    #[inline(always)]
    fn walk<C: BitCoder>(&mut self, coder: &mut C, group: usize, logits: &Stored, actual: Exit) -> Exit {
        let (children, path) = (&self.groups.children[group], &self.groups.paths[usize::from(actual) % EXITS]);
        let mut mixed = L::splat(0);
        let mut next = FIRST_SLOT + 1;
        while next >= FIRST_SLOT {
            let slot = usize::from(next) % WIDTH;
            let probability = squash(i32::from(logits.0[slot]) >> 2);
            mixed = mixed.or(L::splat((probability ^ 0x8000) as i16).and(L::load(&SLOT_MASKS[slot])));
            next = children[slot][usize::from(coder.code(probability, path.0[slot] > 0))];
        }
        self.unlearned = Some((next, mixed));
        next
    }

    #[inline(always)]
    fn learn(&mut self) {
        let Some((exit, mixed)) = self.unlearned.take() else { return };
        let Clock { dither, age } = &mut self.clock;
        let rate = self.mixer_rate + (RATE_BOOST << BOOST_HALF_LIFE) / (*age + (1 << BOOST_HALF_LIFE));
        *age = (*age + 1).min(1 << 24);
        *dither = dither.wrapping_mul(1_664_525).wrapping_add(1_013_904_223);
        let dither = L::splat(((*dither >> 16) * 127 >> 8) as i16);
        let signs = L::load(&self.groups.paths[usize::from(exit) % EXITS]);
        let outcome = Outcome { exit, signs, dither };

        let errors = L::splat(16384).sub(mixed.shift_right(1).times_sign(signs)).max(L::splat(0));
        let steps = errors.scale(L::splat(rate as i16)).times_sign(signs);
        self.mixer.learn(self.lane_count, self.companion_choice, &self.companion_inputs, steps);
        for (number, lane) in self.lanes[..self.lane_count].iter().enumerate() {
            self.lines[lane.place.index as usize] =
                lane.nodes.learn(lane.place.check, lane.has_child, self.count_limit, &outcome);
            self.mixer.learn(number, lane.choice, &lane.nodes.inputs, steps);
        }
    }
}
