//! The logistic mixer. A lane's weights are the sum of several sets, each chosen by its own context.

use super::nodes::INPUTS;
use super::parameters::CtwParameters;
use super::vector::{Stored, Vector, WIDTH};
use crate::codec::table::{OutOfMemory, Table};

/// A weight for each input and slot.
pub(super) type Weights = [Stored; INPUTS];

/// Later groups share the last choice.
const GROUP_CHOICES: usize = 64;
/// Each lane makes its own choice in one set. This set and the selectors' come twice: for the root group and the rest.
const OWN_CHOICES: usize = 96;
const SELECTOR_CHOICES: usize = 256;
/// What the lanes' weights for each input add up to at first, with one lane to spare.
const FIRST_WEIGHTS: [i16; 2] = [30000, 9000];

/// Each choice has a row of weights: for the lanes, then for the companion.
fn row_len(parameters: &CtwParameters) -> usize {
    parameters.lanes().len() + 1
}

fn len(parameters: &CtwParameters) -> usize {
    row_len(parameters) * (GROUP_CHOICES + 2 * (OWN_CHOICES + usize::from(parameters.selectors) * SELECTOR_CHOICES))
}

pub(super) fn memory(parameters: &CtwParameters) -> u64 {
    (len(parameters) * size_of::<Weights>()) as u64
}

pub(super) fn first_weights(parameters: &CtwParameters) -> Result<Table<Weights>, OutOfMemory> {
    let mut weights = Table::<Weights>::zeroed(len(parameters))?;
    let row_len = row_len(parameters);
    for row in weights.chunks_exact_mut(row_len).take(GROUP_CHOICES) {
        row[..row_len - 1].fill(FIRST_WEIGHTS.map(|sum| Stored([sum / row_len as i16; WIDTH])));
    }
    Ok(weights)
}

/// Where the rows chosen for a group of decisions start.
#[derive(Clone, Copy)]
pub(super) struct Rows<const SELECTORS: usize> {
    group: usize,
    selected: [usize; SELECTORS],
    first_own: usize,
    len: usize,
}

/// Where one lane's weights are, in each set.
#[derive(Clone, Copy)]
pub(super) struct Choice<const SELECTORS: usize> {
    own: usize,
    group: usize,
    selected: [usize; SELECTORS],
}

impl<const SELECTORS: usize> Rows<SELECTORS> {
    #[inline(always)]
    pub fn new(lanes: usize, group: usize, selectors: [u8; SELECTORS]) -> Self {
        let (len, below_root) = (lanes + 1, usize::from(group != 0));
        let mut selected = [0; SELECTORS];
        for (set, (row, selector)) in selected.iter_mut().zip(selectors).enumerate() {
            let choice = (2 * set + below_root) * SELECTOR_CHOICES + usize::from(selector);
            *row = (GROUP_CHOICES + 2 * OWN_CHOICES + choice) * len;
        }
        let first_own = (GROUP_CHOICES + below_root * OWN_CHOICES) * len;
        Self { group: group.min(GROUP_CHOICES - 1) * len, selected, first_own, len }
    }

    #[inline(always)]
    pub fn choose(&self, lane: usize, own_choice: u32) -> Choice<SELECTORS> {
        let own = self.first_own + own_choice as usize * self.len + lane;
        Choice { own, group: self.group + lane, selected: self.selected.map(|row| row + lane) }
    }
}

impl<const SELECTORS: usize> Choice<SELECTORS> {
    /// A lane's part of the logits, in 1024ths of a bit.
    #[inline(always)]
    pub fn mix<V: Vector>(self, weights: &[Weights], inputs: &[V; INPUTS]) -> V {
        let mut sums = plus([V::load(&weights[self.own][0]), V::load(&weights[self.own][1])], &weights[self.group]);
        for place in self.selected {
            sums = plus(sums, &weights[place]);
        }
        inputs[0].scale(sums[0]).saturating_add(inputs[1].scale(sums[1]))
    }

    #[inline(always)]
    pub fn learn<V: Vector>(self, weights: &mut [Weights], inputs: &[V; INPUTS], steps: V) {
        let changes = [inputs[0].scale(steps), inputs[1].scale(steps)];
        adjust(&mut weights[self.own], changes);
        adjust(&mut weights[self.group], changes);
        for place in self.selected {
            adjust(&mut weights[place], changes);
        }
    }
}

#[inline(always)]
fn plus<V: Vector>(values: [V; INPUTS], weights: &Weights) -> [V; INPUTS] {
    [values[0].saturating_add(V::load(&weights[0])), values[1].saturating_add(V::load(&weights[1]))]
}

#[inline(always)]
fn adjust<V: Vector>(weights: &mut Weights, changes: [V; INPUTS]) {
    let [first, second] = plus(changes, weights);
    *weights = [first.store(), second.store()];
}
