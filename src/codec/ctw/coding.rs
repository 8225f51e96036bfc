//! The loop over a span's bytes (format-spec/ctw.md, "Coding a byte").

use std::cell::Cell;
use std::ops::Range;

use super::CtwModel;
use super::companion::Match;
use super::features::FEATURES;
use super::groups::{FIRST_SLOT, GROUP_DEPTH, Groups, Place};
use super::hash::hash;
use super::lanes::{Kernel, Lanes, Line, WIDTH};
use super::lines::{Bucket, Lines};
use super::logistic::{error, squash};
use super::mixer::{CHOICES, Mixer, SETS};
use super::nodes::{Outcome, Prediction, Tree};
use super::parameters::{CtwParameters, SELECTORS};
use crate::codec::range::BitCoder;

const RATE_BOOST: i32 = 2500;
const BOOST_HALF_LIFE: i32 = 12;
const RATE_UNIT: i32 = 16;
const CORRECTION_RATE: i32 = 60;
const ESTIMATOR_SHIFT: i32 = 7;
const ESTIMATOR_WARMUP: i32 = 4;
const GATE_MIN_LENGTH: u32 = 0;

/// A [`super::parameters::Context`], unpacked for speed.
#[derive(Clone, Copy)]
pub(super) struct Recipe {
    byte_mask: u64,
    features: [u8; 2],
}

impl Recipe {
    pub fn all(parameters: &CtwParameters) -> Vec<Self> {
        let contexts = parameters.contexts.iter();
        contexts.map(|context| Self { byte_mask: context.byte_mask(), features: context.features() }).collect()
    }

    #[inline(always)]
    fn context(&self, number: usize, recent: u64, features: &[u32; FEATURES]) -> u32 {
        let [first, second] = self.features.map(|feature| u64::from(features[usize::from(feature) % FEATURES]));
        let features = (first << 32 | second).wrapping_mul(0x2545_F491_4F6C_DD1D).rotate_left(32);
        hash((recent & self.byte_mask).wrapping_add(features)).wrapping_add((number as u32).wrapping_mul(0x3C6E_F372))
    }
}

/// What changes with every decision, apart from the tables.
#[derive(Clone, Copy, Default)]
pub(super) struct Clock {
    dither: u32,
    /// Groups learned so far, up to a limit.
    age: u32,
}

impl Clock {
    #[inline(always)]
    fn next_dither(&mut self) -> u32 {
        self.dither = self.dither.wrapping_mul(1_664_525).wrapping_add(1_013_904_223);
        self.dither
    }
}

/// A decision that is coded but not yet learned.
#[derive(Clone, Copy)]
struct Step<L, const V: usize> {
    predictions: [Prediction<L>; V],
    choices: [usize; SETS],
    slot: usize,
    probability: u32,
    bit: bool,
}

/// What the mixer is told about a byte.
struct ByteState {
    selectors: [usize; SELECTORS],
    companion_state: usize,
    /// The decisions still to come of the predicted byte, and whether it is still possible.
    predicted_code: u32,
    on_course: bool,
    /// Those of the byte itself, for the encoder.
    code: u32,
}

/// The context trees and the mixer, for `V` vectors of `N` lanes.
struct Forest<'a, L, const V: usize, const N: usize> {
    groups: &'a Groups,
    table: Lines<'a>,
    trees: [Tree<'a, L, N>; V],
    mixer: Mixer<'a, V>,
    mixer_rate: i32,
    clock: Clock,
    /// The lines of the latest group, and its decisions.
    lines: [[&'a Line; N]; V],
    steps: [Step<L, V>; GROUP_DEPTH],
    unlearned: usize,
}

impl<'a, L: Lanes, const V: usize, const N: usize> Forest<'a, L, V, N> {
    #[inline(always)]
    fn code_byte<C: BitCoder>(&mut self, coder: &mut C, contexts: &[[u32; N]; V], mut byte: ByteState) -> u8 {
        let mut place = Place { number: 0, slot: FIRST_SLOT as u8 };
        while place.slot != 0 {
            let mut buckets = [[self.table.placeholder(); N]; V];
            for (bucket, &context) in buckets.as_flattened_mut().iter_mut().zip(contexts.as_flattened()) {
                *bucket = self.table.locate::<L>(context, place.number);
            }
            // Learning has waited until now, to fill the time that the lines take to arrive.
            self.learn();
            self.claim(&buckets);
            loop {
                place = self.decide(coder, place, &mut byte);
                if usize::from(place.slot) <= FIRST_SLOT {
                    break;
                }
            }
        }
        place.number
    }

    #[inline(always)]
    fn claim(&mut self, buckets: &[[Bucket<'a>; N]; V]) {
        for (lines, buckets) in self.lines.iter_mut().zip(buckets) {
            let mut choices = [buckets[0].choose(); N];
            for (choice, bucket) in choices.iter_mut().zip(buckets) {
                *choice = bucket.choose();
            }
            for lane in 0..N {
                buckets[lane].claim(choices[lane]);
                lines[lane] = choices[lane].line;
            }
        }
    }

    #[inline(always)]
    fn decide<C: BitCoder>(&mut self, coder: &mut C, place: Place, byte: &mut ByteState) -> Place {
        let step = &mut self.steps[self.unlearned];
        self.unlearned += 1;
        step.slot = place.slot.into();
        for vector in 0..V {
            self.trees[vector].predict(&self.lines[vector], step.slot, &mut step.predictions[vector]);
        }
        Mixer::<V>::add_bias(&mut step.predictions[0]);
        let expected = usize::from(byte.on_course) << (byte.predicted_code & 1);
        let below_root = usize::from(place.number != 0);
        step.choices = [
            place.number.into(),
            byte.companion_state * 3 + expected,
            (step.predictions[0].seen.first_bits() >> 1) * 3 + expected,
            byte.selectors[0] * 2 + below_root,
            byte.selectors[1] * 2 + below_root,
        ];
        step.probability = squash(self.mixer.mix(&step.choices, &step.predictions));
        step.bit = coder.code(step.probability, byte.code & 1 == 1);
        byte.on_course &= step.bit == (byte.predicted_code & 1 == 1);
        byte.predicted_code >>= 1;
        byte.code >>= 1;
        self.groups.children[usize::from(place.number)][usize::from(step.bit)]
    }

    #[inline(always)]
    fn learn(&mut self) {
        if self.unlearned == 0 {
            return;
        }
        let age = self.clock.age as i32;
        self.clock.age = (self.clock.age + 1).min(1 << 24);
        let rate = self.mixer_rate + (RATE_BOOST << BOOST_HALF_LIFE) / (age + (1 << BOOST_HALF_LIFE));
        let estimator_shift = ((age + 1).ilog2() as i32 / 2 - 4 + ESTIMATOR_WARMUP).clamp(4, ESTIMATOR_SHIFT);
        for step in &self.steps[..self.unlearned] {
            let dither = (self.clock.next_dither() >> 16) as i32;
            let error = error(step.probability, step.bit);
            let outcome = Outcome {
                bit: L::splat(step.bit.into()),
                mixed: L::splat((step.probability ^ 0x8000) as i16),
                dither: L::splat((dither >> 1) as i16),
                estimator_shift,
                correction_step: L::splat(((error * CORRECTION_RATE + dither) >> 16) as i16),
            };
            for vector in 0..V {
                self.trees[vector].learn(&self.lines[vector], step.slot, &step.predictions[vector], &outcome);
            }
            self.mixer.learn(&step.choices, &step.predictions, ((error * rate + dither) >> 16) as i16);
        }
        self.unlearned = 0;
    }
}

/// The companion's standing, for the mixer: 0 without a match.
#[inline(always)]
fn companion_state(found: &Match, logit: i32, refused: bool) -> usize {
    let belief = ((logit + 768) >> 7).clamp(0, 29) as usize;
    if refused { 1 } else { 2 + belief * 4 + found.length_class() as usize / 4 }
}

pub(super) struct Coding<'a, C, const V: usize, const N: usize> {
    pub model: &'a mut CtwModel,
    pub coder: &'a mut C,
    pub window: &'a mut [u8],
    pub span: Range<usize>,
}

impl<C: BitCoder, const V: usize, const N: usize> Kernel for Coding<'_, C, V, N> {
    #[inline(always)]
    fn run<L: Lanes>(self) {
        let Self { model, coder, window, span } = self;
        let CtwModel {
            parameters, recipes, groups, lines, estimators, weights, companion, gate, features, clock, ..
        } = model;
        let table = Lines::new(lines);
        let estimators = Cell::from_mut(&mut **estimators).as_slice_of_cells().as_chunks().0.as_chunks().0;
        let count_limit = L::splat(parameters.count_limit.into());
        let mut trees = [Tree { estimators: &estimators[0], has_child: L::splat(0), count_limit }; V];
        for (vector, tree) in trees.iter_mut().enumerate() {
            let mut has_child = [0; WIDTH];
            for (mask, context) in has_child.iter_mut().zip(&parameters.contexts[SELECTORS + vector * N..][..N]) {
                *mask = -i16::from(context.has_child());
            }
            (tree.estimators, tree.has_child) = (&estimators[vector], L::from_array(has_child));
        }
        let blank =
            Step { predictions: [Prediction::blank(); V], choices: [0; SETS], slot: 0, probability: 0, bit: false };
        let mut forest = Forest {
            groups,
            table,
            trees,
            mixer: Mixer::new(weights),
            mixer_rate: i32::from(parameters.mixer_rate) * RATE_UNIT,
            clock: *clock,
            lines: [[table.placeholder().choose().line; N]; V],
            steps: [blank; GROUP_DEPTH],
            unlearned: 0,
        };
        if span.start == 0 {
            forest.mixer.start::<L>(255, V * N);
        }
        let (selector_recipes, lane_recipes) = recipes.split_at(SELECTORS);
        let lane_recipes = &lane_recipes[..V * N];
        let threshold = i32::from(parameters.gate_threshold) * 32;

        for position in span {
            let (past, actual) = (&window[..position], if C::DECODES { 0 } else { window[position] });
            let found = companion.current();
            let (mut forecast, mut state, mut prediction, mut taken) = (None, 0, 0, false);
            if found.distance != 0 && found.length >= GATE_MIN_LENGTH {
                let logit = forecast.insert(gate.forecast(&found, features.recent, features.situation(past))).logit;
                let sure = logit >= threshold;
                taken = sure && coder.code(squash(logit), actual == found.predicted);
                state = companion_state(&found, logit, sure);
                prediction = u32::from(found.predicted) | (state as u32).div_ceil(32) << 8 | u32::from(sure) << 12;
            }
            let byte = if taken {
                found.predicted
            } else {
                let values = features.values(past, prediction);
                let mut contexts = [[0; N]; V];
                for (lane, context) in contexts.as_flattened_mut().iter_mut().enumerate() {
                    *context = lane_recipes[lane].context(lane, features.recent, &values);
                }
                let mut selectors = [0; SELECTORS];
                for (selector, recipe) in selectors.iter_mut().zip(selector_recipes) {
                    *selector = (recipe.context(0, features.recent, &values) >> 24) as usize % (CHOICES / 2);
                }
                let byte = ByteState {
                    selectors,
                    companion_state: state,
                    predicted_code: groups.codes[usize::from(found.predicted)],
                    on_course: state != 0,
                    code: groups.codes[usize::from(actual)],
                };
                forest.code_byte(coder, &contexts, byte)
            };
            if C::DECODES {
                window[position] = byte;
            }
            if let Some(forecast) = &forecast {
                gate.learn(forecast, byte == found.predicted, hash(position as u64));
            }
            let past = &window[..=position];
            features.advance(past, byte);
            companion.advance::<L>(past, features.recent);
        }
        forest.learn();
        *clock = forest.clock;
    }
}
