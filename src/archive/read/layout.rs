//! Where an archive's commits, header groups and blocks are: by its indexes, or else by a scan.

use std::collections::BTreeMap;

use super::scan::{self, Found};
use super::source::{Place, Source, survive};
use crate::control::Monitor;
use crate::error::{Error, Result};
use crate::format::block::{BlockHeader, BlockSummary, MAX_BLOCK_HEADER_LEN};
use crate::format::bytes::Fields;
use crate::format::commit::{COMMIT_SECTION_LEN, CommitRecord};
use crate::format::frame::{FRAME_LEN, Frame, SectionKind};
use crate::format::group::{Group, GroupId};
use crate::format::index::IndexRow;
use crate::format::preamble::{self, MAGIC, PREAMBLE_LEN};

#[derive(Debug, Clone, Copy)]
pub(crate) struct BlockPlace {
    pub place: Place,
    pub summary: BlockSummary,
}

#[derive(Debug, Clone, Copy, Default)]
pub(super) struct GroupPlaces {
    pub original: Option<Place>,
    pub copy: Option<Place>,
}

#[derive(Default)]
pub(crate) struct Layout {
    /// Oldest first, each with its frame.
    pub commits: Vec<(CommitRecord, Frame)>,
    pub(super) groups: BTreeMap<GroupId, GroupPlaces>,
    pub blocks: BTreeMap<u64, BlockPlace>,
    /// Where the archive ends. Any bytes after that are an unfinished update.
    pub end: u64,
    /// What was found wrong on the way.
    pub damage: Vec<String>,
}

impl Layout {
    /// `at` is the commit wanted. One past the last is the unfinished update, if there is one.
    pub(super) fn find(source: &Source, at: Option<u64>, monitor: &Monitor) -> Result<Self> {
        let start = source.read(0, 512)?;
        let not_an_archive = |looks_like| Error::NotAnArchive { path: source.path.clone(), looks_like };
        if let Some(looks_like) = preamble::other_format(&start) {
            return Err(not_an_archive(looks_like));
        }
        let preamble_flaw = source.judge(preamble::check(&start))?.err();
        let mut layout = match survive(Self::by_indexes(source, source.len, monitor))? {
            Ok(layout) => layout,
            Err(reason) => {
                let sections = scan::find_sections(source, monitor)?;
                if sections.is_empty() && start.iter().zip(MAGIC).any(|(&found, due)| found != due) {
                    return Err(not_an_archive(preamble::plain_format(&start)));
                }
                Self::without_last_index(source, &sections, at, reason, monitor)?
            }
        };
        layout.damage.extend(preamble_flaw.map(String::from));
        Ok(layout)
    }

    fn without_last_index(
        source: &Source,
        sections: &[Found],
        at: Option<u64>,
        reason: String,
        monitor: &Monitor,
    ) -> Result<Self> {
        let Some(committed) = scan::before_unfinished_update(source, sections, monitor)? else {
            return Self::by_scan(source, sections, source.len, reason);
        };
        let end = sections[committed - 1].place().end();
        match survive(Self::by_indexes(source, end, monitor))? {
            Ok(layout) if at != Some(layout.last_commit() + 1) => Ok(layout),
            Ok(_) => Self::by_scan(source, sections, source.len, reason),
            Err(reason) => Self::by_scan(source, &sections[..committed], end, reason),
        }
    }

    /// The number of the newest state of which anything is left.
    pub fn last_commit(&self) -> u64 {
        let by_record = self.commits.iter().map(|(record, _)| record.number).max();
        by_record.max(self.groups.keys().next_back().map(|id| id.commit)).unwrap_or(0)
    }

    /// Follows the commits back from the one that ends at `end`.
    fn by_indexes(source: &Source, end: u64, monitor: &Monitor) -> Result<Self> {
        let mut layout = Self { end, ..Self::default() };
        let mut commit_end = end;
        loop {
            monitor.check_cancelled()?;
            let (record, frame) = read_commit(source, commit_end)?;
            let is_in_line = layout.commits.last().is_none_or(|(later, later_frame)| {
                later.number == record.number + 1 && later_frame.identity == frame.identity
            });
            if !is_in_line || (record.number == 1) != (record.start == PREAMBLE_LEN as u64) {
                return Err(source.damaged("its commits are out of order"));
            }
            layout.add_index(source, &record, frame.offset)?;
            layout.commits.push((record, frame));
            if record.number == 1 {
                layout.commits.reverse();
                return Ok(layout);
            }
            commit_end = record.start;
        }
    }

    fn add_index(&mut self, source: &Source, record: &CommitRecord, commit_position: u64) -> Result<()> {
        let broken = || source.damaged(format!("the index of commit {} fails its check", record.number));
        let length = source.frame(record.index)?.ok_or_else(broken)?.length;
        let index_place = Place { position: record.index, length };
        if index_place.end() > commit_position {
            return Err(broken());
        }
        let index = source.payload(index_place, SectionKind::INDEX)?.ok_or_else(broken)?;
        let mut rows = Fields(&index);
        let mut position = record.start;
        let mut next_ids = [GroupId { commit: record.number, number: 0 }; 2];
        while !rows.0.is_empty() && position < record.index {
            let row = source.accept(IndexRow::parse(&mut rows))?;
            let place = Place { position, length: row.length };
            if let Some(summary) = row.block {
                self.add_block(source, place, summary)?;
            } else if matches!(row.kind, SectionKind::HEADERS | SectionKind::HEADERS_COPY) {
                let id = &mut next_ids[usize::from(row.kind == SectionKind::HEADERS)];
                self.add_group(*id, row.kind, place);
                id.number += 1;
            }
            position = place.end();
        }
        if position == record.index && rows.0.is_empty() && next_ids[0] == next_ids[1] { Ok(()) } else { Err(broken()) }
    }

    fn add_block(&mut self, source: &Source, place: Place, summary: BlockSummary) -> Result<()> {
        if summary.id == 0 || self.blocks.contains_key(&summary.id) {
            return Err(source.damaged(format!("the block at byte {} has a number that is taken", place.position)));
        }
        self.blocks.insert(summary.id, BlockPlace { place, summary });
        Ok(())
    }

    fn add_group(&mut self, id: GroupId, kind: SectionKind, place: Place) {
        let places = self.groups.entry(id).or_default();
        *if kind == SectionKind::HEADERS { &mut places.original } else { &mut places.copy } = Some(place);
    }

    /// Takes what can be taken from `sections`. `reason` says why the indexes would not do.
    fn by_scan(source: &Source, sections: &[Found], end: u64, reason: String) -> Result<Self> {
        let mut layout = Self { end, damage: scan::describe_breaks(sections, end), ..Self::default() };
        if layout.damage.is_empty() {
            layout.damage.push(reason);
        }
        for found in sections {
            let _ = survive(layout.add_found(source, found))?;
        }
        // A block whose frame alone is damaged still has a header that proves itself.
        let ends = [PREAMBLE_LEN as u64].into_iter().chain(sections.iter().map(|found| found.place().end()));
        let starts = sections.iter().map(|found| found.position).chain([end]);
        for (gap, _) in ends.zip(starts).filter(|(end, start)| end < start) {
            let _ = survive(layout.add_block_by_header(source, gap))?;
        }
        Ok(layout)
    }

    fn add_found(&mut self, source: &Source, found: &Found) -> Result<()> {
        let (place, kind) = (found.place(), found.frame.kind);
        source.accept(kind.check())?;
        match kind {
            SectionKind::BLOCK => self.add_block_by_header(source, found.position)?,
            SectionKind::COMMIT | SectionKind::HEADERS | SectionKind::HEADERS_COPY => {
                let Some(payload) = source.payload(place, kind)? else { return Ok(()) };
                if kind == SectionKind::COMMIT {
                    self.commits.push((source.accept(CommitRecord::parse(&payload))?, found.frame));
                } else {
                    self.add_group(source.accept(Group::parse(&payload))?.id, kind, place);
                }
            }
            _ => {}
        }
        Ok(())
    }

    fn add_block_by_header(&mut self, source: &Source, position: u64) -> Result<()> {
        let (header, header_len) = read_block_header(source, position)?;
        self.add_block(source, Place { position, length: header_len + header.coded_len }, header.summary())
    }
}

/// The header of the block whose frame is at `position`, and its length.
pub(super) fn read_block_header(source: &Source, position: u64) -> Result<(BlockHeader, u64)> {
    let start = source.read(position + FRAME_LEN, MAX_BLOCK_HEADER_LEN)?;
    let mut rest = Fields(&start);
    let header = source.accept(BlockHeader::parse(&mut rest))?;
    Ok((header, (start.len() - rest.0.len()) as u64))
}

fn read_commit(source: &Source, end: u64) -> Result<(CommitRecord, Frame)> {
    let broken = || source.damaged(format!("the commit record that ends at byte {end} fails its check"));
    let position = end.checked_sub(COMMIT_SECTION_LEN).ok_or_else(broken)?;
    let frame = source.frame(position)?.filter(|frame| frame.offset == position).ok_or_else(broken)?;
    let place = Place { position, length: COMMIT_SECTION_LEN - FRAME_LEN };
    let payload = source.payload(place, SectionKind::COMMIT)?.ok_or_else(broken)?;
    let record = source.accept(CommitRecord::parse(&payload))?;
    if record.index < position { Ok((record, frame)) } else { Err(broken()) }
}
