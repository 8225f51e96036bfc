//! The tuned engine behind `ctw`, `ctw-fast` and `ctw-max`. docs/model.md explains it; format-spec/ctw.md defines it.

mod coding;
mod companion;
mod features;
mod gate;
mod groups;
mod hash;
mod lanes;
mod lines;
mod logistic;
mod mixer;
mod nodes;
mod parameters;
mod plan;
mod presets;
#[cfg(test)]
mod tests;

use std::ops::Range;

use self::coding::{Clock, Coding, Recipe};
use self::companion::Companion;
use self::features::Features;
use self::gate::Gate;
use self::groups::Groups;
use self::lanes::{InstructionSet, Weights};
pub(crate) use self::parameters::CtwParameters;
use self::parameters::Layout;
pub(crate) use self::plan::{Level, plan, planned_memory};
use super::decomposition::Decomposition;
use super::model::Model;
use super::range::BitCoder;
use super::table::{OutOfMemory, Table};

pub(crate) struct CtwModel {
    parameters: CtwParameters,
    instruction_set: InstructionSet,
    recipes: Vec<Recipe>,
    groups: Groups,
    lines: Table<u32>,
    estimators: Table<u32>,
    weights: Table<Weights>,
    companion: Companion,
    gate: Gate,
    features: Features,
    clock: Clock,
}

impl Model for CtwModel {
    type Parameters = CtwParameters;

    fn new(parameters: &CtwParameters, decomposition: &Decomposition) -> Result<Self, OutOfMemory> {
        let mut estimators = Table::zeroed(parameters.layout.lanes() * nodes::STATES)?;
        for (index, entry) in estimators.iter_mut().enumerate() {
            *entry = nodes::first_estimate(index % nodes::STATES);
        }
        Ok(Self {
            parameters: parameters.clone(),
            instruction_set: InstructionSet::chosen(),
            recipes: Recipe::all(parameters),
            groups: Groups::new(decomposition),
            lines: Table::zeroed(lines::LINE_WORDS << parameters.line_bits)?,
            estimators,
            weights: Table::zeroed(mixer::len(parameters.layout))?,
            companion: Companion::new(parameters.companion_bits)?,
            gate: Gate::new(parameters.gate_bits())?,
            features: Features::new(parameters.family, parameters.stride)?,
            clock: Clock::default(),
        })
    }

    fn try_clone(&self) -> Result<Self, OutOfMemory> {
        Ok(Self {
            parameters: self.parameters.clone(),
            instruction_set: self.instruction_set,
            recipes: self.recipes.clone(),
            groups: self.groups.clone(),
            lines: self.lines.try_clone()?,
            estimators: self.estimators.try_clone()?,
            weights: self.weights.try_clone()?,
            companion: self.companion.try_clone()?,
            gate: self.gate.try_clone()?,
            features: self.features.try_clone()?,
            clock: self.clock,
        })
    }

    fn code<C: BitCoder>(&mut self, coder: &mut C, window: &mut [u8], span: Range<usize>) {
        macro_rules! run {
            ($layout:expr) => {{
                let instruction_set = self.instruction_set;
                instruction_set.run(Coding::<C, { $layout.vectors() }, { $layout.lanes_per_vector() }> {
                    model: self,
                    coder,
                    window,
                    span,
                })
            }};
        }
        match self.parameters.layout {
            Layout::Narrow => run!(Layout::Narrow),
            Layout::Wide => run!(Layout::Wide),
            Layout::Double => run!(Layout::Double),
        }
    }
}
