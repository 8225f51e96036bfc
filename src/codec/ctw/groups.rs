//! The decomposition, cut into groups of decisions that share a cache line.

use std::collections::VecDeque;

use crate::codec::decomposition::{Branch, Decomposition};

/// The most decisions that one byte takes within one group.
pub(super) const GROUP_DEPTH: usize = 6;
const GROUP_NODES: u8 = 15;
/// The slot of the node that opens a group.
pub(super) const FIRST_SLOT: usize = 1;

/// Where a decision leads.
#[derive(Clone, Copy, Default)]
#[repr(align(2))]
pub(super) struct Place {
    /// An inner node's number, or a leaf's symbol.
    pub number: u8,
    /// An inner node's word in its line, or 0 for a leaf.
    pub slot: u8,
}

#[derive(Clone)]
pub(super) struct Groups {
    pub children: [[Place; 2]; 256],
    /// Each symbol's decisions, the first in the lowest bit.
    pub codes: [u32; 256],
}

impl Groups {
    pub fn new(decomposition: &Decomposition) -> Self {
        let mut slots = [0; 256];
        let mut openers = vec![0];
        while let Some(opener) = openers.pop() {
            let mut queue = VecDeque::from([(opener, 0)]);
            let mut used = 0;
            while let Some((node, depth)) = queue.pop_front() {
                if used == GROUP_NODES || depth == GROUP_DEPTH {
                    openers.push(node);
                    continue;
                }
                used += 1;
                slots[node] = used;
                for bit in [false, true] {
                    if let Branch::Inner(child) = decomposition.child(node, bit) {
                        queue.push_back((child.into(), depth + 1));
                    }
                }
            }
        }
        let mut children = [[Place::default(); 2]; 256];
        for (node, places) in children.iter_mut().enumerate().take(decomposition.inner_nodes()) {
            *places = [false, true].map(|bit| match decomposition.child(node, bit) {
                Branch::Inner(number) => Place { number, slot: slots[usize::from(number)] },
                Branch::Leaf(number) => Place { number, slot: 0 },
            });
        }
        let codes = std::array::from_fn(|symbol| decomposition.code(symbol as u8).map_or(0, |code| code.bits));
        Self { children, codes }
    }
}
