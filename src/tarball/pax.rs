//! The records of pax extended headers.

use std::collections::BTreeMap;
use std::io;

use base64::Engine;
use base64::engine::general_purpose::STANDARD_NO_PAD;

use super::sparse::Map;
use super::{acl, corrupt, decimal};
use crate::format::entry::Timestamp;
use crate::text::escape_name;

const XATTR: &[u8] = b"SCHILY.xattr.";
const LIBARCHIVE_XATTR: &[u8] = b"LIBARCHIVE.xattr.";
/// More than an entry may hold, so that one with too many is named and skipped.
const MOST_XATTRS: usize = 1 << 18;
const LARGEST_GLOBAL: usize = 64 << 10;
const NANOSECONDS: i128 = 1_000_000_000;

/// What extended headers say in place of a header's own fields, and beyond them.
#[derive(Clone, Default)]
pub(super) struct Overrides {
    pub path: Option<Vec<u8>>,
    pub link: Option<Vec<u8>>,
    pub size: Option<u64>,
    pub mtime: Option<Timestamp>,
    pub uid: Option<u64>,
    pub gid: Option<u64>,
    pub user: Option<Vec<u8>>,
    pub group: Option<Vec<u8>>,
    /// As text, by the name of their extended attribute.
    pub acls: BTreeMap<&'static [u8], Vec<u8>>,
    pub sparse: SparseRecords,
    /// Metadata that an entry has no place for.
    pub unkept: Option<&'static str>,
    /// By their names as the records spell them, since bsdtar writes each in two forms.
    xattrs: BTreeMap<Vec<u8>, Xattr>,
}

#[derive(Clone, Default)]
struct Xattr {
    value: Vec<u8>,
    is_from_libarchive: bool,
}

#[derive(Clone, Default)]
pub(super) struct SparseRecords {
    pub name: Option<Vec<u8>>,
    pub size: Option<u64>,
    /// From version 1 on, the map lies before the contents and not in the records.
    pub version: Option<u64>,
    pub map: Map,
}

impl Overrides {
    /// Each record is `LENGTH KEYWORD=VALUE\n`, and its value may hold any byte.
    pub fn read(&mut self, mut records: &[u8]) -> io::Result<()> {
        while records.first().is_some_and(|&byte| byte != 0) {
            let (keyword, value, rest) = split_record(records).ok_or_else(|| corrupt("a pax record is malformed"))?;
            let bad = || corrupt(format!("the pax record {} has a bad value", escape_name(keyword)));
            self.set(keyword, value).ok_or_else(bad)?;
            if self.xattrs.len() > MOST_XATTRS {
                return Err(corrupt(format!("a member has more than {MOST_XATTRS} extended attributes")));
            }
            records = rest;
        }
        Ok(())
    }

    fn set(&mut self, keyword: &[u8], value: &[u8]) -> Option<()> {
        // An empty value takes back what a global header said.
        let text = (!value.is_empty()).then_some(value);
        let count = || text.map_or(Some(None), |text| decimal(text).map(Some));
        match keyword {
            b"path" => self.path = text.map(Vec::from),
            b"linkpath" => self.link = text.map(Vec::from),
            b"size" => self.size = count()?,
            b"uid" => self.uid = count()?,
            b"gid" => self.gid = count()?,
            b"uname" => self.user = Some(value.into()),
            b"gname" => self.group = Some(value.into()),
            b"mtime" => self.mtime = text.map_or(Some(None), |text| parse_time(text).map(Some))?,
            b"GNU.sparse.name" => self.sparse.name = text.map(Vec::from),
            b"GNU.sparse.size" | b"GNU.sparse.realsize" => self.sparse.size = count()?,
            b"GNU.sparse.major" => self.sparse.version = count()?,
            b"GNU.sparse.offset" | b"GNU.sparse.numbytes" | b"GNU.sparse.map" => {
                for number in text.into_iter().flat_map(|text| text.split(|&byte| byte == b',')) {
                    self.sparse.map.push(decimal(number)?);
                }
            }
            b"RHT.security.selinux" => {
                let label = || Xattr { value: [value, b"\0"].concat(), ..Xattr::default() };
                self.xattrs.entry(b"security.selinux".into()).or_insert_with(label);
            }
            b"SCHILY.acl.ace" => self.unkept = text.map(|_| "its NFSv4 ACL is not kept"),
            b"SCHILY.fflags" => self.unkept = text.map(|_| "its file flags are not kept"),
            _ => return self.set_attribute(keyword, value),
        }
        Some(())
    }

    fn set_attribute(&mut self, keyword: &[u8], value: &[u8]) -> Option<()> {
        if let Some(name) = keyword.strip_prefix(XATTR) {
            self.xattrs.entry(name.into()).or_default().value = value.into();
        } else if let Some(name) = keyword.strip_prefix(LIBARCHIVE_XATTR) {
            let value = STANDARD_NO_PAD.decode(str::from_utf8(value).ok()?.trim_end_matches('=')).ok()?;
            self.xattrs.insert(name.into(), Xattr { value, is_from_libarchive: true });
        } else if let Some((_, name)) = acl::KEYWORDS.iter().find(|(known, _)| *known == keyword) {
            self.acls.insert(name, value.into());
        }
        Some(())
    }

    /// Every member gets a copy of the global records, so they must stay small.
    pub fn trim_global(&mut self) -> io::Result<()> {
        self.sparse = SparseRecords::default();
        let texts = [&self.path, &self.link, &self.user, &self.group].into_iter().flatten().chain(self.acls.values());
        let xattrs = self.xattrs.iter().flat_map(|(name, xattr)| [name, &xattr.value]);
        if texts.chain(xattrs).map(Vec::len).sum::<usize>() > LARGEST_GLOBAL {
            return Err(io::Error::other("its global pax records are over the limit of 64 KiB"));
        }
        Ok(())
    }

    pub fn take_xattrs(&mut self) -> BTreeMap<Vec<u8>, Vec<u8>> {
        let xattrs = std::mem::take(&mut self.xattrs).into_iter();
        xattrs.map(|(name, xattr)| (unescape(&name, xattr.is_from_libarchive), xattr.value)).collect()
    }
}

fn split_record(records: &[u8]) -> Option<(&[u8], &[u8], &[u8])> {
    let space = memchr::memchr(b' ', records)?;
    let (record, rest) = records.split_at_checked(decimal(&records[..space])?)?;
    let body = record.get(space + 1..)?.strip_suffix(b"\n")?;
    let equals = memchr::memchr(b'=', body)?;
    Some((&body[..equals], &body[equals + 1..], rest))
}

/// GNU tar escapes only `%` and `=` in an attribute's name, and libarchive any byte.
fn unescape(mut name: &[u8], any_byte: bool) -> Vec<u8> {
    let mut bytes = Vec::new();
    while let Some(&first) = name.first() {
        let digit = |place: usize| char::from(*name.get(place)?).to_digit(16);
        let escaped = digit(1).zip(digit(2)).map(|(high, low)| (high * 16 + low) as u8);
        let escaped = escaped.filter(|byte| first == b'%' && (any_byte || b"%=".contains(byte)));
        bytes.push(escaped.unwrap_or(first));
        name = &name[if escaped.is_some() { 3 } else { 1 }..];
    }
    bytes
}

pub(super) fn xattr_keyword(name: &[u8]) -> Vec<u8> {
    let mut keyword = XATTR.to_vec();
    for &byte in name {
        match byte {
            b'%' | b'=' => keyword.extend(format!("%{byte:02X}").bytes()),
            _ => keyword.push(byte),
        }
    }
    keyword
}

pub(super) fn put_record(records: &mut Vec<u8>, keyword: &[u8], value: &[u8]) {
    // The length counts its own digits.
    let rest = keyword.len() + value.len() + b" =\n".len();
    let digits = |length: usize| length.ilog10() as usize + 1;
    let length = rest + digits(rest + digits(rest));
    records.extend([length.to_string().as_bytes(), b" ", keyword, b"=", value, b"\n"].concat());
}

pub(super) fn parse_time(text: &[u8]) -> Option<Timestamp> {
    let (sign, digits) = text.strip_prefix(b"-").map_or((1, text), |digits| (-1, digits));
    let mut parts = digits.splitn(2, |&byte| byte == b'.');
    let seconds: u64 = decimal(parts.next()?)?;
    let fraction: Vec<u8> = parts.next().unwrap_or_default().iter().copied().chain([b'0'; 9]).take(9).collect();
    let moment = sign * (i128::from(seconds) * NANOSECONDS + decimal::<i128>(&fraction)?);
    Some(Timestamp::new(moment.div_euclid(NANOSECONDS).try_into().ok()?, moment.rem_euclid(NANOSECONDS) as u32))
}

pub(super) fn time_text(time: Timestamp) -> String {
    if time.nanoseconds == 0 {
        return time.seconds.to_string();
    }
    let moment = i128::from(time.seconds) * NANOSECONDS + i128::from(time.nanoseconds);
    let sign = if moment < 0 { "-" } else { "" };
    format!("{sign}{}.{:09}", moment.abs() / NANOSECONDS, moment.abs() % NANOSECONDS)
}
