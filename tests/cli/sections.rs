//! Just enough of the format to aim damage at one part of an archive.

use std::ops::Range;

pub const FRAME: usize = 45;
pub const HEADERS: u8 = 1;
pub const BLOCK: u8 = 2;
pub const INDEX: u8 = 4;
pub const COMMIT: u8 = 5;
pub const PARITY: u8 = 0x80;

/// The bytes of each section of a kind in a sound archive, frame included.
pub fn sections(archive: &[u8], kind: u8) -> Vec<Range<usize>> {
    let (mut found, mut start) = (Vec::new(), 22);
    while start < archive.len() {
        let end = start + FRAME + u64::from_le_bytes(archive[start + 29..][..8].try_into().unwrap()) as usize;
        found.extend((archive[start + 28] == kind).then_some(start..end));
        start = end;
    }
    found
}

/// Sets the last four bytes to the CRC of those before.
pub fn seal(record: &mut [u8]) {
    let (body, crc) = record.split_last_chunk_mut().unwrap();
    *crc = crc32fast::hash(body).to_le_bytes();
}

/// Makes both CRCs of a changed section hold again.
pub fn seal_section(section: &mut [u8]) {
    let (frame, payload) = section.split_at_mut(FRAME);
    frame[37..41].copy_from_slice(&crc32fast::hash(payload).to_le_bytes());
    seal(frame);
}

pub fn middle(range: &Range<usize>) -> usize {
    range.start.midpoint(range.end)
}

pub fn flipped(archive: &[u8], at: usize) -> Vec<u8> {
    let mut bytes = archive.to_vec();
    bytes[at] ^= 1 << (at % 8);
    bytes
}

pub fn zeroed(archive: &[u8], range: Range<usize>) -> Vec<u8> {
    let mut bytes = archive.to_vec();
    bytes[range].fill(0);
    bytes
}

pub fn spliced(archive: &[u8], range: Range<usize>, replacement: &[u8]) -> Vec<u8> {
    [&archive[..range.start], replacement, &archive[range.end..]].concat()
}
