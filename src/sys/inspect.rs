//! Looking at files by path, however long the path is.

use std::borrow::Cow;
use std::ffi::OsStr;
use std::fs::File;
use std::io::{self, Seek};
use std::ops::Range;
use std::os::fd::{AsFd, OwnedFd};
use std::os::unix::ffi::{OsStrExt, OsStringExt};
use std::path::Path;

use rustix::fs::{AtFlags, CWD, Mode, OFlags, SeekFrom, Stat};
use rustix::io::Errno;

use super::directory::TRAVERSE;
use super::file::path_of_handle;

/// Comfortably under Linux's `PATH_MAX`, leaving room for one more name.
const LONGEST_PLAIN_PATH: usize = 3500;

pub(crate) fn path_from_bytes(bytes: &[u8]) -> &Path {
    Path::new(OsStr::from_bytes(bytes))
}

pub(crate) fn path_to_bytes(path: &Path) -> &[u8] {
    path.as_os_str().as_bytes()
}

/// The device and the inode.
pub(crate) type FileId = (u64, u64);

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum FileType {
    File,
    Directory,
    Symlink,
    Fifo,
    CharDevice(u32, u32),
    BlockDevice(u32, u32),
    Socket,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Status {
    pub id: FileId,
    pub file_type: FileType,
    pub mode: u32,
    pub uid: u32,
    pub gid: u32,
    pub size: u64,
    /// Seconds and nanoseconds.
    pub mtime: (i64, u32),
    /// Moves on every write, even when the writer sets `mtime` back.
    pub ctime: (i64, u32),
    pub has_other_names: bool,
    pub may_have_holes: bool,
}

impl Status {
    pub fn of_handle(handle: impl AsFd) -> io::Result<Self> {
        Ok(Self::new(&rustix::fs::fstat(handle)?))
    }

    #[expect(clippy::unnecessary_cast, reason = "the fields' types differ between systems")]
    pub(super) fn new(stat: &Stat) -> Self {
        use rustix::fs::FileType as Raw;
        let (major, minor) = (rustix::fs::major(stat.st_rdev), rustix::fs::minor(stat.st_rdev));
        Self {
            id: (stat.st_dev as u64, stat.st_ino as u64),
            file_type: match Raw::from_raw_mode(stat.st_mode) {
                Raw::RegularFile => FileType::File,
                Raw::Directory => FileType::Directory,
                Raw::Symlink => FileType::Symlink,
                Raw::Fifo => FileType::Fifo,
                Raw::CharacterDevice => FileType::CharDevice(major, minor),
                Raw::BlockDevice => FileType::BlockDevice(major, minor),
                Raw::Socket | Raw::Unknown => FileType::Socket,
            },
            mode: stat.st_mode as u32 & 0o7777,
            uid: stat.st_uid,
            gid: stat.st_gid,
            size: stat.st_size as u64,
            mtime: (stat.st_mtime as i64, stat.st_mtime_nsec as u32),
            ctime: (stat.st_ctime as i64, stat.st_ctime_nsec as u32),
            has_other_names: stat.st_nlink > 1,
            may_have_holes: (stat.st_blocks as u64).saturating_mul(512) < stat.st_size as u64,
        }
    }
}

/// A path that the system accepts. One past `PATH_MAX` is reached through a handle on a directory near its end.
pub(crate) struct Reachable<'a> {
    path: Cow<'a, Path>,
    follow_link: bool,
    _base: Option<OwnedFd>,
}

impl<'a> Reachable<'a> {
    pub fn new(path: &'a Path, follow_link: bool) -> io::Result<Self> {
        let mut rest = path_to_bytes(path);
        let mut base: Option<OwnedFd> = None;
        while rest.len() > LONGEST_PLAIN_PATH {
            let cut = rest[..LONGEST_PLAIN_PATH].iter().rposition(|&byte| byte == b'/').ok_or(Errno::NAMETOOLONG)?;
            let from = base.as_ref().map_or(CWD, AsFd::as_fd);
            base = Some(rustix::fs::openat(from, &rest[..=cut], TRAVERSE, Mode::empty())?);
            rest = &rest[cut..];
            while let Some(relative) = rest.strip_prefix(b"/") {
                rest = relative;
            }
        }
        let path = base.as_ref().map_or(path.into(), |base| path_of_handle(base).join(path_from_bytes(rest)).into());
        Ok(Self { path, follow_link, _base: base })
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    pub fn status(&self) -> io::Result<Status> {
        let flags = if self.follow_link { AtFlags::empty() } else { AtFlags::SYMLINK_NOFOLLOW };
        Ok(Status::new(&rustix::fs::statat(CWD, self.path(), flags)?))
    }

    /// Opens a regular file. It cannot hang, even if a FIFO has taken the file's place.
    pub fn open(&self) -> io::Result<(File, Status)> {
        let link = if self.follow_link { OFlags::empty() } else { OFlags::NOFOLLOW };
        let flags = OFlags::RDONLY | OFlags::NONBLOCK | OFlags::NOCTTY | OFlags::CLOEXEC | link;
        let file = File::from(rustix::fs::open(self.path(), flags, Mode::empty())?);
        let status = Status::of_handle(&file)?;
        if status.file_type != FileType::File {
            return Err(io::Error::other("it is no longer a regular file"));
        }
        Ok((file, status))
    }

    pub fn link_target(&self) -> io::Result<Vec<u8>> {
        Ok(std::fs::read_link(self.path())?.into_os_string().into_vec())
    }

    /// Names and values, sorted by name.
    pub fn xattrs(&self) -> io::Result<Vec<(Vec<u8>, Vec<u8>)>> {
        let path = self.path();
        let names = match if self.follow_link { xattr::list_deref(path) } else { xattr::list(path) } {
            Err(error) if error.kind() == io::ErrorKind::Unsupported => return Ok(Vec::new()),
            names => names?,
        };
        let mut xattrs = Vec::new();
        for name in names {
            let value = if self.follow_link { xattr::get_deref(path, &name) } else { xattr::get(path, &name) }?;
            xattrs.extend(value.map(|value| (name.into_vec(), value)));
        }
        xattrs.sort();
        Ok(xattrs)
    }
}

/// The parts of a file's first `size` bytes that are not holes. The last of `most` regions takes all that is left.
pub(crate) fn data_regions(mut file: &File, size: u64, most: usize) -> io::Result<Vec<Range<u64>>> {
    let mut regions = Vec::new();
    let mut position = 0;
    while position < size {
        let start = match rustix::fs::seek(file, SeekFrom::Data(position)) {
            Ok(start) if start < size => start.max(position),
            Ok(_) | Err(Errno::NXIO) => break,
            // A file system that cannot tell has no holes to keep.
            Err(_) => position,
        };
        let hole = rustix::fs::seek(file, SeekFrom::Hole(start)).ok();
        position = hole.filter(|&hole| hole > start && regions.len() + 1 < most).map_or(size, |hole| hole.min(size));
        regions.push(start..position);
    }
    file.rewind()?;
    Ok(regions)
}
