//! The header before a block's coded bytes (container.md, "Blocks").

use super::bytes::{Fields, Put, checked};
use super::{Parsed, Unreadable, require};
use crate::codec::{Coding, Filter, Method, Shape};

pub(crate) const MAX_BLOCK_SIZE: u64 = 1 << 30;
pub(crate) const MAX_PRIMER_SIZE: u64 = 16 << 20;
/// With its length and its CRC.
pub(crate) const MAX_BLOCK_HEADER_LEN: u64 = 4096;
const MAX_BLOCK_ID: u64 = 1 << 62;

const IS_PRIMER: u8 = 1;
const IS_PRIMED: u8 = 2;
const IS_SOLID: u8 = 4;

/// A shape's number in a header is its place here.
const SHAPES: [Shape; 6] = [Shape::Ascii, Shape::Huf1, Shape::Huf2, Shape::Huf3, Shape::Huf4, Shape::ShannonFano];

/// A block's place among the others.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(crate) struct Role {
    /// What extents call the block by; 0 for the one inside a header group.
    pub id: u64,
    /// It holds no entry's contents, but the text that other blocks' models are trained on.
    pub is_primer: bool,
    /// The primer block that its model is trained on.
    pub primer: Option<u64>,
    /// Entries were allowed to share it.
    pub is_solid: bool,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) struct BlockHeader {
    pub role: Role,
    pub coding: Coding,
    /// The size and CRC-32 of the decoded bytes.
    pub size: u64,
    pub crc: u32,
    pub coded_len: u64,
}

/// What the index repeats of a block.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct BlockSummary {
    pub id: u64,
    pub method: Method,
    pub is_primer: bool,
    pub size: u64,
    /// The coded bytes and the serialised decomposition.
    pub packed: u64,
}

pub(super) fn parse_block_id(fields: &mut Fields) -> Parsed<u64> {
    fields.varint_up_to(MAX_BLOCK_ID, "a block number is over the limit")
}

pub(super) fn parse_method(fields: &mut Fields) -> Parsed<Method> {
    parse_choice(fields, "method", Method::from_id)
}

fn parse_choice<T>(fields: &mut Fields, what: &str, from_id: impl Fn(u8) -> Option<T>) -> Parsed<T> {
    let id = fields.u8()?;
    from_id(id).ok_or_else(|| Unreadable::TooNew(format!("{what} {id}")))
}

impl BlockHeader {
    /// Takes a header from the front of `record`, leaving the coded bytes.
    pub fn parse(record: &mut Fields) -> Parsed<Self> {
        let whole = record.0;
        let length = 2 + u64::from(record.u16()?) + 4;
        require(length <= MAX_BLOCK_HEADER_LEN, "a block header is over the size limit")?;
        let broken = Unreadable::Malformed("a block header fails its check");
        let mut fields = whole.get(..length as usize).and_then(checked).ok_or(broken)?;
        record.take(length - 2)?;
        fields.u16()?;

        let id = parse_block_id(&mut fields)?;
        let known = IS_PRIMER | IS_PRIMED | IS_SOLID;
        let flags = parse_choice(&mut fields, "block flags", |flags| (flags & !known == 0).then_some(flags))?;
        let primer = if flags & IS_PRIMED != 0 { Some(parse_block_id(&mut fields)?) } else { None };
        let role = Role { id, is_primer: flags & IS_PRIMER != 0, primer, is_solid: flags & IS_SOLID != 0 };
        let coding = Coding {
            method: parse_method(&mut fields)?,
            filter: parse_choice(&mut fields, "filter", Filter::from_id)?,
            shape: parse_choice(&mut fields, "decomposition", |id| SHAPES.get(usize::from(id)).copied())?,
            parameters: fields.string()?.into(),
            decomposition: fields.string()?.into(),
        };
        let most = if role.is_primer { MAX_PRIMER_SIZE } else { MAX_BLOCK_SIZE };
        let size = fields.varint_up_to(most, "a block is over the size limit")?;
        let coded_len = fields.varint_up_to(size, "a block's coded bytes outnumber its contents")?;
        let crc = fields.u32()?;
        fields.end()?;

        let is_stored = coding.method == Method::Store;
        let is_plain = coded_len == size && coding.filter == Filter::None && coding.parameters.is_empty();
        require(!is_stored || is_plain && primer.is_none(), "a stored block is not plain")?;
        require(!role.is_primer || primer.is_none(), "a primer is itself primed")?;
        require(primer.is_none() || coding.decomposition.is_empty(), "a primed block has its own decomposition")?;
        Ok(Self { role, coding, size, crc, coded_len })
    }

    pub fn to_bytes(&self) -> Vec<u8> {
        let Self { role, coding, .. } = self;
        let flag = |is_set: bool, flag: u8| if is_set { flag } else { 0 };
        let mut bytes = vec![0; 2];
        bytes.put_varint(role.id);
        bytes.push(
            flag(role.is_primer, IS_PRIMER) | flag(role.primer.is_some(), IS_PRIMED) | flag(role.is_solid, IS_SOLID),
        );
        if let Some(primer) = role.primer {
            bytes.put_varint(primer);
        }
        let shape = SHAPES.iter().take_while(|&&shape| shape != coding.shape).count();
        bytes.extend([coding.method.id(), coding.filter.id(), shape as u8]);
        bytes.put_string(&coding.parameters);
        bytes.put_string(&coding.decomposition);
        bytes.put_varint(self.size);
        bytes.put_varint(self.coded_len);
        bytes.extend(self.crc.to_le_bytes());
        let length = bytes.len() as u16 - 2;
        bytes[..2].copy_from_slice(&length.to_le_bytes());
        bytes.put_crc();
        bytes
    }

    pub fn summary(&self) -> BlockSummary {
        BlockSummary {
            id: self.role.id,
            method: self.coding.method,
            is_primer: self.role.is_primer,
            size: self.size,
            packed: self.coded_len + self.coding.decomposition.len() as u64,
        }
    }
}
