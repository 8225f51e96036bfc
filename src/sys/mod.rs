//! Every call that only Unix has. A port to another system replaces this module.

mod accounts;
mod directory;
mod file;
mod inspect;
mod memory;

pub(crate) use accounts::{Accounts, is_root};
pub(crate) use directory::{Directory, Node, is_exhaustion, is_fatal};
pub(crate) use file::{Unnamed, close, copy_access, is_media_error, read_at, write_at};
pub(crate) use inspect::{FileId, FileType, Reachable, Status, data_regions, path_from_bytes, path_to_bytes};
pub(crate) use memory::Memory;
