//! Making a sound archive out of a damaged one.

use super::transplant::Treatment;
use super::{Output, transplant_into};
use crate::archive::read::sweep::{Sink, sweep};
use crate::archive::read::{Archive, Reach};
use crate::archive::write::medium::Medium;
use crate::control::Summary;
use crate::error::Result;
use crate::format::entry::Entry;

struct ProvenCrcs(Vec<Option<u32>>);

impl Sink for ProvenCrcs {
    fn write(&mut self, _: usize, _: u64, _: &[u8]) -> Result<()> {
        Ok(())
    }

    fn finish(&mut self, file: usize, proven_crc: Option<u32>) -> Result<()> {
        self.0[file] = proven_crc;
        Ok(())
    }
}

/// Writes a valid archive of every entry that can be proven right, and names the others.
fn salvage(archive: &Archive, medium: Box<dyn Medium + '_>, path: &std::path::Path) -> Result<Summary> {
    let entries: Vec<&Entry> = archive.entries().iter().collect();
    let mut crcs = ProvenCrcs(vec![None; entries.len()]);
    let swept = sweep(archive, &entries, Reach::Whole, &mut crcs)?;
    let mut saved = Vec::new();
    for (entry, crc) in entries.into_iter().zip(crcs.0).filter(|(_, crc)| crc.is_some()) {
        let mut entry = entry.clone();
        entry.contents.crc = crc;
        saved.push(entry);
    }
    let mut transplant = transplant_into(medium, path, &archive.monitor);
    transplant.take(archive, saved, &Treatment::Salvage(&swept.unsound))?;
    Ok(Summary { removed: swept.lost_files + archive.refused, ..transplant.commit(archive.traits())? })
}

/// How a [`repair`] ended.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub struct Repair {
    /// The output has exactly the bytes that were first written. If not, it is a valid archive of what could be saved.
    pub is_exact: bool,
    /// The entries in the output. Those known to be lost count as `removed`, and each was named in a notice.
    pub summary: Summary,
}

/// Writes a sound archive to `output`, and never changes the one at `path`.
pub fn repair(path: impl AsRef<std::path::Path>, output: Output, control: &crate::Control) -> Result<Repair> {
    let archive = Archive::open(path, &crate::ReadOptions { at: None, salvage: true }, control)?;
    let name = output.path();
    Ok(Repair { is_exact: false, summary: salvage(&archive, output.open(archive.traits().recovery > 0)?, name)? })
}
