//! Entries' contents as streams, in any order.

use std::io::{self, Read};

use super::Archive;
use super::held::HeldBlocks;
use crate::error::{Error, Result};
use crate::format::crc;
use crate::format::entry::{Entry, Extent};
use crate::text::escape_name;

const PROOF_BUFFER: usize = 64 << 10;

/// Reads entries one after another. Made by [`Archive::read`].
///
/// [`next_entry`](Self::next_entry) moves to an entry, and [`Read`] then gives its contents. Bytes from a
/// damaged block come only once the entry's CRC has proven them. The end of the contents is
/// reported only if that CRC holds.
pub struct Reader<'a> {
    archive: &'a Archive,
    entries: std::vec::IntoIter<&'a Entry>,
    blocks: HeldBlocks<'a>,
    current: Option<Current<'a>>,
    lost: u64,
}

struct Current<'a> {
    entry: &'a Entry,
    /// The first of these is read up to `offset`.
    extents: &'a [Extent],
    offset: u64,
    crc: u32,
    /// Set once a damaged block has forced the question.
    is_right: Option<bool>,
}

/// The next stretch of an entry.
pub(crate) enum Piece {
    /// This many bytes, at the front of the buffer.
    Data(usize),
    Hole(u64),
    End,
}

impl<'a> Reader<'a> {
    pub(super) fn new(archive: &'a Archive, entries: Vec<&'a Entry>) -> Self {
        Self {
            archive,
            blocks: HeldBlocks::new(archive, &entries),
            entries: entries.into_iter(),
            current: None,
            lost: 0,
        }
    }

    /// Moves to the next entry, skipping what is unread of this one.
    pub fn next_entry(&mut self) -> Option<&'a Entry> {
        for extent in self.current.take().map_or(&[][..], |current| current.extents) {
            self.blocks.release(extent.block);
        }
        let entry = self.entries.next()?;
        self.current = Some(Current { entry, extents: &entry.contents.extents, offset: 0, crc: 0, is_right: None });
        Some(entry)
    }

    /// Fails if any damage was met, even where the entries that were read came through it.
    pub fn finish(self) -> Result<()> {
        self.archive.conclude(self.lost, self.blocks.blocks.damaged)
    }

    /// `buffer` is not empty. A hole comes in pieces of at most `longest_hole` bytes.
    pub(crate) fn next_piece(&mut self, buffer: &mut [u8], longest_hole: u64) -> Result<Piece> {
        self.archive.monitor.check_cancelled()?;
        let Some(current) = &mut self.current else { return Ok(Piece::End) };
        if current.is_right == Some(false) {
            return Err(self.lose());
        }
        let Some(extent) = current.extents.first() else {
            let is_right = current.entry.contents.crc.is_none_or(|due| due == current.crc);
            return if is_right { Ok(Piece::End) } else { Err(self.lose()) };
        };
        let most = if extent.is_hole() { longest_hole } else { buffer.len() as u64 };
        let length = most.min(extent.length - current.offset);
        let piece = if extent.is_hole() {
            current.crc = crc::with_zeros(current.crc, length);
            Piece::Hole(length)
        } else {
            let buffer = &mut buffer[..length as usize];
            let soundness = self.blocks.read(extent.block, extent.offset + current.offset, buffer)?;
            if soundness != Some(true) && current.is_right.is_none() {
                if !current.rest_is_proven(&mut self.blocks)? {
                    return Err(self.lose());
                }
                current.is_right = Some(true);
            }
            current.crc = crc::with_bytes(current.crc, buffer);
            Piece::Data(buffer.len())
        };
        current.offset += length;
        if current.offset == extent.length {
            self.blocks.release(extent.block);
            (current.extents, current.offset) = (&current.extents[1..], 0);
        }
        Ok(piece)
    }

    fn lose(&mut self) -> Error {
        let Some(current) = &mut self.current else { return self.archive.source.damaged("an entry is lost") };
        if current.is_right.replace(false) != Some(false) {
            self.lost += 1;
            self.archive.report_lost(current.entry);
        }
        self.archive.source.damaged(format!("the contents of {} are lost", escape_name(&current.entry.path)))
    }
}

impl Current<'_> {
    fn rest_is_proven(&self, blocks: &mut HeldBlocks) -> Result<bool> {
        let mut buffer = vec![0; PROOF_BUFFER];
        let (mut crc, mut skip) = (self.crc, self.offset);
        for extent in self.extents {
            let start = extent.offset + std::mem::take(&mut skip);
            if extent.is_hole() {
                crc = crc::with_zeros(crc, extent.end() - start);
                continue;
            }
            for offset in (start..extent.end()).step_by(PROOF_BUFFER) {
                let part = &mut buffer[..PROOF_BUFFER.min((extent.end() - offset) as usize)];
                if blocks.read(extent.block, offset, part)?.is_none() {
                    return Ok(false);
                }
                crc = crc::with_bytes(crc, part);
            }
        }
        Ok(self.entry.contents.crc == Some(crc))
    }
}

/// Its errors hold an [`Error`], which [`io::Error::downcast`] gives back.
impl Read for Reader<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if buffer.is_empty() {
            return Ok(0);
        }
        Ok(match self.next_piece(buffer, buffer.len() as u64)? {
            Piece::Data(length) => length,
            Piece::Hole(length) => {
                buffer[..length as usize].fill(0);
                length as usize
            }
            Piece::End => 0,
        })
    }
}
