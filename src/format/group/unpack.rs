//! Columns to records.

use super::*;
use crate::format::Unreadable;
use crate::format::block::{MAX_BLOCK_SIZE, parse_block_id};
use crate::format::entry::{Contents, Kind, MAX_EXTENTS, MAX_FILE_SIZE, MAX_OWNER_NAME_LEN, Metadata, xattr_weight};

const TOO_HEAVY: &str = "a header group expands past its limit";

/// Reads the records back. It refuses what cannot be held; [`Entry::flaw`] judges the rest.
///
/// `admit` is told each record's weight, and can refuse the group as too heavy.
pub(crate) fn unpack(columns: &[u8], checks: Option<&[u8]>, admit: impl Fn(u64) -> bool) -> Parsed<Vec<Record>> {
    let mut unpacker = Unpacker { checks: checks.map(Fields), weight_left: MAX_GROUP_WEIGHT, ..Unpacker::default() };
    let mut whole = Fields(columns);
    for column in unpacker.columns.in_order() {
        *column = Fields(whole.string()?);
    }
    whole.end()?;
    let count = unpacker.columns.flags.0.len();
    require(count <= MAX_RECORDS, "a header group has too many records")?;
    let mut records = Vec::with_capacity(count);
    while records.len() < count {
        let record = unpacker.record(&records)?;
        require(admit(record.weight()), TOO_HEAVY)?;
        records.push(record);
    }
    unpacker.columns.in_order().into_iter().chain(&mut unpacker.checks).try_for_each(|column| column.end())?;
    Ok(records)
}

#[derive(Default)]
struct Unpacker<'a> {
    columns: Columns<Fields<'a>>,
    checks: Option<Fields<'a>>,
    history: History,
    weight_left: u64,
}

impl Unpacker<'_> {
    /// Counts memory against the group's limit, before it is allocated.
    fn weigh(&mut self, weight: u64) -> Parsed<()> {
        self.weight_left = self.weight_left.checked_sub(weight).ok_or(Unreadable::Malformed(TOO_HEAVY))?;
        Ok(())
    }

    fn record(&mut self, earlier: &[Record]) -> Parsed<Record> {
        let flags = self.columns.flags.u8()?;
        let is_twin = flags & record_type::MASK == record_type::TWIN;
        let path = self.path(self.history.base_path(earlier, is_twin), is_twin)?;
        let record = if flags & record_type::MASK == record_type::REMOVE {
            require(flags == record_type::REMOVE, "a removal has flags")?;
            Record::Remove(path)
        } else {
            let kind = self.kind(flags)?;
            let contents = self.contents(flags, earlier)?;
            let mut entry = Entry { path, kind, metadata: self.metadata(flags, is_twin)?, contents, link_group: None };
            if flags & HAS_EXTENSIONS != 0 {
                self.extensions(&mut entry)?;
            }
            Record::Put(entry)
        };
        self.history.note_record(earlier.len(), &record, is_twin);
        Ok(record)
    }

    fn path(&mut self, base: &[u8], is_twin: bool) -> Parsed<Vec<u8>> {
        const TOO_LONG: &str = "a path borrows more than there is";
        let prefix = self.columns.splices.varint_up_to(base.len() as u64, TOO_LONG)? as usize;
        let (head, rest) = base.split_at(prefix);
        let count = self.columns.splices.varint_up_to(rest.len() as u64, TOO_LONG)? as usize;
        let parts = [head, self.columns.names.until_nul()?, &rest[if is_twin { count } else { rest.len() - count }..]];
        self.weigh(256 + parts.iter().map(|part| part.len() as u64).sum::<u64>())?;
        Ok(parts.concat())
    }

    fn kind(&mut self, flags: u8) -> Parsed<Kind> {
        let details = &mut self.columns.details;
        Ok(match flags & record_type::MASK {
            record_type::DIRECTORY => Kind::Directory,
            record_type::SYMLINK => {
                let target = self.columns.names.until_nul()?;
                self.weigh(target.len() as u64)?;
                Kind::Symlink(target.into())
            }
            record_type::FIFO => Kind::Fifo,
            record_type::CHAR_DEVICE => Kind::CharDevice(details.varint_u32()?, details.varint_u32()?),
            record_type::BLOCK_DEVICE => Kind::BlockDevice(details.varint_u32()?, details.varint_u32()?),
            _ => Kind::File,
        })
    }

    fn contents(&mut self, flags: u8, earlier: &[Record]) -> Parsed<Contents> {
        let size = match flags & record_type::MASK {
            record_type::FILE => self.columns.sizes.varint_up_to(MAX_FILE_SIZE, "a file's size is over the limit")?,
            _ => 0,
        };
        if size > 0 {
            return self.stored_contents(flags, size);
        }
        require(flags & (CONTINUES | HAS_DIGEST) == 0, "a record without contents has flags for them")?;
        if flags & record_type::MASK != record_type::TWIN {
            return Ok(Contents::default());
        }
        let original = earlier.last().and_then(Record::entry).filter(|entry| entry.size() > 0);
        let contents = &original.ok_or(Unreadable::Malformed("a twin follows no file"))?.contents;
        self.weigh(24 * contents.extents.len() as u64)?;
        Ok(contents.clone())
    }

    fn stored_contents(&mut self, flags: u8, size: u64) -> Parsed<Contents> {
        let mut contents = Contents { size, crc: None, ..Contents::default() };
        if let Some(checks) = &mut self.checks {
            contents.crc = Some(checks.u32()?);
            if flags & HAS_DIGEST != 0 {
                contents.digest = Some(Box::new(checks.array()?));
            }
        }
        let continues = flags & CONTINUES != 0;
        let column = &mut self.columns.extents;
        let count =
            if continues { 1 } else { column.varint_up_to(MAX_EXTENTS as u64, "a file has too many extents")? };
        self.weigh(24 * count)?;
        contents.extents.reserve_exact(count as usize);
        let mut missing = size;
        for number in 1..=count {
            let extent =
                if continues { self.history.continuation(size) } else { self.extent(missing, number == count)? };
            require((1..=missing).contains(&extent.length), "a file's extents do not add up to its size")?;
            let is_inside = extent.offset <= MAX_BLOCK_SIZE && extent.end() <= MAX_BLOCK_SIZE;
            require(extent.is_hole() || is_inside, "an extent lies outside its block")?;
            missing -= extent.length;
            self.history.note_extent(extent);
            contents.extents.push(extent);
        }
        require(missing == 0, "a file has a size but no extents")?;
        Ok(contents)
    }

    fn extent(&mut self, missing: u64, is_last: bool) -> Parsed<Extent> {
        let column = &mut self.columns.extents;
        let block = parse_block_id(column)?;
        let offset = if block == 0 { 0 } else { self.history.block_end(block).wrapping_add_signed(column.signed()?) };
        Ok(Extent { block, offset, length: if is_last { missing } else { column.varint()? } })
    }

    fn metadata(&mut self, flags: u8, is_twin: bool) -> Parsed<Metadata> {
        let (mode, owner) =
            if flags & SAME_MODE_AND_OWNER == 0 { self.mode_and_owner()? } else { self.history.mode_and_owner.clone() };
        let mut mtime = self.history.time;
        if flags & SAME_TIME == 0 {
            let base = self.history.time_by_twinship[usize::from(is_twin)];
            let nanoseconds = i64::from(base.nanoseconds).saturating_add(self.columns.nanoseconds.signed()?);
            require((0..1_000_000_000).contains(&nanoseconds), "a time's nanoseconds are out of range")?;
            mtime = Timestamp::new(base.seconds.wrapping_add(self.columns.seconds.signed()?), nanoseconds as u32);
        }
        Ok(Metadata { mode, mtime, owner, xattrs: Vec::new() })
    }

    fn mode_and_owner(&mut self) -> Parsed<(u32, Option<Arc<Owner>>)> {
        let details = &mut self.columns.details;
        let mode = details.varint_up_to(HAS_OWNER | 0o7777, "a mode is out of range")?;
        if mode & HAS_OWNER == 0 {
            return Ok((mode as u32, None));
        }
        let (uid, gid, user, group) =
            (details.varint_u32()?, details.varint_u32()?, details.string()?, details.string()?);
        require(user.len().max(group.len()) <= MAX_OWNER_NAME_LEN, "an owner's name is over the limit")?;
        Ok(((mode ^ HAS_OWNER) as u32, Some(Arc::new(Owner { uid, gid, user: user.into(), group: group.into() }))))
    }

    fn extensions(&mut self, entry: &mut Entry) -> Parsed<()> {
        loop {
            let extension = self.columns.details.varint()?;
            if extension == 0 {
                return Ok(());
            }
            let mut body = Fields(self.columns.details.string()?);
            match extension {
                EXTENSION_LINK_GROUP => {
                    entry.link_group = Some(body.varint_up_to(1 << 62, "a link group is out of range")?);
                    body.end()?;
                }
                EXTENSION_XATTR => {
                    let name = body.until_nul()?;
                    self.weigh(xattr_weight(name, body.0))?;
                    entry.metadata.xattrs.push((name.into(), body.0.into()));
                }
                _ if extension % 2 == 1 => {}
                _ => return Err(Unreadable::TooNew(format!("entry extension {extension}"))),
            }
        }
    }
}
