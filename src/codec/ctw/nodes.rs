//! One context's nodes for a group of decisions: their estimates, and their weighting with a deeper context's.
//!
//! Probabilities are centred: -32768 is 0, and 32768 would be 1.

use bytemuck::{Pod, Zeroable};

use super::groups::{EXITS, Exit};
use super::lanes::{Lanes, Stored};

pub(super) const INPUTS: usize = 2;
/// A line's record says which of its last three exits repeated the one before, under a leading 1. It is 0 when new.
pub(super) const RECORDS: usize = 32;
const LOG_BETA_MASK: i16 = !15;

/// The step towards each outcome by count, in 128ths.
const RATES: [u8; 16] = [75, 50, 36, 28, 23, 19, 16, 13, 10, 8, 6, 5, 4, 3, 2, 1];
/// The chance that a count grows, in 127ths.
const GROWTH: [u8; 16] = [127, 127, 127, 127, 127, 127, 127, 64, 42, 28, 20, 12, 7, 3, 1, 0];
/// How far a node is trusted by count, in 128ths.
const CONFIDENCE: [u8; 16] = [0, 64, 80, 90, 96, 102, 106, 110, 114, 118, 122, 125, 127, 127, 127, 127];
const RECORD_TOP: u16 = 16;
const CERTAIN: i16 = 16370;
const WEIGHT_RANGE: i16 = 31000;
const BETA_GAIN: i32 = 5;
const RUN_INPUT: i16 = 3000;

/// One cache line. Slot 0 holds no node: there the probability is a check, and the state the last exit and the record.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C, align(64))]
pub(super) struct Line {
    probabilities: Stored,
    /// From the top: log β (12 bits) and a count (4).
    states: Stored,
}

pub(super) fn memory(line_bits: u8) -> u64 {
    (size_of::<Line>() as u64) << line_bits
}

/// What learning needs to know of a group's decisions.
pub(super) struct Outcome<L> {
    pub exit: Exit,
    /// +1 for a one, -1 for a zero, and 0 in the slots that were not passed.
    pub signs: L,
    /// Uniform in `0..32512`: a count grows if its chance is above this.
    pub dither: L,
}

/// A line as it was read, and what was made of it.
#[derive(Clone, Copy)]
pub(super) struct Nodes<L> {
    probabilities: L,
    states: L,
    /// Pw of the child.
    deeper: L,
    /// The mask of the nodes that have a child with something to say.
    weighs: L,
    pub inputs: [L; INPUTS],
    header: u16,
}

/// Pw of a lane's nodes, and the mask of those that have seen a decision.
#[derive(Clone, Copy)]
pub(super) struct Weighted<L> {
    pub probabilities: L,
    pub seen: L,
}

/// The logit of a probability, in 2048ths of a bit.
#[inline(always)]
fn stretch<L: Lanes>(probability: L) -> L {
    let size = probability.max(L::splat(-32766)).min(L::splat(32766)).times_sign(probability);
    let logit = L::splat(15 << 8).sub(L::splat(32767).sub(size).log()).add(size.shift_right(7));
    logit.min(L::splat(4095)).shift_left(3).times_sign(probability)
}

/// The logarithm of the probability that was given to the outcome.
#[inline(always)]
fn log_likelihood<L: Lanes>(probability: L, signs: L) -> L {
    probability.shift_right(2).times_sign(signs).add(L::splat(8193)).log()
}

impl<L: Lanes> Nodes<L> {
    #[inline(always)]
    pub fn blank() -> Self {
        let zero = L::splat(0);
        Self { probabilities: zero, states: zero, deeper: zero, weighs: zero, inputs: [zero; INPUTS], header: 0 }
    }

    #[inline(always)]
    pub fn record(&self) -> usize {
        usize::from(self.header) % RECORDS
    }

    #[inline(always)]
    pub fn exit(&self) -> Exit {
        self.header / RECORDS as u16
    }

    /// Reads `line`, or nothing if it is another context's. `weighted` goes from the child's to this lane's.
    #[inline(always)]
    pub fn predict(
        &mut self,
        line: &Line,
        check: i16,
        has_child: bool,
        weighted: &mut Weighted<L>,
        paths: &[Stored; EXITS],
    ) {
        let ours = -i16::from(line.probabilities.0[0] == check);
        self.header = (line.states.0[0] & ours) as u16;
        let (probabilities, states) =
            (L::load(&line.probabilities).and(L::splat(ours)), L::load(&line.states).and(L::splat(ours)));
        let counts = states.and(L::splat(15));
        let mut estimate = probabilities;
        if has_child {
            // Pw = (β Pe + Pw of the child) / (β + 1). The child's share is a pair of parabolas in log β.
            let log_beta = states.and(L::splat(LOG_BETA_MASK));
            let lean = log_beta.sub(log_beta.scale(log_beta.shift_right(1).times_sign(log_beta)));
            let share = L::splat(16384).sub(lean.scale(L::splat(WEIGHT_RANGE))).and(weighted.seen);
            estimate = estimate.sub(estimate.scale(share)).saturating_add(weighted.probabilities.scale(share));
            (self.deeper, self.weighs) = (weighted.probabilities, weighted.seen);
        }
        *weighted = Weighted { probabilities: estimate, seen: counts.greater(L::splat(0)) };
        let confidence = counts.look_up(CONFIDENCE);
        let run = L::splat(RUN_INPUT & ours).times_sign(L::load(&paths[usize::from(self.header) / RECORDS % EXITS]));
        self.inputs = [stretch(estimate).scale(confidence), run];
        (self.probabilities, self.states) = (probabilities, states);
    }

    /// The line after `outcome`.
    #[inline(always)]
    pub fn learn(&self, check: i16, has_child: bool, count_limit: L, outcome: &Outcome<L>) -> Line {
        let Self { probabilities, states, .. } = *self;
        let &Outcome { exit, signs, dither } = outcome;
        let passed = signs.times_sign(signs);
        let mut log_beta = states.and(L::splat(LOG_BETA_MASK));
        if has_child {
            // Bayes' rule: β grows by the ratio of the node's likelihood to its child's.
            let evidence = log_likelihood(probabilities, signs).sub(log_likelihood(self.deeper, signs));
            let evidence = evidence.min(L::splat(960)).max(L::splat(-960)).and(self.weighs).shift_left(BETA_GAIN);
            log_beta = log_beta.saturating_add(evidence).and(L::splat(LOG_BETA_MASK));
        }

        let counts = states.and(L::splat(15));
        let half_step = L::splat(CERTAIN)
            .sub(probabilities.shift_right(1).times_sign(signs))
            .scale(counts.look_up(RATES))
            .times_sign(signs);
        let probabilities = probabilities.saturating_add(half_step).saturating_add(half_step);

        let grows = counts.look_up(GROWTH).greater(dither).and(passed);
        let states = log_beta.or(counts.add(grows).min(count_limit));

        let record = self.header % RECORDS as u16;
        let extended = record << 1 | u16::from(self.header / RECORDS as u16 == exit);
        let record = if record == 0 { 1 } else { extended.min(extended & (RECORD_TOP - 1) | RECORD_TOP) };
        let header = exit * RECORDS as u16 + record;
        Line {
            probabilities: probabilities.with_first(check).store(),
            states: states.with_first(header as i16).store(),
        }
    }
}
