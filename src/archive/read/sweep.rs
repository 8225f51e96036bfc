//! Hands out files' bytes in the order in which they are stored, so that each block is decoded
//! once and nothing has to be kept.

use std::collections::{HashMap, HashSet};

use super::Archive;
use super::blocks::{Blocks, Reach};
use crate::error::{Error, Result};
use crate::format::crc;
use crate::format::entry::{Entry, Extent};

/// Receives files piecemeal. They are known by their place in the list given to [`sweep`].
pub(crate) trait Sink {
    /// Bytes that may yet prove wrong. Holes are left out.
    fn write(&mut self, file: usize, position: u64, bytes: &[u8]) -> Result<()>;

    /// The file is complete: with its CRC if it is proven right, and otherwise lost.
    fn finish(&mut self, file: usize, proven_crc: Option<u32>) -> Result<()>;
}

#[derive(Default)]
pub(crate) struct Swept {
    pub lost_files: u64,
    pub damaged_blocks: u64,
    /// The blocks whose decoded bytes are not all right.
    pub unsound: HashSet<u64>,
}

#[derive(Clone, Default)]
struct Progress {
    pieces_left: usize,
    crc: u32,
    is_incomplete: bool,
    is_doubtful: bool,
}

impl Progress {
    fn add(&mut self, entry: &Entry, position: u64, length: u64, crc: u32) {
        self.crc ^= crc::shifted(crc, entry.size() - position - length);
    }

    fn proven_crc(&self, entry: &Entry) -> Option<u32> {
        let is_right = entry.contents.crc.map_or(!self.is_doubtful, |due| due == self.crc);
        (is_right && !self.is_incomplete).then_some(self.crc)
    }
}

/// Decodes `files` into `sink`, and names each one that is lost.
pub(crate) fn sweep(archive: &Archive, files: &[&Entry], reach: Reach, sink: &mut impl Sink) -> Result<Swept> {
    let mut swept = Swept::default();
    let mut progress = vec![Progress::default(); files.len()];
    let mut pieces: HashMap<u64, Vec<(usize, u64, Extent)>> = HashMap::new();
    for (file, entry) in files.iter().enumerate() {
        for (position, extent) in entry.contents.positioned() {
            if extent.is_hole() {
                progress[file].add(entry, position, extent.length, crc::with_zeros(0, extent.length));
            } else {
                progress[file].pieces_left += 1;
                let of_block = pieces.entry(extent.block).or_default();
                let needed = 2 * size_of_val(of_block.as_slice()) as u64;
                of_block.try_reserve(1).map_err(|_| Error::Memory { needed, limit: None })?;
                of_block.push((file, position, extent));
            }
        }
        if progress[file].pieces_left == 0 {
            finish(archive, entry, file, &progress[file], sink, &mut swept)?;
        }
    }

    // Blocks in the order of the file finish entries sooner than in the order of the names.
    let mut in_stored_order = files.to_vec();
    in_stored_order.sort_by_key(|entry| entry.contents.first_place());
    let mut blocks = Blocks::new(archive, &in_stored_order, reach);
    blocks.even_out_the_end();
    while let Some(block) = blocks.next()? {
        if !block.is_sound {
            swept.unsound.insert(block.id);
        }
        let of_block = pieces.remove(&block.id).unwrap_or_default();
        // Extents that overlap could make a small archive take days to check.
        let total = of_block.iter().fold(0, |sum, (.., extent)| extent.length.saturating_add(sum));
        let stretches = (total / 16 > block.bytes.len() as u64).then(|| crc::Stretches::new(&block.bytes));
        for (file, position, extent) in of_block {
            archive.monitor.check_cancelled()?;
            let progress = &mut progress[file];
            let range = extent.offset as usize..extent.end() as usize;
            match block.bytes.get(range.clone()) {
                Some(bytes) if !progress.is_incomplete => {
                    let crc = stretches.as_ref().map_or_else(|| crc32fast::hash(bytes), |all| all.crc(range));
                    progress.add(files[file], position, extent.length, crc);
                    sink.write(file, position, bytes)?;
                }
                _ => progress.is_incomplete = true,
            }
            progress.is_doubtful |= !block.is_sound;
            progress.pieces_left -= 1;
            if progress.pieces_left == 0 {
                finish(archive, files[file], file, progress, sink, &mut swept)?;
            }
        }
    }
    swept.damaged_blocks = blocks.damaged;
    Ok(swept)
}

fn finish(
    archive: &Archive,
    entry: &Entry,
    file: usize,
    progress: &Progress,
    sink: &mut impl Sink,
    swept: &mut Swept,
) -> Result<()> {
    archive.monitor.check_cancelled()?;
    let proven_crc = progress.proven_crc(entry);
    if proven_crc.is_none() {
        swept.lost_files += 1;
        archive.report_lost(entry);
    }
    sink.finish(file, proven_crc)
}
