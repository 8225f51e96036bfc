//! Making things inside a directory, through its handle and never through a symlink.

use std::fs::{File, Permissions};
use std::io;
use std::os::fd::OwnedFd;
use std::os::unix::fs::PermissionsExt;
use std::path::Path;

use filetime::FileTime;
use rustix::fs::{AtFlags, Gid, Mode, OFlags, Timespec, Timestamps, UTIME_OMIT, Uid};
use rustix::io::Errno;

use super::file::path_of_handle;
use super::inspect::{FileType, Status, path_from_bytes};

#[cfg(target_os = "linux")]
const HANDLE_ONLY: OFlags = OFlags::PATH;
#[cfg(not(target_os = "linux"))]
const HANDLE_ONLY: OFlags = OFlags::RDONLY.union(OFlags::NONBLOCK);
pub(super) const TRAVERSE: OFlags = HANDLE_ONLY.union(OFlags::DIRECTORY).union(OFlags::CLOEXEC);
const PRIVATE_FILE: u32 = 0o600;

/// Whether an error concerns the whole disk or process, so that trying the next entry is pointless.
pub(crate) fn is_fatal(error: &io::Error) -> bool {
    let errno = Errno::from_io_error(error);
    is_exhaustion(error) || matches!(errno, Some(Errno::NOSPC | Errno::DQUOT | Errno::FBIG | Errno::IO | Errno::ROFS))
}

/// Whether the process has run out of handles or memory.
pub(crate) fn is_exhaustion(error: &io::Error) -> bool {
    matches!(Errno::from_io_error(error), Some(Errno::MFILE | Errno::NFILE | Errno::NOMEM))
}

fn mode(bits: u32) -> Mode {
    Mode::from_raw_mode(bits as _)
}

pub(crate) struct Directory(OwnedFd);

impl Directory {
    /// Opens a directory that the user named, and checks that it can be written.
    pub fn open_writable(path: &Path) -> io::Result<Self> {
        let directory = Self(rustix::fs::open(path, TRAVERSE, Mode::empty())?);
        match rustix::fs::access(path, rustix::fs::Access::WRITE_OK) {
            // What is wanted may lie in a subdirectory that can be written.
            Err(Errno::ACCESS) if std::fs::read_dir(path)?.next().is_some() => Ok(directory),
            outcome => Ok(outcome.map(|()| directory)?),
        }
    }

    pub fn enter(&self, name: &[u8]) -> io::Result<Self> {
        self.open(name, TRAVERSE).map(Self)
    }

    fn open(&self, name: &[u8], flags: OFlags) -> io::Result<OwnedFd> {
        Ok(rustix::fs::openat(&self.0, name, flags | OFlags::NOFOLLOW | OFlags::CLOEXEC, mode(PRIVATE_FILE))?)
    }

    /// What stands at `name`, if anything does.
    pub fn status(&self, name: &[u8]) -> io::Result<Option<Status>> {
        match rustix::fs::statat(&self.0, name, AtFlags::SYMLINK_NOFOLLOW) {
            Err(Errno::NOENT) => Ok(None),
            stat => Ok(Some(Status::new(&stat?))),
        }
    }

    pub fn open_subdirectory(&self, name: &[u8]) -> io::Result<File> {
        self.open(name, OFlags::RDONLY | OFlags::DIRECTORY).map(File::from)
    }

    pub fn create_private_file(&self, name: &[u8]) -> io::Result<File> {
        self.open(name, OFlags::WRONLY | OFlags::CREATE | OFlags::EXCL).map(File::from)
    }

    pub fn reopen_file(&self, name: &[u8]) -> io::Result<File> {
        self.open(name, OFlags::WRONLY | OFlags::NONBLOCK).map(File::from)
    }

    pub fn create_directory(&self, name: &[u8], bits: u32) -> io::Result<()> {
        Ok(rustix::fs::mkdirat(&self.0, name, mode(bits))?)
    }

    pub fn create_symlink(&self, name: &[u8], target: &[u8]) -> io::Result<()> {
        Ok(rustix::fs::symlinkat(target, &self.0, name)?)
    }

    /// Makes a FIFO or a device.
    pub fn create_special(&self, name: &[u8], file_type: FileType) -> io::Result<()> {
        use rustix::fs::{FileType as Raw, makedev};
        let (raw, device) = match file_type {
            FileType::CharDevice(major, minor) => (Raw::CharacterDevice, makedev(major, minor)),
            FileType::BlockDevice(major, minor) => (Raw::BlockDevice, makedev(major, minor)),
            _ => (Raw::Fifo, 0),
        };
        // The kernel keeps 32 bits, and the rest would silently name another device.
        u32::try_from(device).map_err(|_| Errno::OVERFLOW)?;
        Ok(rustix::fs::mknodat(&self.0, name, raw, mode(PRIVATE_FILE), device)?)
    }

    pub fn create_hard_link(&self, name: &[u8], from: &Self, original: &[u8]) -> io::Result<()> {
        Ok(rustix::fs::linkat(&from.0, original, &self.0, name, AtFlags::empty())?)
    }

    /// Removes anything but a directory that has something in it.
    pub fn remove(&self, name: &[u8], file_type: FileType) -> io::Result<()> {
        let flags = if file_type == FileType::Directory { AtFlags::REMOVEDIR } else { AtFlags::empty() };
        Ok(rustix::fs::unlinkat(&self.0, name, flags)?)
    }

    pub fn rename_over(&self, from: &[u8], to: &[u8]) -> io::Result<()> {
        Ok(rustix::fs::renameat(&self.0, from, &self.0, to)?)
    }

    /// Fails with `AlreadyExists` if the name is taken.
    pub fn rename_to_free_name(&self, from: &[u8], to: &[u8]) -> io::Result<()> {
        match rustix::fs::renameat_with(&self.0, from, &self.0, to, rustix::fs::RenameFlags::NOREPLACE) {
            // Some network file systems lack the flag.
            Err(Errno::INVAL | Errno::NOSYS) if self.status(to)?.is_some() => Err(Errno::EXIST.into()),
            Err(Errno::INVAL | Errno::NOSYS) => self.rename_over(from, to),
            outcome => Ok(outcome?),
        }
    }
}

/// Something whose metadata is to be set.
#[derive(Clone, Copy)]
pub(crate) enum Node<'a> {
    Open(&'a File),
    /// For what cannot or must not be opened: symlinks, FIFOs, devices and locked directories.
    Named(&'a Directory, &'a [u8]),
}

impl Node<'_> {
    pub fn status(self) -> io::Result<Status> {
        match self {
            Self::Open(file) => Status::of_handle(file),
            Self::Named(directory, name) => directory.status(name)?.ok_or(Errno::NOENT.into()),
        }
    }

    pub fn set_owner(self, uid: u32, gid: u32) -> io::Result<()> {
        // To the system this number means "leave it as it is".
        if uid == u32::MAX || gid == u32::MAX {
            return Err(Errno::INVAL.into());
        }
        let (uid, gid) = (Some(Uid::from_raw(uid)), Some(Gid::from_raw(gid)));
        Ok(match self {
            Self::Open(file) => rustix::fs::fchown(file, uid, gid),
            Self::Named(directory, name) => {
                rustix::fs::chownat(&directory.0, name, uid, gid, AtFlags::SYMLINK_NOFOLLOW)
            }
        }?)
    }

    pub fn set_mode(self, bits: u32) -> io::Result<()> {
        let (directory, name) = match self {
            Self::Open(file) => return file.set_permissions(Permissions::from_mode(bits)),
            Self::Named(directory, name) => (directory, name),
        };
        // Linux's `fchmodat` always follows a symlink, so pin the node first and go through its handle.
        let pinned = directory.open(name, HANDLE_ONLY)?;
        if Status::of_handle(&pinned)?.file_type == FileType::Symlink {
            return Err(Errno::LOOP.into());
        }
        match rustix::fs::chmod(path_of_handle(&pinned), mode(bits)) {
            Err(Errno::NOENT) => Ok(rustix::fs::chmodat(&directory.0, name, mode(bits), AtFlags::empty())?),
            outcome => Ok(outcome?),
        }
    }

    pub fn set_mtime(self, seconds: i64, nanoseconds: u32) -> io::Result<()> {
        match self {
            Self::Open(file) => {
                filetime::set_file_handle_times(file, None, Some(FileTime::from_unix_time(seconds, nanoseconds)))
            }
            Self::Named(directory, name) => {
                let times = Timestamps {
                    last_access: Timespec { tv_sec: 0, tv_nsec: UTIME_OMIT },
                    last_modification: Timespec { tv_sec: seconds, tv_nsec: nanoseconds as _ },
                };
                Ok(rustix::fs::utimensat(&directory.0, name, &times, AtFlags::SYMLINK_NOFOLLOW)?)
            }
        }
    }

    pub fn set_xattr(self, key: &[u8], value: &[u8]) -> io::Result<()> {
        let key = path_from_bytes(key);
        match self {
            Self::Open(file) => xattr::FileExt::set_xattr(file, key, value),
            Self::Named(directory, name) => {
                xattr::set(path_of_handle(&directory.0).join(path_from_bytes(name)), key, value)
            }
        }
    }
}
