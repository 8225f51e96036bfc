//! The blocks being filled: one for each kind of content, so that each gets a model that suits it.

use std::ops::Range;
use std::sync::Arc;

use super::assembler::Assembler;
use crate::codec::{Content, Method, Primer, Recipe};
use crate::error::{Error, Result};
use crate::format::block::Role;
use crate::format::entry::Extent;

/// Up to this much input, a second block would cost more in size than it saves in time.
const SINGLE_BLOCK_INPUT: u64 = 4 << 20;
const LARGEST_DEFAULT_BLOCK: u64 = 32 << 20;
/// While blocks stay this large, up to so many pairs of them are worth more than larger ones would save.
const AMPLE_BLOCK: u64 = 12 << 20;
const AMPLE_PAIRS: u64 = 4;
const BLOCK_FOR_STREAMS: u64 = 16 << 20;
const LARGEST_STORED_BLOCK: u64 = 4 << 20;
const MOST_OPEN: usize = 6;
/// Small blocks wait until they weigh this much, so that their entries' headers share a group.
const BATCH: u64 = 2 << 20;

/// `None` is for bytes that are stored as they are.
type Class = Option<Content>;

struct OpenBlock {
    id: u64,
    class: Class,
    bytes: Vec<u8>,
}

pub(super) struct OpenBlocks<'a> {
    pub assembler: Assembler<'a>,
    pub recipe: Recipe,
    pub is_solid: bool,
    /// With its block's number.
    pub primer: Option<(u64, Arc<Primer>)>,
    chosen_size: Option<u64>,
    size: u64,
    /// The numbers given out in this commit.
    ids: Range<u64>,
    open: Vec<OpenBlock>,
    batch: Vec<OpenBlock>,
    batch_weight: u64,
}

/// An even number of equal blocks keeps two or more cores busy to the end.
fn block_size_for(input: u64) -> u64 {
    if input <= SINGLE_BLOCK_INPUT {
        return SINGLE_BLOCK_INPUT;
    }
    // Without the slack, a slightly low estimate would leave a last block too small to learn from.
    let input = input.saturating_add(input / 128);
    let wanted_pairs = (input / (2 * AMPLE_BLOCK)).min(AMPLE_PAIRS);
    input.div_ceil(2 * input.div_ceil(2 * LARGEST_DEFAULT_BLOCK).max(wanted_pairs))
}

impl<'a> OpenBlocks<'a> {
    pub fn new(assembler: Assembler<'a>, recipe: Recipe, is_solid: bool, size: Option<u64>, next_id: u64) -> Self {
        let (open, batch) = (Vec::new(), Vec::new());
        let mut blocks = Self {
            assembler,
            recipe,
            is_solid,
            primer: None,
            chosen_size: size,
            size: 0,
            ids: next_id..next_id,
            open,
            batch,
            batch_weight: 0,
        };
        blocks.resize(BLOCK_FOR_STREAMS);
        blocks
    }

    /// Sizes the blocks for this much input, which does not matter where files get blocks of their own.
    pub fn expect(&mut self, input: u64) {
        self.resize(if self.is_solid { block_size_for(input) } else { LARGEST_DEFAULT_BLOCK });
    }

    fn resize(&mut self, suggested: u64) {
        self.size = self.chosen_size.unwrap_or(suggested);
        self.assembler.reserve(2 * self.size);
    }

    pub fn take_id(&mut self) -> u64 {
        self.ids.end += 1;
        self.ids.end - 1
    }

    pub fn has_taken_ids(&self) -> bool {
        !self.ids.is_empty()
    }

    /// Returns where the bytes went.
    pub fn append(&mut self, class: Option<Content>, mut bytes: &[u8]) -> Result<Vec<Extent>> {
        let capacity = if class.is_some() { self.size } else { self.size.min(LARGEST_STORED_BLOCK) } as usize;
        let mut extents = Vec::new();
        while !bytes.is_empty() {
            let place = self.block_with_room(class, capacity)?;
            let block = &mut self.open[place];
            let (part, rest) = bytes.split_at(bytes.len().min(capacity - block.bytes.len()));
            let needed = block.bytes.len() + part.len();
            if needed > block.bytes.capacity() {
                let growth = capacity.min(2 * needed) - block.bytes.len();
                block
                    .bytes
                    .try_reserve_exact(growth)
                    .map_err(|_| Error::Memory { needed: needed as u64, limit: None })?;
            }
            extents.push(Extent { block: block.id, offset: block.bytes.len() as u64, length: part.len() as u64 });
            block.bytes.extend_from_slice(part);
            bytes = rest;
        }
        Ok(extents)
    }

    /// A full block is closed only now, so that the header of an entry that filled it goes before it.
    fn block_with_room(&mut self, class: Class, capacity: usize) -> Result<usize> {
        while self.open.iter().map(|block| block.bytes.len() as u64).sum::<u64>() > 2 * self.size {
            self.close_largest()?;
        }
        match self.open.iter().position(|block| block.class == class) {
            Some(place) if self.open[place].bytes.len() < capacity => return Ok(place),
            Some(full) => self.close(full)?,
            None if self.open.len() == MOST_OPEN => self.close_largest()?,
            None => {}
        }
        let id = self.take_id();
        self.open.push(OpenBlock { id, class, bytes: Vec::new() });
        Ok(self.open.len() - 1)
    }

    fn close_largest(&mut self) -> Result<()> {
        let largest = (0..self.open.len()).max_by_key(|&place| self.open[place].bytes.len());
        largest.map_or(Ok(()), |place| self.close(place))
    }

    /// The largest go first, so that the threads finish at about the same time.
    pub fn close_all(&mut self) -> Result<()> {
        (0..self.open.len()).try_for_each(|_| self.close_largest())
    }

    fn close(&mut self, place: usize) -> Result<()> {
        let block = self.open.remove(place);
        self.batch_weight += (block.bytes.len() + size_of::<OpenBlock>()) as u64;
        self.batch.push(block);
        if self.batch_weight >= BATCH { self.flush_batch() } else { Ok(()) }
    }

    pub fn flush_batch(&mut self) -> Result<()> {
        self.assembler.flush_records()?;
        self.batch_weight = 0;
        for OpenBlock { id, class, bytes } in std::mem::take(&mut self.batch) {
            let recipe = if class.is_some() { self.recipe } else { Recipe { method: Method::Store, ..self.recipe } };
            let (primer_id, primer) = self.primer.clone().filter(|_| class.is_some()).unzip();
            let role = Role { id, is_primer: false, primer: primer_id, is_solid: self.is_solid };
            self.assembler.add_block(recipe, role, bytes, primer)?;
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn block_sizes_follow_the_input() {
        let sizes = [0, 4 << 20, 25_600_000, 64_000_000, 128_000_000, 1 << 40].map(block_size_for);
        assert_eq!(sizes, [4 << 20, 4 << 20, 12_900_000, 16_125_000, 16_125_000, 32 << 20]);
    }
}
