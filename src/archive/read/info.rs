//! What an archive says about itself.

use super::Archive;
use super::blocks::StoredBlock;
use crate::codec::{Method, Shape};
use crate::error::Result;
use crate::format::entry::Entry;
use crate::format::preamble::VERSION;

/// The facts about an archive as a whole.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Info {
    /// The version of the format.
    pub format_version: u16,
    /// The blocks' coded bytes and serialised decompositions, without frames, headers or indexes.
    pub packed_data_bytes: u64,
    /// The number of blocks.
    pub blocks: u64,
    /// The methods that blocks are coded with.
    pub methods: Vec<Method>,
    /// Decoded bytes of blocks that no entry uses. [`compact`](crate::compact) drops them.
    pub dead_bytes: u64,
    /// Bytes of an unfinished update at the end of the file.
    pub unfinished_bytes: u64,
    /// The parity kept, in percent.
    pub recovery_percent: f64,
    /// The states, oldest first.
    pub commits: Vec<CommitInfo>,
}

/// One state of an archive.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub struct CommitInfo {
    /// Its number, for [`ReadOptions::at`](crate::ReadOptions::at).
    pub number: u64,
    /// The offset of its first byte.
    pub start: u64,
    /// The size that the archive had after it.
    pub end: u64,
}

/// The header of one block.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct BlockInfo {
    /// Its number.
    pub id: u64,
    /// The offset of its section.
    pub offset: u64,
    /// How it is coded.
    pub method: Method,
    /// The name of the filter that ran before the model.
    pub filter: &'static str,
    /// Whether entries were allowed to share it.
    pub is_solid: bool,
    /// Whether it holds a primer.
    pub is_primer: bool,
    /// The block that its model is primed on.
    pub primer: Option<u64>,
    /// The size of its decoded bytes.
    pub size: u64,
    /// The size of its coded bytes and serialised decomposition.
    pub packed_size: u64,
    /// The memory that decoding it takes, apart from a primer's.
    pub memory: u64,
    /// Its model's parameters, as names and values for people.
    pub parameters: Vec<(&'static str, String)>,
    /// The kind of its decomposition.
    pub shape: Shape,
    /// Each leaf of its decomposition: a byte, and the decisions that lead to it. Empty if it has none of its own.
    pub leaves: Vec<(u8, Vec<bool>)>,
}

impl Archive {
    /// The size of the archive's file.
    pub fn size(&self) -> u64 {
        self.source.len
    }

    /// The facts that the indexes give.
    pub fn info(&self) -> Info {
        let blocks = || self.layout.blocks.values().map(|block| block.summary);
        let live: u64 = self.live_ranges(&self.entries).values().flatten().map(|range| range.end - range.start).sum();
        let stored: u64 = blocks().filter(|block| !block.is_primer).map(|block| block.size).sum();
        let commits = self.layout.commits.iter();
        Info {
            format_version: VERSION,
            packed_data_bytes: blocks().map(|block| block.packed).sum(),
            blocks: self.layout.blocks.len() as u64,
            methods: Method::ALL
                .iter()
                .copied()
                .filter(|&method| blocks().any(|block| block.method == method))
                .collect(),
            dead_bytes: stored.saturating_sub(live),
            unfinished_bytes: self.source.len - self.layout.end,
            recovery_percent: f64::from(self.traits().recovery) / 100.0,
            commits: commits
                .map(|(record, frame)| CommitInfo { number: record.number, start: record.start, end: frame.end() })
                .collect(),
        }
    }

    /// Reads each block's header.
    pub fn blocks(&self) -> impl Iterator<Item = Result<BlockInfo>> {
        self.layout.blocks.iter().map(|(&id, known)| {
            let block = StoredBlock::find(self, id)?;
            let (role, coding) = (block.header.role, &block.header.coding);
            let mut leaves = Vec::new();
            if role.is_primer || coding.method != Method::Store && role.primer.is_none() {
                let tree = self.source.accept(coding.parse_decomposition().map_err(Into::into))?;
                let codes = (0..=u8::MAX).filter_map(|byte| Some((byte, tree.code(byte)?)));
                leaves.extend(
                    codes.map(|(byte, code)| (byte, (0..code.len).map(|at| code.bits >> at & 1 == 1).collect())),
                );
            }
            Ok(BlockInfo {
                id,
                offset: known.place.position,
                method: coding.method,
                filter: coding.filter.name(),
                is_solid: role.is_solid,
                is_primer: role.is_primer,
                primer: role.primer,
                size: known.summary.size,
                packed_size: known.summary.packed,
                memory: block.memory(None)?,
                parameters: self.source.accept(coding.describe_parameters().map_err(Into::into))?,
                shape: coding.shape,
                leaves,
            })
        })
    }

    /// The method of an entry's first compressed block, or else [`Method::Store`].
    pub fn method_of(&self, entry: &Entry) -> Method {
        let blocks = entry.contents.data_extents().filter_map(|extent| self.layout.blocks.get(&extent.block));
        blocks.map(|block| block.summary.method).find(|&method| method != Method::Store).unwrap_or(Method::Store)
    }
}
