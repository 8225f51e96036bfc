//! The records of format-spec/container.md: bytes to structs and back, with no I/O.

pub(crate) mod block;
pub(crate) mod bytes;
pub(crate) mod commit;
pub(crate) mod crc;
pub(crate) mod entry;
pub(crate) mod frame;
pub(crate) mod group;
pub(crate) mod index;
pub(crate) mod parity;
pub(crate) mod preamble;

use crate::codec::Malformed;

/// Why stored bytes cannot be read.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) enum Unreadable {
    /// They break the rule named.
    Malformed(&'static str),
    /// They use the feature named, which a later version defines.
    TooNew(String),
}

impl From<Malformed> for Unreadable {
    fn from(Malformed(rule): Malformed) -> Self {
        Self::Malformed(rule)
    }
}

pub(crate) type Parsed<T> = Result<T, Unreadable>;

pub(crate) fn require(condition: bool, otherwise: &'static str) -> Parsed<()> {
    if condition { Ok(()) } else { Err(Unreadable::Malformed(otherwise)) }
}
