//! The logistic mixer. A lane's weights are the sum of several sets, each chosen by its own context.

use super::lanes::{Lanes, Stored, WIDTH};
use super::nodes::INPUTS;
use super::parameters::CtwParameters;
use crate::codec::table::{OutOfMemory, Table};

/// A weight for each input and slot. A weight of 1 is 16384.
pub(super) type Weights = [Stored; INPUTS];

/// Choices in the set chosen by the group, and in the one that each lane chooses by its own state.
const GROUP_CHOICES: usize = 64;
const OWN_CHOICES: usize = 192;
const SELECTOR_CHOICES: usize = 512;
const FIRST_WEIGHTS: [i32; 2] = [26000, 4000];

/// Each choice has a row of weights: for the lanes, then for the companion.
fn row_len(parameters: &CtwParameters) -> usize {
    parameters.lanes().len() + 1
}

fn len(parameters: &CtwParameters) -> usize {
    row_len(parameters) * (GROUP_CHOICES + OWN_CHOICES + usize::from(parameters.selectors) * SELECTOR_CHOICES)
}

pub(super) fn memory(parameters: &CtwParameters) -> u64 {
    (len(parameters) * size_of::<Weights>()) as u64
}

pub(super) fn first_weights(parameters: &CtwParameters) -> Result<Table<Weights>, OutOfMemory> {
    let mut weights = Table::<Weights>::zeroed(len(parameters))?;
    let lanes = parameters.lanes().len();
    for row in weights.chunks_exact_mut(lanes + 1).take(GROUP_CHOICES) {
        row[..lanes]
            .fill(std::array::from_fn(|input| Stored([(FIRST_WEIGHTS[input] / (lanes as i32 + 1)) as i16; WIDTH])));
    }
    Ok(weights)
}

pub(super) struct Mixer<'a, const SETS: usize> {
    weights: &'a mut [Weights],
    row_len: usize,
    /// Where the chosen rows start: those that all lanes share, and the first that a lane may choose.
    rows: [usize; SETS],
    own_rows: usize,
}

impl<'a, const SETS: usize> Mixer<'a, SETS> {
    pub fn new(weights: &'a mut [Weights], parameters: &CtwParameters) -> Self {
        Self { weights, row_len: row_len(parameters), rows: [0; SETS], own_rows: 0 }
    }

    /// The first selector is unused: that set is chosen by the group alone.
    #[inline(always)]
    pub fn choose(&mut self, group: usize, selectors: &[u8; SETS]) {
        let below_root = usize::from(group != 0);
        self.rows[0] = group.min(GROUP_CHOICES - 1) * self.row_len;
        self.own_rows = (GROUP_CHOICES + below_root * OWN_CHOICES / 2) * self.row_len;
        for set in 1..SETS {
            let choice = usize::from(selectors[set]) * 2 + below_root;
            self.rows[set] = (GROUP_CHOICES + OWN_CHOICES + (set - 1) * SELECTOR_CHOICES + choice) * self.row_len;
        }
    }

    /// A lane's part of the logits, in 1024ths of a bit.
    #[inline(always)]
    pub fn mix<L: Lanes>(&self, lane: usize, own_choice: usize, inputs: &[L; INPUTS]) -> L {
        let mut sum = L::splat(0);
        for (input, &values) in inputs.iter().enumerate() {
            let mut weights = L::load(&self.weights[self.own_rows + own_choice * self.row_len + lane][input]);
            for row in self.rows {
                weights = weights.saturating_add(L::load(&self.weights[row + lane][input]));
            }
            sum = sum.saturating_add(values.scale(weights));
        }
        sum
    }

    #[inline(always)]
    pub fn learn<L: Lanes>(&mut self, lane: usize, own_choice: usize, inputs: &[L; INPUTS], steps: L) {
        let mut changes = *inputs;
        for change in &mut changes {
            *change = change.scale(steps);
        }
        adjust(&mut self.weights[self.own_rows + own_choice * self.row_len + lane], &changes);
        for row in self.rows {
            adjust(&mut self.weights[row + lane], &changes);
        }
    }
}

#[inline(always)]
fn adjust<L: Lanes>(weights: &mut Weights, changes: &[L; INPUTS]) {
    for (weights, &change) in weights.iter_mut().zip(changes) {
        *weights = L::load(weights).saturating_add(change).store();
    }
}
