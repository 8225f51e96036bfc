//! Entry headers, packed in groups (container.md, "Header groups").
//!
//! Each field goes to a column with its like, as a difference from a nearby record, so that the
//! columns compress well. The CRCs and digests do not compress, and follow the coded columns as they are.

mod pack;
mod unpack;

use std::collections::HashMap;
use std::sync::Arc;

pub(crate) use pack::pack;
pub(crate) use unpack::unpack;

use super::block::BlockHeader;
use super::bytes::{Fields, Put};
use super::entry::{Entry, Extent, Owner, Timestamp};
use super::{Parsed, require};

pub(crate) const MAX_RECORDS: usize = 65_536;
/// For the decoded columns, and for the sum of the records' weights.
pub(crate) const MAX_GROUP_WEIGHT: u64 = 64 << 20;

/// One change to the set of entries.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) enum Record {
    Put(Entry),
    Remove(Vec<u8>),
}

impl Record {
    pub fn path(&self) -> &[u8] {
        match self {
            Self::Put(entry) => &entry.path,
            Self::Remove(path) => path,
        }
    }

    pub fn entry(&self) -> Option<&Entry> {
        if let Self::Put(entry) = self { Some(entry) } else { None }
    }

    pub fn weight(&self) -> u64 {
        self.entry().map_or(256 + self.path().len() as u64, Entry::weight)
    }
}

/// Which group this is, in the order of replay.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct GroupId {
    pub commit: u64,
    /// Counts from 0 in each commit.
    pub number: u64,
}

/// The payload of a header section.
#[derive(Debug, PartialEq, Eq)]
pub(crate) struct Group<'a> {
    pub id: GroupId,
    /// The columns, coded like a block.
    pub header: BlockHeader,
    pub coded: &'a [u8],
    /// A copy may leave these out.
    pub checks: Option<&'a [u8]>,
}

impl<'a> Group<'a> {
    pub fn parse(payload: &'a [u8]) -> Parsed<Self> {
        let mut fields = Fields(payload);
        let id =
            GroupId { commit: fields.varint_up_to(1 << 62, "a commit number is too large")?, number: fields.varint()? };
        let header = BlockHeader::parse(&mut fields)?;
        require(header.size <= MAX_GROUP_WEIGHT, "a header group is over the size limit")?;
        require(header.role == Default::default(), "a header group's block has a number or flags")?;
        let coded = fields.take(header.coded_len)?;
        let checks = if fields.0.is_empty() { None } else { Some(fields.string()?) };
        fields.end()?;
        Ok(Self { id, header, coded, checks })
    }

    pub fn to_bytes(&self) -> Vec<u8> {
        let mut bytes = Vec::new();
        bytes.put_varint(self.id.commit);
        bytes.put_varint(self.id.number);
        bytes.extend(self.header.to_bytes());
        bytes.extend(self.coded);
        if let Some(checks) = self.checks {
            bytes.put_string(checks);
        }
        bytes
    }
}

/// The low three bits of a record's flags.
mod record_type {
    pub const MASK: u8 = 7;
    pub const REMOVE: u8 = 0;
    pub const FILE: u8 = 1;
    pub const DIRECTORY: u8 = 2;
    pub const SYMLINK: u8 = 3;
    pub const FIFO: u8 = 4;
    pub const CHAR_DEVICE: u8 = 5;
    pub const BLOCK_DEVICE: u8 = 6;
    /// A file with the contents of the record before it.
    pub const TWIN: u8 = 7;
}

const SAME_MODE_AND_OWNER: u8 = 0x08;
const SAME_TIME: u8 = 0x10;
/// The file is one extent that starts where the last one ended.
const CONTINUES: u8 = 0x20;
const HAS_EXTENSIONS: u8 = 0x40;
const HAS_DIGEST: u8 = 0x80;

/// Follows the twelve bits of a mode.
const HAS_OWNER: u64 = 0x1000;

/// A reader may skip an extension whose type is odd.
const EXTENSION_LINK_GROUP: u64 = 1;
const EXTENSION_XATTR: u64 = 3;

#[derive(Default)]
struct Columns<T> {
    flags: T,
    splices: T,
    names: T,
    details: T,
    sizes: T,
    extents: T,
    seconds: T,
    nanoseconds: T,
}

impl<T> Columns<T> {
    fn in_order(&mut self) -> [&mut T; 8] {
        let Self { flags, splices, names, details, sizes, extents, seconds, nanoseconds } = self;
        [flags, splices, names, details, sizes, extents, seconds, nanoseconds]
    }
}

/// What the records so far lead the packer and the unpacker to expect.
#[derive(Default)]
struct History {
    /// The last record that is no twin.
    original: usize,
    mode_and_owner: (u32, Option<Arc<Owner>>),
    time: Timestamp,
    /// Of the last entry that is no twin, and of the last twin.
    time_by_twinship: [Timestamp; 2],
    last_block: u64,
    block_ends: HashMap<u64, u64>,
}

impl History {
    /// The path that the next one is spliced from.
    fn base_path<'a>(&self, records: &'a [Record], is_twin: bool) -> &'a [u8] {
        let base = if is_twin { records.last() } else { records.get(self.original) };
        base.map_or(&[], Record::path)
    }

    fn block_end(&self, block: u64) -> u64 {
        self.block_ends.get(&block).copied().unwrap_or(0)
    }

    fn continuation(&self, length: u64) -> Extent {
        Extent { block: self.last_block, offset: self.block_end(self.last_block), length }
    }

    fn note_extent(&mut self, extent: Extent) {
        if !extent.is_hole() {
            self.last_block = extent.block;
            self.block_ends.insert(extent.block, extent.end());
        }
    }

    fn note_record(&mut self, index: usize, record: &Record, is_twin: bool) {
        if !is_twin {
            self.original = index;
        }
        if let Some(Entry { metadata, .. }) = record.entry() {
            self.mode_and_owner = (metadata.mode, metadata.owner.clone());
            self.time = metadata.mtime;
            self.time_by_twinship[usize::from(is_twin)] = metadata.mtime;
        }
    }
}

#[cfg(test)]
mod tests;
