//! From a path or a stream to an [`Archive`].

use std::fs::File;
use std::io::{Read, Write};
use std::path::Path;
use std::sync::Arc;

use super::Archive;
use super::catalog::Catalog;
use super::layout::Layout;
use super::source::Source;
use crate::control::{Control, Monitor, Severity};
use crate::error::{Context, Error, Result};
use crate::format::frame::MARKER;
use crate::format::preamble::{self, MAGIC};
use crate::sys::{FileType, Status};
use crate::text::escape_name;

const SPOOL_PIECE: u64 = 1 << 20;
/// A stream whose start is damaged shows a marker only after its first block, which is 32 MiB at most by default.
const MOST_WITHOUT_MARKER: u64 = 40 << 20;

/// How to open an archive.
#[derive(Debug, Clone, Copy, Default)]
#[non_exhaustive]
pub struct ReadOptions {
    /// The commit whose state to read, counted from 1. The default is the last.
    pub at: Option<u64>,
    /// Report damaged headers as notices and go on with what is left, instead of failing.
    pub salvage: bool,
}

impl Archive {
    /// Opens the archive at `path`.
    pub fn open(path: impl AsRef<Path>, options: &ReadOptions, control: &Control) -> Result<Self> {
        let monitor = Monitor::new(control);
        Self::load(Source::open(path.as_ref(), &monitor)?, options, monitor)
    }

    /// Reads an archive from a stream, which is copied to a temporary file first: the last
    /// commit decides what the earlier bytes mean. Messages call the archive `-`.
    pub fn from_stream(stream: impl Read, options: &ReadOptions, control: &Control) -> Result<Self> {
        let monitor = Monitor::new(control);
        Self::load(Source::spool(stream, Path::new("-"), &monitor)?, options, monitor)
    }

    pub(crate) fn from_bytes(bytes: &[u8], options: &ReadOptions, control: &Control) -> Result<Self> {
        Self::load(Source::in_memory(bytes.into(), "-".into()), options, Monitor::new(control))
    }

    pub(crate) fn load(source: impl Into<Arc<Source>>, options: &ReadOptions, monitor: Monitor) -> Result<Self> {
        let source = source.into();
        let layout = Layout::find(&source, options.at, &monitor)?;
        let last = layout.last_commit();
        if let Some(at) = options.at.filter(|at| !(1..=last).contains(at))
            && layout.damage.is_empty()
        {
            return Err(Error::invalid(format!("there is no commit {at}: the archive has commits 1 to {last}")));
        }
        let Catalog { entries, refused, damage } =
            Catalog::load(&source, &layout, options.at.unwrap_or(last), &monitor)?;
        let damage = [layout.damage.clone(), damage].concat();
        let first_refusal = refused.first().map(|(path, flaw)| format!("{} is refused: {flaw}", escape_name(path)));
        if let Some(detail) = damage.first().cloned().or(first_refusal).filter(|_| !options.salvage) {
            return Err(source.damaged(detail));
        }
        let (flaws, reported) = ((damage.len() + refused.len()) as u64, Default::default());
        let archive = Self { source, layout, entries, monitor, flaws, refused: refused.len() as u64, reported };
        damage.iter().for_each(|damage| archive.report_damage(damage));
        for (path, flaw) in refused {
            archive.monitor.report(Severity::Damage, Some(&path), format!("refused: {flaw}"));
        }
        archive.report_unfinished_update();
        Ok(archive)
    }

    fn report_unfinished_update(&self) {
        let (length, last) = (self.source.len - self.layout.end, self.layout.last_commit());
        if length > 0 {
            let message = format!(
                "the last {length} bytes are an update that did not finish, or was cut off: commit {last} is whole \
                 and is used, and the next change to the archive drops them"
            );
            self.monitor.report(self.monitor.unfinished_update, None, message);
        }
    }
}

impl Source {
    pub fn open(path: &Path, monitor: &Monitor) -> Result<Self> {
        let file = File::open(path).context("open", path)?;
        let status = Status::of_handle(&file);
        if status.as_ref().is_ok_and(|status| matches!(status.file_type, FileType::Fifo | FileType::Socket)) {
            return Self::spool(file, path, monitor);
        }
        Self::require_regular(status, path)?;
        Self::new(file, path.into())
    }

    pub fn require_regular(status: std::io::Result<Status>, path: &Path) -> Result<()> {
        let looks_like = match status.context("open", path)?.file_type {
            FileType::File => return Ok(()),
            FileType::Directory => "is a directory",
            _ => "is not a regular file",
        };
        Err(Error::NotAnArchive { path: path.into(), looks_like })
    }

    pub fn spool(mut stream: impl Read, path: &Path, monitor: &Monitor) -> Result<Self> {
        let mut next_piece = || {
            monitor.check_cancelled()?;
            let mut piece = Vec::new();
            stream.by_ref().take(SPOOL_PIECE).read_to_end(&mut piece).context("read", path).map(|_| piece)
        };
        let mut piece = next_piece()?;
        if (piece.len() as u64) < SPOOL_PIECE {
            return Ok(Self::in_memory(piece, path.into()));
        }
        let other_format = preamble::other_format(&piece);
        let looks_like = other_format.unwrap_or(preamble::plain_format(&piece[..512]));
        let mut has_sign = piece.starts_with(&MAGIC);
        let directory = std::env::temp_dir();
        let mut file = tempfile::tempfile().context("create a temporary file in", &directory)?;
        let mut length = 0;
        while !piece.is_empty() {
            // An endless stream of something else must not fill the disk.
            has_sign = has_sign || memchr::memmem::find(&piece, &MARKER).is_some();
            if !has_sign && (other_format.is_some() || length >= MOST_WITHOUT_MARKER) {
                return Err(Error::NotAnArchive { path: path.into(), looks_like });
            }
            file.write_all(&piece).context("write a temporary file in", &directory)?;
            length += piece.len() as u64;
            piece = next_piece()?;
        }
        Self::new(file, path.into())
    }
}
