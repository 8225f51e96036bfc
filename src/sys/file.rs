//! Positioned reads and writes, and files that get their name only when they are whole.

use std::fs::{self, File, Permissions};
use std::io;
use std::os::fd::{AsFd, AsRawFd};
use std::os::unix::fs::{FileExt, MetadataExt, PermissionsExt};
use std::path::{Path, PathBuf};

use rustix::fs::{AtFlags, CWD};
use rustix::io::Errno;
use tempfile::TempPath;

/// Fills `buffer`, or as much of it as lies before the end of the file, and returns how much that is.
pub(crate) fn read_at(file: &File, position: u64, buffer: &mut [u8]) -> io::Result<usize> {
    let mut filled = 0;
    while filled < buffer.len() {
        match file.read_at(&mut buffer[filled..], position + filled as u64) {
            Ok(0) => break,
            Ok(count) => filled += count,
            Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
            Err(error) => return Err(error),
        }
    }
    Ok(filled)
}

pub(crate) fn write_at(file: &File, position: u64, bytes: &[u8]) -> io::Result<()> {
    file.write_all_at(bytes, position)
}

/// Whether the disk itself could not give the bytes back.
pub(crate) fn is_media_error(error: &io::Error) -> bool {
    Errno::from_io_error(error) == Some(Errno::IO)
}

/// Gives `new` the mode and extended attributes of `old`, and its owner as far as that is allowed.
pub(crate) fn copy_access(old: &File, new: &File) -> io::Result<()> {
    use xattr::FileExt;

    let metadata = old.metadata()?;
    let mut mode = metadata.mode() & 0o777;
    let chown = |uid| std::os::unix::fs::fchown(new, uid, Some(metadata.gid()));
    if chown(Some(metadata.uid())).or_else(|_| chown(None)).is_err() {
        // The rights of one group must not pass to another.
        mode &= !0o070;
    }
    for name in old.list_xattr().into_iter().flatten() {
        if let Ok(Some(value)) = old.get_xattr(&name) {
            let _ = new.set_xattr(&name, &value);
        }
    }
    if new.metadata()?.mode() & 0o777 == mode { Ok(()) } else { new.set_permissions(Permissions::from_mode(mode)) }
}

/// A short path to what a handle is open on. Only Linux has them.
pub(super) fn path_of_handle(handle: impl AsFd) -> PathBuf {
    format!("/proc/self/fd/{}", handle.as_fd().as_raw_fd()).into()
}

/// A new file that vanishes unless it is published. Where the system can, it has no name at all
/// until then, so that even a killed process leaves nothing behind.
pub(crate) struct Unnamed {
    pub file: File,
    directory: PathBuf,
    temporary_name: Option<TempPath>,
}

impl Unnamed {
    pub fn beside(path: &Path) -> io::Result<Self> {
        let directory = path.parent().filter(|parent| *parent != Path::new("")).unwrap_or(Path::new(".")).to_owned();
        #[cfg(target_os = "linux")]
        {
            use rustix::fs::{Mode, OFlags};
            let flags = OFlags::TMPFILE | OFlags::RDWR | OFlags::CLOEXEC;
            if let Ok(handle) = rustix::fs::open(&directory, flags, Mode::from_raw_mode(0o666))
                && path_of_handle(&handle).exists()
            {
                return Ok(Self { file: handle.into(), directory, temporary_name: None });
            }
        }
        let create = |name: &Path| File::options().read(true).write(true).create_new(true).open(name);
        let (file, name) = temporary_names().make_in(&directory, create)?.into_parts();
        Ok(Self { file, directory, temporary_name: Some(name) })
    }

    /// Names the file, whose bytes must be synced already, and syncs its directory.
    pub fn publish(&mut self, path: &Path, replace: bool) -> io::Result<()> {
        let link =
            |name: &Path| Ok(rustix::fs::linkat(CWD, path_of_handle(&self.file), CWD, name, AtFlags::SYMLINK_FOLLOW)?);
        match (self.temporary_name.take(), replace) {
            (Some(name), true) => name.persist(path)?,
            (Some(name), false) => name.persist_noclobber(path)?,
            (None, true) => temporary_names().make_in(&self.directory, link)?.into_temp_path().persist(path)?,
            (None, false) => link(path)?,
        }
        match fs::File::open(&self.directory).and_then(|directory| directory.sync_all()) {
            // A directory that cannot be read, or a file system without directory syncs, allows no more.
            Err(error) if matches!(Errno::from_io_error(&error), Some(Errno::ACCESS | Errno::INVAL)) => Ok(()),
            outcome => outcome,
        }
    }
}

fn temporary_names() -> tempfile::Builder<'static, 'static> {
    let mut names = tempfile::Builder::new();
    names.prefix(".ctwar-");
    names
}

/// Closes a file that was written. Network file systems report a full disk only now.
pub(crate) fn close(file: File) -> io::Result<()> {
    Ok(nix::unistd::close(file)?)
}
