//! Gives a file its owner, extended attributes, mode and time.

use std::io;

use super::extract::ExtractOptions;
use crate::control::Monitor;
use crate::format::entry::{Entry, Kind, Owner};
use crate::sys::{self, Accounts, Node};
use crate::text::escape_name;

const SETUID: u32 = 0o4000;
const SETGID: u32 = 0o2000;

pub(super) struct Restorer<'a> {
    options: &'a ExtractOptions,
    monitor: &'a Monitor,
    is_root: bool,
    accounts: Accounts,
    /// A file system that refuses one of these refuses them all, and one warning says enough.
    warned_of: Vec<&'static str>,
}

impl<'a> Restorer<'a> {
    pub fn new(options: &'a ExtractOptions, monitor: &'a Monitor) -> Self {
        Self { options, monitor, is_root: sys::is_root(), accounts: Accounts::default(), warned_of: Vec::new() }
    }

    /// The order matters: a change of owner clears setuid and capabilities, and a mode can forbid attributes.
    pub fn apply(&mut self, node: Node, entry: &Entry) -> io::Result<()> {
        let metadata = &entry.metadata;
        let mut mode = metadata.mode;
        let owner = metadata.owner.as_ref().filter(|_| !self.options.no_same_owner).map(|owner| self.numbers(owner));
        if let Some((uid, gid)) = owner.filter(|_| self.is_root) {
            self.tolerate(node.set_owner(uid, gid), entry, "owners")?;
        }
        if mode & (SETUID | SETGID) != 0 {
            let status = node.status()?;
            mode &= !if owner.is_some_and(|(uid, _)| uid == status.uid) { 0 } else { SETUID };
            mode &= !if owner.is_some_and(|(_, gid)| gid == status.gid) { 0 } else { SETGID };
        }
        // In reverse, `user.` comes before the ACLs of `system.`, which can take write permission away.
        for (name, value) in metadata.xattrs.iter().rev().filter(|_| !self.options.no_xattrs) {
            if let Err(error) = node.set_xattr(name, value) {
                self.warn_once(&error, entry, "extended attributes", &format!(" ({})", escape_name(name)));
            }
        }
        if !matches!(entry.kind, Kind::Symlink(_)) {
            self.tolerate(node.set_mode(mode), entry, "modes")?;
        }
        self.tolerate(node.set_mtime(metadata.mtime.seconds, metadata.mtime.nanoseconds), entry, "times")
    }

    /// Names win, since numbers differ from one machine to the next.
    fn numbers(&mut self, owner: &Owner) -> (u32, u32) {
        if self.options.numeric_owner {
            return (owner.uid, owner.gid);
        }
        (self.accounts.uid(&owner.user).unwrap_or(owner.uid), self.accounts.gid(&owner.group).unwrap_or(owner.gid))
    }

    fn tolerate(&mut self, outcome: io::Result<()>, entry: &Entry, what: &'static str) -> io::Result<()> {
        match outcome {
            Err(error) if !sys::is_fatal(&error) => {
                self.warn_once(&error, entry, what, "");
                Ok(())
            }
            outcome => outcome,
        }
    }

    fn warn_once(&mut self, error: &io::Error, entry: &Entry, what: &'static str, detail: &str) {
        if !self.warned_of.contains(&what) {
            self.warned_of.push(what);
            self.monitor
                .warn(&entry.path, format_args!("cannot restore {what}{detail}, here and maybe elsewhere: {error}"));
        }
    }
}
