//! The logistic mixer. Its weights are the sum of several sets, each selected by its own context.

use super::lanes::{Lanes, WIDTH, Weights};
use super::nodes::{INPUTS, Prediction};
use super::parameters::Layout;

pub(super) const SETS: usize = 5;
/// Choices within each set.
pub(super) const CHOICES: usize = 512;
const BIAS: i16 = 256;
const FIRST_WEIGHTS: [i16; 3] = [9000, 6000, 2000];
const CORRECTION_WEIGHT: i16 = 512;

/// One choice's weights, for `V` vectors of lanes. A weight of 1 is 2^29.
pub(super) type Row<const V: usize> = [[Weights; INPUTS]; V];

pub(super) fn len(layout: Layout) -> usize {
    SETS * CHOICES * layout.vectors() * INPUTS
}

pub(super) fn memory(layout: Layout) -> u64 {
    (len(layout) * size_of::<Weights>()) as u64
}

pub(super) struct Mixer<'a, const V: usize> {
    rows: &'a mut [Row<V>; SETS * CHOICES],
}

impl<'a, const V: usize> Mixer<'a, V> {
    pub fn new(weights: &'a mut [Weights]) -> Self {
        let rows = weights.as_chunks_mut().0.as_chunks_mut().0.try_into();
        Self { rows: rows.expect("the weights were allocated for this layout") }
    }

    /// Gives the first `choices` rows of the first set their starting weights.
    #[inline(always)]
    pub fn start<L: Lanes>(&mut self, choices: usize, lanes: usize) {
        for row in &mut self.rows[..choices] {
            for vector in row {
                for (input, weights) in vector.iter_mut().enumerate() {
                    let mut values = [FIRST_WEIGHTS[input] / (lanes as i16 + 2) * 4; WIDTH];
                    values[WIDTH - 1] = 0;
                    *weights = L::from_array(values).widening_mul(L::splat(1 << 14));
                }
            }
        }
    }

    /// The last lane holds no node, so its last input is free to be a constant.
    #[inline(always)]
    pub fn add_bias<L: Lanes>(prediction: &mut Prediction<L>) {
        let mut bias = [0; WIDTH];
        bias[WIDTH - 1] = BIAS;
        prediction.inputs[INPUTS - 1] = prediction.inputs[INPUTS - 1].or(L::from_array(bias));
    }

    /// The logit of a one, in 256ths of a bit.
    #[inline(always)]
    pub fn mix<L: Lanes>(&self, choices: &[usize; SETS], predictions: &[Prediction<L>; V]) -> i32 {
        let mut sums = L::no_sums();
        for (vector, prediction) in predictions.iter().enumerate() {
            sums = prediction.correction.add_products(L::splat(CORRECTION_WEIGHT), sums);
            for input in (0..INPUTS).rev() {
                let mut sets = [&self.rows[0][0][0]; SETS];
                for (set, weights) in sets.iter_mut().enumerate() {
                    *weights = &self.rows[set * CHOICES + choices[set] % CHOICES][vector][input];
                }
                sums = prediction.inputs[input].add_products(L::sum_weights(sets), sums);
            }
        }
        L::total(sums) >> 13
    }

    #[inline(always)]
    pub fn learn<L: Lanes>(&mut self, choices: &[usize; SETS], predictions: &[Prediction<L>; V], step: i16) {
        let step = L::splat(step);
        for (vector, prediction) in predictions.iter().enumerate() {
            for (input, values) in prediction.inputs.iter().enumerate() {
                let change = values.widening_mul(step);
                for (set, choice) in choices.iter().enumerate() {
                    L::add_weights(&mut self.rows[set * CHOICES + choice % CHOICES][vector][input], &change);
                }
            }
        }
    }
}
