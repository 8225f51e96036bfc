//! The directory that is extracted into. Every path is walked from its handle, a part at a time.

use std::io;
use std::path::{Path, PathBuf};
use std::rc::Rc;

use crate::error::{Context, Result};
use crate::format::entry::{is_within, split_name};
use crate::sys::{Directory, FileType, Status};

/// A private name in the directory of the entry that it is to become.
pub(super) struct Temporary {
    pub name: Vec<u8>,
}

pub(super) struct Destination {
    pub path: PathBuf,
    root: Rc<Directory>,
    /// The last directory entered. Entries come mostly in order, so one is enough.
    last: (Vec<u8>, Rc<Directory>),
    temporaries: u64,
}

impl Destination {
    pub fn create(path: &Path) -> Result<Self> {
        std::fs::create_dir_all(path).context("create the directory", path)?;
        let root = Rc::new(Directory::open_writable(path).context("write to", path)?);
        Ok(Self { path: path.into(), last: (Vec::new(), root.clone()), root, temporaries: 0 })
    }

    /// The directory that holds `path`, and the last part of `path`.
    pub fn parent_of<'p>(&mut self, path: &'p [u8]) -> io::Result<(Rc<Directory>, &'p [u8])> {
        let (parent, name) = split_name(path);
        if parent != self.last.0 {
            let (known, start) =
                if is_within(parent, &self.last.0) { (self.last.0.len(), &self.last.1) } else { (0, &self.root) };
            let mut parts = parent[known..].split(|&byte| byte == b'/').filter(|part| !part.is_empty());
            self.last =
                (parent.into(), parts.try_fold(start.clone(), |directory, part| directory.enter(part).map(Rc::new))?);
        }
        Ok((self.last.1.clone(), name))
    }

    /// Calls `create` with private names until one is free.
    pub fn create_temporary<T>(
        &mut self,
        mut create: impl FnMut(&[u8]) -> io::Result<T>,
    ) -> io::Result<(Temporary, T)> {
        loop {
            self.temporaries += 1;
            let name = format!(".ctwar-{}-{}", std::process::id(), self.temporaries).into_bytes();
            match create(&name) {
                Err(error) if error.kind() == io::ErrorKind::AlreadyExists => {}
                outcome => return outcome.map(|made| (Temporary { name }, made)),
            }
        }
    }
}

impl Temporary {
    /// Gives it its final name, in place of `replaced` and of nothing else. It is removed if that fails.
    pub fn publish(self, directory: &Directory, name: &[u8], replaced: Option<&Status>) -> io::Result<()> {
        self.rename(directory, name, replaced).inspect_err(|_| self.discard(directory))
    }

    fn rename(&self, directory: &Directory, name: &[u8], replaced: Option<&Status>) -> io::Result<()> {
        // Where names differ only in case or normalisation, what stands there now may be another entry.
        let standing = replaced.map(|_| directory.status(name)).transpose()?.flatten();
        match standing.filter(|standing| replaced.is_some_and(|replaced| replaced.id == standing.id)) {
            Some(old) if old.file_type != FileType::Directory => return directory.rename_over(&self.name, name),
            Some(old) => directory.remove(name, old.file_type)?,
            None => {}
        }
        directory.rename_to_free_name(&self.name, name).map_err(|error| match error.kind() {
            io::ErrorKind::AlreadyExists => {
                io::Error::other("its name clashes with another entry's, or was just taken")
            }
            _ => error,
        })
    }

    pub fn discard(&self, directory: &Directory) {
        let _ = directory.remove(&self.name, FileType::File);
    }
}
