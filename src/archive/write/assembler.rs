//! Codes header groups and blocks on all threads, and writes them in a fixed order.

use std::sync::Arc;

use super::sections::Sections;
use crate::archive::pool::{Cost, Pool, Pulse};
use crate::codec::{self, Method, Primer, Recipe, Start, Watch};
use crate::control::Monitor;
use crate::error::{Error, Result};
use crate::format::block::{BlockHeader, Role};
use crate::format::commit::Traits;
use crate::format::entry::total_size;
use crate::format::frame::SectionKind;
use crate::format::group::{self, Group, GroupId, Record};

/// Groups stay well under the format's limits, so that damage costs little and threads share the work.
const GROUP_RECORDS: usize = 32_768;
const GROUP_WEIGHT: u64 = 10 << 20;
/// Where files average fewer bytes than this for each byte of checks, the copy leaves the checks out.
const CONTENTS_PER_COPIED_CHECK: u64 = 16;
const _: () = assert!(GROUP_RECORDS <= group::MAX_RECORDS);

/// A section that is ready to be written.
pub(crate) enum Packed {
    Block(BlockHeader, Vec<u8>),
    Group { original: Vec<u8>, copy: Vec<u8> },
}

pub(crate) struct Assembler<'a> {
    sections: Sections<'a>,
    pool: Pool<Result<Packed>>,
    pub monitor: Monitor,
    /// Waiting for the next block, which they will go before.
    records: Vec<Record>,
    weight: u64,
    groups: u64,
    copies: Vec<Vec<u8>>,
    /// After a failure some section is missing, and no commit may follow.
    has_failed: bool,
}

impl<'a> Assembler<'a> {
    pub fn new(sections: Sections<'a>, monitor: Monitor) -> Self {
        let pool = Pool::new(&monitor);
        Self {
            sections,
            pool,
            monitor,
            records: Vec::new(),
            weight: 0,
            groups: 0,
            copies: Vec::new(),
            has_failed: false,
        }
    }

    pub fn sections(&self) -> &Sections<'a> {
        &self.sections
    }

    /// Keeps memory that the caller holds out of the jobs' budget.
    pub fn reserve(&mut self, bytes: u64) {
        self.pool.budget = self.monitor.memory_budget.saturating_sub(bytes);
    }

    pub fn add_record(&mut self, record: Record) -> Result<()> {
        if self.records.len() == GROUP_RECORDS || self.weight + record.weight() > GROUP_WEIGHT {
            self.flush_records()?;
        }
        self.weight += record.weight();
        self.records.push(record);
        Ok(())
    }

    pub fn flush_records(&mut self) -> Result<()> {
        if self.records.is_empty() {
            return Ok(());
        }
        let id = GroupId { commit: self.sections.commit, number: self.groups };
        self.groups += 1;
        self.weight = 0;
        let records = std::mem::take(&mut self.records);
        let (columns, checks) = group::pack(&records);
        let contents = total_size(records.iter().filter_map(Record::entry));
        let copies_checks = contents >= CONTENTS_PER_COPIED_CHECK * checks.len() as u64;
        let recipe = Recipe::of(Method::CtwFast);
        self.submit(encoding_cost(&recipe, columns.len(), None), move |pulse| {
            let (header, coded) =
                pulse.watching(false, |watch| encode(&recipe, None, Role::default(), columns, None, watch))?;
            let mut group = Group { id, header, coded: &coded, checks: Some(&checks) };
            let original = group.to_bytes();
            group.checks = group.checks.filter(|_| copies_checks);
            Ok(Packed::Group { original, copy: group.to_bytes() })
        })
    }

    pub fn add_block(&mut self, recipe: Recipe, role: Role, bytes: Vec<u8>, primer: Option<Arc<Primer>>) -> Result<()> {
        self.submit(encoding_cost(&recipe, bytes.len(), primer.as_deref()), move |pulse| {
            let (header, coded) =
                pulse.watching(true, |watch| encode(&recipe, None, role, bytes, primer.as_deref(), watch))?;
            Ok(Packed::Block(header, coded))
        })
    }

    pub(in crate::archive) fn submit(
        &mut self,
        cost: Cost,
        job: impl FnOnce(&Pulse) -> Result<Packed> + Send + 'static,
    ) -> Result<()> {
        self.check_unfailed()?;
        self.has_failed = true;
        self.monitor.check_memory(cost.working)?;
        while let Some(packed) = self.pool.make_room(cost) {
            self.write(packed?)?;
        }
        self.pool.submit(cost, job);
        while let Some(packed) = self.pool.ready() {
            self.write(packed?)?;
        }
        self.has_failed = false;
        Ok(())
    }

    fn check_unfailed(&self) -> Result<()> {
        if self.has_failed { Err(Error::invalid("the writer cannot go on after its earlier error")) } else { Ok(()) }
    }

    fn write(&mut self, packed: Packed) -> Result<()> {
        match packed {
            Packed::Block(header, coded) => {
                self.sections.add(SectionKind::BLOCK, &header.to_bytes(), &coded, Some(header.summary()))
            }
            Packed::Group { original, copy } => {
                self.copies.push(copy);
                self.sections.add(SectionKind::HEADERS, &original, &[], None)
            }
        }
    }

    /// Returns the number of bytes that the commit added.
    pub fn commit(mut self, traits: Traits) -> Result<u64> {
        self.check_unfailed()?;
        self.flush_records()?;
        while let Some(packed) = self.pool.next() {
            self.write(packed?)?;
        }
        for copy in &self.copies {
            self.sections.add(SectionKind::HEADERS_COPY, copy, &[], None)?;
        }
        self.sections.commit(traits, &self.monitor)
    }

    pub fn leave_unchanged(self) -> Result<()> {
        self.check_unfailed()?;
        self.sections.leave_unchanged()
    }
}

pub(in crate::archive) fn encoding_cost(recipe: &Recipe, size: usize, primer: Option<&Primer>) -> Cost {
    let model_memory = recipe.model_memory(size + primer.map_or(0, |primer| primer.text().len()));
    Cost { working: codec::block_memory(model_memory, size as u64, primer), result: size as u64 }
}

pub(crate) fn encode(
    recipe: &Recipe,
    parameters: Option<Vec<u8>>,
    mut role: Role,
    bytes: Vec<u8>,
    primer: Option<&Primer>,
    watch: Watch,
) -> Result<(BlockHeader, Vec<u8>)> {
    let (size, crc) = (bytes.len() as u64, crc32fast::hash(&bytes));
    let start = if role.is_primer { Start::Primer } else { primer.map_or(Start::Fresh, Start::Primed) };
    let (coding, coded) = codec::encode(recipe, parameters, bytes, start, watch)?;
    role.primer = role.primer.filter(|_| coding.method != Method::Store);
    Ok((BlockHeader { role, coding, size, crc, coded_len: coded.len() as u64 }, coded))
}
