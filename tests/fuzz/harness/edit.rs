//! Small changes to bytes, as the fuzzer spells them.

use crate::format::bytes::Put;

#[derive(Clone, Copy)]
pub struct Edit {
    /// What to change. Each target has its own numbering.
    pub target: u8,
    pub action: u8,
    pub position: usize,
    pub value: u8,
}

pub fn edits(input: &[u8]) -> impl Iterator<Item = Edit> + Clone {
    input.as_chunks().0.iter().map(|&[target, action, low, high, value]| Edit {
        target,
        action,
        position: u16::from_le_bytes([low, high]).into(),
        value,
    })
}

impl Edit {
    pub fn apply(self, bytes: &mut Vec<u8>) {
        let at = self.position % (bytes.len() + 1);
        let until = |length: usize| bytes.len().min(at + length);
        let (next, run) = (at..until(1), at..until(usize::from(self.value) * 16));
        let extreme = (1u64 << (self.value % 64)).wrapping_sub((self.value / 64).into()).wrapping_sub(1);
        let (range, replacement) = match self.action % 10 {
            0 | 1 => (next, vec![self.value]),
            2 => (at..at, vec![self.value]),
            3 => (next, Vec::new()),
            4 => (run.clone(), vec![0; run.len()]),
            5 => (run, Vec::new()),
            6 => (at..at, bytes[run].to_vec()),
            7 => (at..bytes.len(), Vec::new()),
            8 => (at..until(8), extreme.to_le_bytes()[..until(8) - at].to_vec()),
            _ => {
                let mut varint = Vec::new();
                varint.put_varint(extreme);
                (next, varint)
            }
        };
        bytes.splice(range, replacement);
    }
}

pub fn sealed(bytes: &[u8]) -> Vec<u8> {
    let mut bytes = bytes.to_vec();
    bytes.put_crc();
    bytes
}

/// A block header with these fields, and its length and CRC right.
pub fn sealed_header(fields: &[u8]) -> Vec<u8> {
    sealed(&[&(fields.len() as u16).to_le_bytes(), fields].concat())
}
