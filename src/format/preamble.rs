//! The first bytes of an archive (container.md, "Preamble").

use super::bytes::{Fields, Put, checked};
use super::{Parsed, Unreadable, require};

pub(crate) const MAGIC: [u8; 8] = *b"\x89CTWA\r\n\x1a";
pub(crate) const PREAMBLE_LEN: usize = 22;
/// The version of the format that this crate reads and writes.
pub(crate) const VERSION: u16 = 1;

/// Appends the version and both sets of feature flags. Version 1 defines none that must be understood.
pub(super) fn put_features(bytes: &mut Vec<u8>, may_skip: u32) {
    bytes.extend(VERSION.to_le_bytes());
    bytes.extend([0, may_skip].map(u32::to_le_bytes).as_flattened());
}

/// Returns the flags that may be skipped.
pub(super) fn check_features(fields: &mut Fields) -> Parsed<u32> {
    let (version, must_understand, may_skip) = (fields.u16()?, fields.u32()?, fields.u32()?);
    if version > VERSION {
        return Err(Unreadable::TooNew(format!("format version {version}, and this ctwar reads {VERSION}")));
    }
    if must_understand != 0 {
        return Err(Unreadable::TooNew(format!("feature flag {}", must_understand.trailing_zeros())));
    }
    require(version == VERSION, "the format version is 0").map(|()| may_skip)
}

pub(crate) fn to_bytes() -> Vec<u8> {
    let mut bytes = MAGIC.to_vec();
    put_features(&mut bytes, 0);
    bytes.put_crc();
    bytes
}

/// Checks the preamble at the front of `start`.
pub(crate) fn check(start: &[u8]) -> Parsed<()> {
    let broken = Unreadable::Malformed("its first bytes fail their check");
    let mut fields = start.get(..PREAMBLE_LEN).and_then(checked).ok_or(broken)?;
    require(fields.array()? == MAGIC, "its magic number is wrong")?;
    check_features(&mut fields).map(drop)
}

/// Names another format by its first 512 bytes, in words that follow "it".
pub(crate) fn other_format(start: &[u8]) -> Option<&'static str> {
    const SIGNATURES: &[(usize, &[u8], &str)] = &[
        (0, b"PK\x03\x04", "looks like a zip file"),
        (0, b"PK\x05\x06", "looks like a zip file"),
        (0, b"\x1f\x8b\x08", "looks like a gzip file"),
        (0, b"\xfd7zXZ\0", "looks like an xz file"),
        (0, b"\x28\xb5\x2f\xfd", "looks like a zstd file"),
        (0, b"BZh", "looks like a bzip2 file"),
        (0, b"BZ3v1", "looks like a bzip3 file"),
        (0, b"7z\xbc\xaf\x27\x1c", "looks like a 7z archive"),
        (0, b"7kSt", "looks like a zpaq archive"),
        (0, b"Rar!\x1a\x07", "looks like a RAR archive"),
        (0, b"age-encryption.org/", "looks encrypted with age"),
        (257, b"ustar", "looks like a tar archive"),
    ];
    if start.is_empty() {
        return Some("is empty");
    }
    let found =
        |&&(at, signature, _): &&(usize, &[u8], &str)| start.get(at..).is_some_and(|s| s.starts_with(signature));
    SIGNATURES.iter().find(found).filter(|_| !start.starts_with(&MAGIC)).map(|&(.., name)| name)
}

/// Describes a file that has no signature, in words that follow "it".
pub(crate) fn plain_format(start: &[u8]) -> &'static str {
    let is_text = start.iter().all(|byte| !byte.is_ascii_control() || byte.is_ascii_whitespace());
    if is_text { "looks like text" } else { "is in no format that ctwar knows" }
}
