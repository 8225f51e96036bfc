//! One decision in a vector of lanes: each node's estimate, and the weighting of estimates over depths.
//!
//! A node is one word. Its high half is a probability; its low half holds, from the top, log β (6 bits),
//! a count (4) and the last outcomes (6). Probabilities are centred: -32768 is 0, and 32768 would be 1.

use std::cell::Cell;

use super::lanes::{Lanes, Line, WIDTH};
use super::parameters::Layout;

pub(super) const STATES: usize = 1 << 12;
/// What has followed each state of one lane's nodes: a probability over a correction to the mixer's logit.
pub(super) type Estimator = [Cell<u32>; STATES];

pub(super) const INPUTS: usize = 3;
const LOG_BETA_MASK: i16 = -1 << 10;

/// The step towards each outcome by count, in 256ths.
const RATES: [u8; 16] = [150, 100, 72, 56, 46, 39, 33, 27, 21, 16, 12, 9, 6, 4, 2, 1];
/// The chance that a count grows, in 128ths.
const GROWTH: [u8; 16] = [128, 128, 128, 128, 128, 128, 128, 64, 42, 28, 20, 12, 7, 3, 1, 0];
/// How far a node's own probability is trusted by count, in 256ths.
const CONFIDENCE: [u8; 16] = [0, 90, 130, 160, 180, 195, 205, 215, 225, 235, 245, 250, 255, 255, 255, 255];
const CERTAIN: i16 = 32740;
const INHERITANCE: i16 = 16000;
const WEIGHT_RANGE: i16 = 31000;
const BETA_GAIN: i32 = 5;
const CORRECTION_LIMIT: i16 = 24000;
const LINEAR_GAIN: i16 = 512;
const PRIOR_GAIN: i32 = 26;

pub(super) fn estimator_memory(layout: Layout) -> u64 {
    (layout.lanes() * size_of::<Estimator>()) as u64
}

/// An estimator's first entry for a state: the middle of the state's range of probabilities, drawn in a little.
pub(super) fn first_estimate(state: usize) -> u32 {
    let (eighth, count) = (((state as i32) << 29) >> 29, state >> 9);
    let middle = if count == 0 { 0 } else { eighth * 8192 + 4096 };
    ((middle * (PRIOR_GAIN + count as i32) / 32).clamp(-32000, 32000) << 16) as u32
}

/// What is fixed for a vector of lanes throughout a block.
#[derive(Clone, Copy)]
pub(super) struct Tree<'a, L, const N: usize> {
    pub estimators: &'a [Estimator; N],
    /// The mask of the lanes whose child is the next lane.
    pub has_child: L,
    pub count_limit: L,
}

/// What learning needs to know of the outcome of a decision.
#[derive(Clone, Copy)]
pub(super) struct Outcome<L> {
    /// 1 or 0.
    pub bit: L,
    /// The mixer's centred probability.
    pub mixed: L,
    /// Uniform in `0..32768`. It makes steps smaller than a unit right on average.
    pub dither: L,
    pub estimator_shift: i32,
    pub correction_step: L,
}

#[derive(Clone, Copy)]
pub(super) struct Prediction<L> {
    state: L,
    probability: L,
    places: [i16; WIDTH],
    /// Pe of each node, and Pw of its child.
    estimate: L,
    child_weighted: L,
    /// The mask of the lanes that are weighted with a child.
    weighs: L,
    pub seen: L,
    pub correction: L,
    pub inputs: [L; INPUTS],
}

/// The logit of a centred probability, in 256ths of a bit.
#[inline(always)]
fn stretch<L: Lanes>(probability: L) -> L {
    let size = probability.max(L::splat(-32766)).min(L::splat(32766)).times_sign(probability);
    L::splat(15 << 8).sub(L::splat(32767).sub(size).log()).add(size.shift_right(7)).times_sign(probability)
}

/// The logarithm of the probability that was given to the outcome, whose sign is `sign`.
#[inline(always)]
fn log_likelihood<L: Lanes>(probability: L, sign: L) -> L {
    probability.shift_right(2).times_sign(sign).add(L::splat(8193)).log()
}

impl<L: Lanes> Prediction<L> {
    #[inline(always)]
    pub fn blank() -> Self {
        let zero = L::splat(0);
        Self {
            state: zero,
            probability: zero,
            places: [0; WIDTH],
            estimate: zero,
            child_weighted: zero,
            weighs: zero,
            seen: zero,
            correction: zero,
            inputs: [zero; INPUTS],
        }
    }
}

impl<L: Lanes, const N: usize> Tree<'_, L, N> {
    #[inline(always)]
    pub fn predict(&self, lines: &[&Line; N], slot: usize, prediction: &mut Prediction<L>) {
        let mut words = [&lines[0][0]; N];
        for (word, line) in words.iter_mut().zip(lines) {
            *word = &line[slot % 16];
        }
        let (state, probability) = L::from_words(words);
        let count = state.shift_right(6).and(L::splat(15));
        let seen = count.greater(L::splat(0));
        let eighth = probability.shift_right(13).and(L::splat(7));
        let outcomes = state.and(L::splat(63)).shift_left(3);
        prediction.places = count.min(L::splat(7)).shift_left(9).or(outcomes).or(eighth).to_array();
        for (lane, word) in words.iter_mut().enumerate() {
            *word = &self.estimators[lane][prediction.places[lane] as usize % STATES];
        }
        let (correction, estimate) = L::from_words(words);

        // The child's share is 1 / (1 + β), here a pair of parabolas in log β.
        let weighs = self.has_child.and(seen.deeper::<1>());
        let log_beta = state.and(L::splat(LOG_BETA_MASK));
        let lean = log_beta.sub(log_beta.scale(log_beta.shift_right(1).times_sign(log_beta)));
        let mut share = L::splat(16384).sub(lean.scale(L::splat(WEIGHT_RANGE))).and(weighs);

        // Pw(d) = (1 - share) Pe(d) + share Pw(d + 1) for all depths at once, as a suffix scan.
        let mut weighted = estimate.sub(estimate.scale(share));
        weighted = weighted.saturating_add(weighted.deeper::<1>().scale(share));
        share = share.scale(share.deeper::<1>());
        weighted = weighted.saturating_add(weighted.deeper::<2>().scale(share));
        share = share.scale(share.deeper::<2>());
        weighted = weighted.saturating_add(weighted.deeper::<4>().scale(share));

        let own = stretch(probability).scale(count.look_up(CONFIDENCE).shift_left(7));
        prediction.inputs = [stretch(weighted).and(seen), own, estimate.scale(L::splat(LINEAR_GAIN))];
        prediction.child_weighted = weighted.deeper::<1>();
        (prediction.state, prediction.probability, prediction.estimate) = (state, probability, estimate);
        (prediction.weighs, prediction.seen, prediction.correction) = (weighs, seen, correction);
    }

    #[inline(always)]
    pub fn learn(&self, lines: &[&Line; N], slot: usize, prediction: &Prediction<L>, outcome: &Outcome<L>) {
        let Prediction { state, probability, estimate, correction, seen, .. } = *prediction;
        let (zero, one) = (L::splat(0), L::splat(1));
        let sign = outcome.bit.shift_left(1).sub(one);
        let half_target = L::splat(CERTAIN / 2).times_sign(sign);

        let shift = outcome.estimator_shift;
        let gap = half_target.sub(estimate.shift_right(1));
        let estimate_step = gap.saturating_add(outcome.dither.shift_right(15 - shift)).shift_right(shift);
        let corrected = correction.saturating_add(outcome.correction_step);
        let correction_step =
            corrected.min(L::splat(CORRECTION_LIMIT)).max(L::splat(-CORRECTION_LIMIT)).sub(correction);
        let steps = L::to_words(correction_step, estimate_step.add(correction_step.shift_right(15)));
        for (lane, estimator) in self.estimators.iter().enumerate() {
            let entry = &estimator[prediction.places[lane] as usize % STATES];
            entry.set(entry.get().wrapping_add(steps[lane]));
        }

        // Bayes' rule: β grows by the ratio of the node's likelihood to its child's.
        let evidence = log_likelihood(estimate, sign).sub(log_likelihood(prediction.child_weighted, sign));
        let evidence = evidence.min(L::splat(960)).max(L::splat(-960)).and(prediction.weighs).shift_left(BETA_GAIN);
        let log_beta = state.and(L::splat(LOG_BETA_MASK)).saturating_add(evidence.add(outcome.dither.shift_right(5)));

        // A new node starts from what the whole model believed.
        let count = state.shift_right(6).and(L::splat(15));
        let start =
            probability.add(outcome.mixed.scale(L::splat(INHERITANCE)).and(zero.greater(seen).greater(L::splat(-1))));
        let half_step = half_target.sub(start.shift_right(1)).scale(count.look_up(RATES).shift_left(7));
        let probability = start.saturating_add(half_step).saturating_add(half_step);

        let grows = count.look_up(GROWTH).greater(outcome.dither.and(L::splat(127)));
        let count = count.sub(grows).min(self.count_limit);
        let outcomes = state.shift_left(1).or(outcome.bit).and(L::splat(63));
        let state = log_beta.and(L::splat(LOG_BETA_MASK)).or(count.shift_left(6)).or(outcomes);
        for (line, word) in lines.iter().zip(L::to_words(state, probability)) {
            line[slot % 16].set(word);
        }
    }
}
