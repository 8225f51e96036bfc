//! Records to columns.

use super::*;
use crate::format::entry::{Contents, Kind, Metadata, split_name};

/// Returns the columns, to be coded, and the checks.
pub(crate) fn pack(records: &[Record]) -> (Vec<u8>, Vec<u8>) {
    let mut packer = Packer::default();
    for (index, record) in records.iter().enumerate() {
        packer.record(&records[..index], record);
    }
    let mut columns = Vec::new();
    for column in packer.columns.in_order() {
        columns.put_string(column);
    }
    (columns, packer.checks)
}

#[derive(Default)]
struct Packer {
    columns: Columns<Vec<u8>>,
    checks: Vec<u8>,
    history: History,
}

impl Packer {
    fn record(&mut self, earlier: &[Record], record: &Record) {
        let is_twin = match (earlier.last().and_then(Record::entry), record.entry()) {
            (Some(last), Some(entry)) => entry.size() > 0 && last.contents == entry.contents,
            _ => false,
        };
        self.path(self.history.base_path(earlier, is_twin), record.path(), is_twin);
        let flags = match record {
            Record::Remove(_) => record_type::REMOVE,
            Record::Put(entry) => {
                let kind = if is_twin { record_type::TWIN } else { self.kind(entry) };
                kind | self.metadata(&entry.metadata, is_twin) | self.extensions(entry)
            }
        };
        self.columns.flags.push(flags);
        self.history.note_record(earlier.len(), record, is_twin);
    }

    fn path(&mut self, base: &[u8], path: &[u8], is_twin: bool) {
        let prefix = base.iter().zip(path).take_while(|(a, b)| a == b).count();
        let mut suffix =
            base[prefix..].iter().rev().zip(path[prefix..].iter().rev()).take_while(|(a, b)| a == b).count();
        self.columns.splices.put_varint(prefix as u64);
        if is_twin {
            // Copies of a tree differ in the same part of every path, so this number repeats.
            self.columns.splices.put_varint((base.len() - prefix - suffix) as u64);
        } else {
            // Letters that agree by chance cost more as a length than as letters.
            let extension = split_name(path).1.iter().rev().position(|&byte| byte == b'.').map(|letters| letters + 1);
            suffix = extension.filter(|&length| length <= suffix).unwrap_or(0);
            self.columns.splices.put_varint(suffix as u64);
        }
        self.columns.names.extend(&path[prefix..path.len() - suffix]);
        self.columns.names.push(0);
    }

    fn kind(&mut self, entry: &Entry) -> u8 {
        match entry.kind {
            Kind::File => record_type::FILE | self.contents(&entry.contents),
            Kind::Directory => record_type::DIRECTORY,
            Kind::Symlink(ref target) => {
                self.columns.names.extend(target);
                self.columns.names.push(0);
                record_type::SYMLINK
            }
            Kind::Fifo => record_type::FIFO,
            Kind::CharDevice(major, minor) => self.device(record_type::CHAR_DEVICE, major, minor),
            Kind::BlockDevice(major, minor) => self.device(record_type::BLOCK_DEVICE, major, minor),
        }
    }

    fn device(&mut self, record_type: u8, major: u32, minor: u32) -> u8 {
        self.columns.details.put_varint(major.into());
        self.columns.details.put_varint(minor.into());
        record_type
    }

    fn contents(&mut self, contents: &Contents) -> u8 {
        self.columns.sizes.put_varint(contents.size);
        if contents.size == 0 {
            return 0;
        }
        let mut flags = 0;
        self.checks.extend(contents.crc.expect("a lost CRC is computed before an entry is rewritten").to_le_bytes());
        if let Some(digest) = &contents.digest {
            self.checks.extend(digest.as_slice());
            flags |= HAS_DIGEST;
        }
        let continuation = self.history.continuation(contents.size);
        if contents.extents == [continuation] {
            self.history.note_extent(continuation);
            return flags | CONTINUES;
        }
        let column = &mut self.columns.extents;
        column.put_varint(contents.extents.len() as u64);
        for (index, &extent) in contents.extents.iter().enumerate() {
            column.put_varint(extent.block);
            if !extent.is_hole() {
                column.put_signed(extent.offset.wrapping_sub(self.history.block_end(extent.block)) as i64);
            }
            if index + 1 < contents.extents.len() {
                column.put_varint(extent.length);
            }
            self.history.note_extent(extent);
        }
        flags
    }

    fn metadata(&mut self, Metadata { mode, mtime, owner, .. }: &Metadata, is_twin: bool) -> u8 {
        let mut flags = 0;
        let details = &mut self.columns.details;
        if (*mode, owner) == (self.history.mode_and_owner.0, &self.history.mode_and_owner.1) {
            flags |= SAME_MODE_AND_OWNER;
        } else if let Some(owner) = owner {
            details.put_varint(u64::from(*mode) | HAS_OWNER);
            details.put_varint(owner.uid.into());
            details.put_varint(owner.gid.into());
            details.put_string(&owner.user);
            details.put_string(&owner.group);
        } else {
            details.put_varint(u64::from(*mode));
        }
        if *mtime == self.history.time {
            return flags | SAME_TIME;
        }
        let base = self.history.time_by_twinship[usize::from(is_twin)];
        self.columns.seconds.put_signed(mtime.seconds.wrapping_sub(base.seconds));
        self.columns.nanoseconds.put_signed(i64::from(mtime.nanoseconds) - i64::from(base.nanoseconds));
        flags
    }

    fn extensions(&mut self, entry: &Entry) -> u8 {
        if entry.link_group.is_none() && entry.metadata.xattrs.is_empty() {
            return 0;
        }
        let details = &mut self.columns.details;
        if let Some(group) = entry.link_group {
            let mut body = Vec::new();
            body.put_varint(group);
            details.put_varint(EXTENSION_LINK_GROUP);
            details.put_string(&body);
        }
        for (name, value) in &entry.metadata.xattrs {
            details.put_varint(EXTENSION_XATTR);
            details.put_string(&[name.as_slice(), &[0], value].concat());
        }
        details.push(0);
        HAS_EXTENSIONS
    }
}
