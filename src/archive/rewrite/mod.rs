//! Making a new archive out of old ones.

pub(crate) mod merge;
pub(crate) mod repair;
mod transplant;

use std::io::Write;
use std::path::Path;

use super::read::{Archive, ReadOptions};
use super::write::assembler::Assembler;
use super::write::medium::{self, Medium, NewFile, Stream};
use super::write::options::recovery_share;
use super::write::sections::Sections;
use crate::control::{Control, Monitor, Summary};
use crate::error::Result;
use crate::format::commit::Traits;
use transplant::{Transplant, Treatment};

/// Where a new archive goes.
#[non_exhaustive]
pub enum Output<'a> {
    /// To a file, which gets this name once it is complete and synced. The name must be free.
    Path(&'a Path),
    /// To a stream. Messages call it `-`.
    Stream(&'a mut (dyn Write + Send)),
}

impl std::fmt::Debug for Output<'_> {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        write!(formatter, "Output({:?})", self.path())
    }
}

impl<'a> Output<'a> {
    pub(crate) fn path(&self) -> &'a Path {
        if let Self::Path(path) = self { path } else { Path::new("-") }
    }

    pub(crate) fn open(self, has_parity: bool) -> Result<Box<dyn Medium + 'a>> {
        Ok(match self {
            Self::Path(path) => Box::new(NewFile::create(path)?),
            Self::Stream(stream) => Box::new(Stream::new(stream, has_parity)?),
        })
    }
}

fn transplant_into<'a>(medium: Box<dyn Medium + 'a>, path: &Path, monitor: &Monitor) -> Transplant<'a> {
    Transplant::new(Assembler::new(Sections::new(medium, path.into(), None), monitor.clone()))
}

/// How to [`compact`].
#[derive(Debug, Clone, Copy, Default)]
#[non_exhaustive]
pub struct CompactOptions {
    /// The parity that the archive is to have, in percent. By default it keeps its share.
    pub recovery_percent: Option<f64>,
}

/// Rewrites the archive at `path` with only its last state. Blocks that are wholly in use are copied
/// without being decoded. The new file takes the old one's place once it is complete and synced.
pub fn compact(path: impl AsRef<Path>, options: &CompactOptions, control: &Control) -> Result<Summary> {
    let recovery = recovery_share(options.recovery_percent)?;
    let monitor = Monitor::for_writing(control);
    let mut archive = Archive::load(medium::lock(path.as_ref())?, &ReadOptions::default(), monitor.clone())?;
    let mut transplant = transplant_into(Box::new(NewFile::replacing(&archive.source)?), path.as_ref(), &monitor);
    let entries = std::mem::take(&mut archive.entries);
    transplant.take(&archive, entries, &Treatment::Trim)?;
    transplant.commit(Traits { recovery: recovery.unwrap_or(archive.traits().recovery), ..archive.traits() })
}
