//! Context-tree weighting (thesis 4.2 and 4.4.1).
//!
//! Each inner node of the decomposition has a context tree. A node s of that tree stands for the last few bytes,
//! and its children for one byte more. Of the decisions that followed s, it is not known whether s alone explains
//! them or its children do, so CTW averages the two:
//!
//! ```text
//! Pw(s) = ½·Pe(s) + ½·∏ Pw(child)        and Pw(s) = Pe(s) in a leaf.
//! ```
//!
//! At the root this is an average over every way to prune the tree. A decision changes only the nodes on its
//! context's path, and each of them needs only the ratio of the two terms, β = Pe(s) / ∏ Pw(child):
//!
//! ```text
//! Pw(x | s) = (β·Pe(x | s) + Pw(x | child)) / (β + 1),    and after x,    β ← β·Pe(x | s) / Pw(x | child).
//! ```

use super::context::Context;
use super::estimator::{Counts, Estimator};
use super::log::{Distribution, Log, mix};
use super::nodes::{Key, Kind, Node, Nodes, Place};
use crate::codec::table::OutOfMemory;

/// Departures from the recursion above, which let the trees follow data whose statistics drift.
#[derive(Clone, Copy)]
pub(super) struct Refinements {
    pub first_beta: Log,
    /// β stays between this and its inverse.
    pub max_beta: Log,
    /// The power, in 64ths, to which the old β is raised in an update.
    pub memory: i32,
    /// The power, in 64ths, to which the latest decision's evidence is raised.
    pub gain: i32,
    /// The highest count in a leaf.
    pub leaf_limit: u8,
}

impl Refinements {
    pub const STANDARD: Self =
        Self { first_beta: Log(-128), max_beta: Log(4000), memory: 63, gain: 40, leaf_limit: 15 };

    #[inline]
    fn next_beta(self, beta: Log, evidence: Log) -> Log {
        let next = (self.memory * beta.0 + self.gain * evidence.0 + 32) >> 6;
        Log(next.min(self.max_beta.0).max(-self.max_beta.0))
    }
}

/// An inner node on the path of the decision being coded.
#[derive(Clone, Copy, Default)]
struct Step {
    place: Place,
    counts: Counts,
    beta: Log,
    /// Pe of this node.
    estimated: Distribution,
    /// Pw of its child on the path.
    deeper: Distribution,
}

/// The leaf in which that path ends.
#[derive(Clone, Copy, Default)]
struct End {
    place: Place,
    counts: Counts,
    previous_visit: Option<usize>,
}

/// The context trees of all decisions.
pub(super) struct ContextTrees {
    nodes: Nodes,
    depth: usize,
    estimator: Estimator,
    refinements: Refinements,
    /// From the root down.
    path: Vec<Step>,
    end: End,
}

impl ContextTrees {
    pub fn new(nodes: Nodes, depth: usize, estimator: Estimator, refinements: Refinements) -> Self {
        Self { nodes, depth, estimator, refinements, path: Vec::new(), end: End::default() }
    }

    pub fn try_clone(&self) -> Result<Self, OutOfMemory> {
        Ok(Self::new(self.nodes.try_clone()?, self.depth, self.estimator, self.refinements))
    }

    /// Pw at the root of tree number `tree`: the distribution of its next decision.
    pub fn predict(&mut self, tree: u8, context: Context) -> Distribution {
        self.end = self.descend(Key::root(tree), context);
        let mut weighted = self.estimator.estimate(self.end.counts);
        for step in self.path.iter_mut().rev() {
            step.estimated = self.estimator.estimate(step.counts);
            step.deeper = weighted;
            weighted = mix(step.beta, step.estimated, step.deeper);
        }
        weighted
    }

    /// Learns that the decision just predicted, for the byte at `position`, was `bit`.
    pub fn update(&mut self, bit: usize, position: usize) {
        for step in &mut self.path {
            let beta = self.refinements.next_beta(step.beta, step.estimated[bit] / step.deeper[bit]);
            step.counts.record(bit, u8::MAX);
            self.nodes.store(step.place, Node { counts: step.counts, kind: Kind::Inner { beta } });
        }
        self.end.counts.record(bit, self.refinements.leaf_limit);
        self.nodes.store(self.end.place, Node { counts: self.end.counts, kind: Kind::Leaf { position } });
    }

    /// Follows `context` from the root to a leaf, growing the tree only as far as it must.
    ///
    /// This is unique path pruning. While all visits to a node share one context, every node below it would hold
    /// the same counts and give the same Pw, so the first stands for them all.
    fn descend(&mut self, mut key: Key, context: Context) -> End {
        self.nodes.preload((0..self.depth).scan(key, |key, depth| {
            *key = key.child(context.symbol(depth));
            Some(*key)
        }));
        self.path.clear();
        loop {
            let depth = self.path.len();
            let (place, found) = self.nodes.find(key);
            let Some(node @ Node { counts, kind }) = found else { return End { place, ..End::default() } };
            let beta = match kind {
                Kind::Inner { beta } if depth < self.depth => beta,
                // Only a hash collision puts an inner node at full depth.
                Kind::Inner { .. } => return End { place, ..End::default() },
                Kind::Leaf { position } => {
                    let earlier = context.at(position);
                    if context.shared_depth(earlier, depth, self.depth) == self.depth {
                        return End { place, counts, previous_visit: Some(position) };
                    }
                    // The contexts part further down: the leaf moves one level along its own, and leaves a node.
                    let (below, _) = self.nodes.find(key.child(earlier.symbol(depth)));
                    self.nodes.store(below, node);
                    self.refinements.first_beta
                }
            };
            self.path.push(Step { place, counts, beta, ..Step::default() });
            key = key.child(context.symbol(depth));
        }
    }

    pub fn depth(&self) -> usize {
        self.depth
    }

    /// The counts at `depth` of the path just predicted, with the nodes that its leaf stands for.
    #[inline]
    pub fn counts_at(&self, depth: usize) -> Counts {
        self.path.get(depth).map_or(self.end.counts, |step| step.counts)
    }

    /// The last position at which the tree just predicted met this context, to its full depth.
    pub fn previous_visit(&self) -> Option<usize> {
        self.end.previous_visit
    }
}
