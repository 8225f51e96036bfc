//! Keeps decoded blocks until their last use, in a temporary file when they are many.

use std::collections::HashMap;
use std::fs::File;

use super::Archive;
use super::blocks::{Blocks, Reach};
use crate::error::{Context, Result};
use crate::format::entry::Entry;
use crate::sys;

/// For the blocks that wait in memory, beside the one being read.
const MEMORY: u64 = 64 << 20;

enum Bytes {
    InMemory(Vec<u8>),
    Spilled { position: u64, length: u64 },
}

struct Held {
    bytes: Bytes,
    is_sound: bool,
}

pub(super) struct HeldBlocks<'a> {
    pub blocks: Blocks<'a>,
    /// For each block, the extents yet to be read from it.
    uses: HashMap<u64, usize>,
    held: HashMap<u64, Held>,
    memory_left: u64,
    /// The newest block, which stays in memory whatever its size.
    newest: Option<(u64, Held)>,
    spill: Option<File>,
    spill_len: u64,
}

impl<'a> HeldBlocks<'a> {
    pub fn new(archive: &'a Archive, entries: &[&Entry]) -> Self {
        let mut uses = HashMap::new();
        for extent in entries.iter().flat_map(|entry| entry.contents.data_extents()) {
            *uses.entry(extent.block).or_default() += 1;
        }
        let blocks = Blocks::new(archive, entries, Reach::Needed);
        let memory_left = MEMORY.min(archive.monitor.memory_budget / 8);
        Self { blocks, uses, held: HashMap::new(), memory_left, newest: None, spill: None, spill_len: 0 }
    }

    /// Fills `buffer` from a block. Returns whether the block is sound, or `None` if it lacks those bytes.
    pub fn read(&mut self, id: u64, offset: u64, buffer: &mut [u8]) -> Result<Option<bool>> {
        while self.get(id).is_none() {
            self.set_newest_aside()?;
            let Some(block) = self.blocks.next()? else { return Ok(None) };
            self.newest = Some((block.id, Held { bytes: Bytes::InMemory(block.bytes), is_sound: block.is_sound }));
        }
        let Some(held) = self.get(id) else { return Ok(None) };
        let is_there = match (&held.bytes, &self.spill) {
            (Bytes::InMemory(bytes), _) => {
                let part = bytes.get(offset as usize..offset as usize + buffer.len());
                part.map(|part| buffer.copy_from_slice(part)).is_some()
            }
            (&Bytes::Spilled { position, length }, Some(spill)) if offset + buffer.len() as u64 <= length => {
                let filled = sys::read_at(spill, position + offset, buffer);
                filled.context("read a temporary file in", std::env::temp_dir())? == buffer.len()
            }
            _ => false,
        };
        Ok(is_there.then_some(held.is_sound))
    }

    fn get(&self, id: u64) -> Option<&Held> {
        self.newest.as_ref().filter(|(newest, _)| *newest == id).map(|(_, held)| held).or_else(|| self.held.get(&id))
    }

    /// One extent of the block has been read or skipped.
    pub fn release(&mut self, id: u64) {
        let Some(uses) = self.uses.get_mut(&id) else { return };
        *uses -= 1;
        if *uses == 0 {
            self.uses.remove(&id);
            if let Some(Held { bytes: Bytes::InMemory(bytes), .. }) = self.held.remove(&id) {
                self.memory_left += bytes.len() as u64;
            }
            if self.held.is_empty() {
                self.spill_len = 0;
            }
        }
    }

    fn set_newest_aside(&mut self) -> Result<()> {
        let Some((id, mut held)) = self.newest.take().filter(|(id, _)| self.uses.contains_key(id)) else {
            return Ok(());
        };
        if let Bytes::InMemory(bytes) = &held.bytes {
            let length = bytes.len() as u64;
            if length <= self.memory_left {
                self.memory_left -= length;
            } else {
                let position = self.spill(bytes).context("write a temporary file in", std::env::temp_dir())?;
                held.bytes = Bytes::Spilled { position, length };
            }
        }
        self.held.insert(id, held);
        Ok(())
    }

    fn spill(&mut self, bytes: &[u8]) -> std::io::Result<u64> {
        let spill = match &mut self.spill {
            Some(spill) => spill,
            vacant => vacant.insert(tempfile::tempfile()?),
        };
        sys::write_at(spill, self.spill_len, bytes)?;
        self.spill_len += bytes.len() as u64;
        Ok(self.spill_len - bytes.len() as u64)
    }
}
