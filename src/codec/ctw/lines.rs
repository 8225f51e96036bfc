//! The hash table of all lanes' nodes. A line's header word holds a check under a count of uses.

use std::cell::Cell;
use std::hint::select_unpredictable as select;

use super::lanes::{Lanes, Line};

pub(super) const LINE_WORDS: usize = 16;
const CHECK_MASK: u32 = 0x00ff_ffff;
const ONE_USE: u32 = CHECK_MASK + 1;

pub(super) fn memory(bits: u8) -> u64 {
    (size_of::<Line>() as u64) << bits
}

/// The two lines that a context may be in, and the check that tells.
#[derive(Clone, Copy)]
pub(super) struct Bucket<'a> {
    lines: &'a [Line; 2],
    check: u32,
}

#[derive(Clone, Copy)]
pub(super) struct Lines<'a> {
    pairs: &'a [[Line; 2]],
}

impl<'a> Lines<'a> {
    /// `words` is a power of two of them, and at least two lines.
    pub fn new(words: &'a mut [u32]) -> Self {
        let pairs = Cell::from_mut(words).as_slice_of_cells().as_chunks().0.as_chunks().0;
        assert!(!pairs.is_empty());
        Self { pairs }
    }

    /// Finds the bucket for the group that `node` opens, and starts to fetch it.
    #[inline(always)]
    pub fn locate<L: Lanes>(self, context: u32, node: u8) -> Bucket<'a> {
        let key = (u64::from(context) << 8 | u64::from(node)).wrapping_mul(0x9E37_79B9_7F4A_7C15);
        let lines = &self.pairs[(key >> 39) as usize & (self.pairs.len() - 1)];
        L::prefetch(&lines[0]);
        L::prefetch(&lines[1]);
        Bucket { lines, check: (key >> 15) as u32 & CHECK_MASK }
    }

    pub fn placeholder(self) -> Bucket<'a> {
        Bucket { lines: &self.pairs[0], check: 0 }
    }
}

/// A line, and the header that it had.
#[derive(Clone, Copy)]
pub(super) struct Choice<'a> {
    pub line: &'a Line,
    header: u32,
}

impl<'a> Bucket<'a> {
    /// The line with the right check, or else the less used.
    #[inline(always)]
    pub fn choose(self) -> Choice<'a> {
        let [first, second] = [self.lines[0][0].get(), self.lines[1][0].get()];
        let rank = |header: u32| select(header & CHECK_MASK == self.check, 0, header);
        let (line, header) = select(rank(second) < rank(first), (&self.lines[1], second), (&self.lines[0], first));
        Choice { line, header }
    }

    /// Counts a use of the chosen line, after clearing it if it was another context's.
    #[inline(always)]
    pub fn claim(self, choice: Choice<'a>) {
        let keep = u32::from(choice.header & CHECK_MASK == self.check).wrapping_neg();
        for word in choice.line {
            word.set(word.get() & keep);
        }
        let header = choice.header & keep | self.check;
        choice.line[0].set(header.checked_add(ONE_USE).unwrap_or(header));
    }
}
