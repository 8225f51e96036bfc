//! The CRC-32 of contents that arrive in any order, or have holes.

use std::ops::Range;

use crc32fast::Hasher;

const STRIDE: usize = 1024;

/// What bytes with this CRC add, by exclusive or, to the CRC of a whole in which `following` bytes come after them.
pub(crate) fn shifted(crc: u32, following: u64) -> u32 {
    if following == 0 {
        return crc;
    }
    let mut whole = Hasher::new_with_initial(crc);
    whole.combine(&Hasher::new_with_initial_len(0, following));
    whole.finalize()
}

/// The CRC after `length` more zeros, in time that grows only with the logarithm of `length`.
pub(crate) fn with_zeros(crc: u32, length: u64) -> u32 {
    !shifted(!crc, length)
}

pub(crate) fn with_bytes(crc: u32, bytes: &[u8]) -> u32 {
    let mut hasher = Hasher::new_with_initial(crc);
    hasher.update(bytes);
    hasher.finalize()
}

/// Gives the CRC of any stretch of some bytes in a time that does not grow with the stretch.
pub(crate) struct Stretches<'a> {
    bytes: &'a [u8],
    /// The CRC of all before each multiple of the stride.
    marks: Vec<u32>,
}

impl<'a> Stretches<'a> {
    pub fn new(bytes: &'a [u8]) -> Self {
        let mut marks = vec![0];
        for stride in bytes.chunks(STRIDE) {
            marks.push(with_bytes(marks[marks.len() - 1], stride));
        }
        Self { bytes, marks }
    }

    pub fn crc(&self, stretch: Range<usize>) -> u32 {
        let before = |end: usize| with_bytes(self.marks[end / STRIDE], &self.bytes[end - end % STRIDE..end]);
        before(stretch.end) ^ shifted(before(stretch.start), stretch.len() as u64)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn pieces_and_holes_give_the_crc_of_the_whole() {
        let whole = crc32fast::hash(&[&b"head"[..], &[0; 70_000], b"tail"].concat());
        assert_eq!(with_bytes(with_zeros(with_bytes(0, b"head"), 70_000), b"tail"), whole);
        let head = shifted(crc32fast::hash(b"head"), 70_004);
        assert_eq!(crc32fast::hash(b"tail") ^ head ^ shifted(with_zeros(0, 70_000), 4), whole);
    }

    #[test]
    fn stretches_have_the_crc_of_their_bytes() {
        let bytes: Vec<u8> = (0..3 * STRIDE).map(|index| (index * index / 7) as u8).collect();
        let (stretches, ends) = (Stretches::new(&bytes), [0, 1, STRIDE - 1, STRIDE, STRIDE + 1, 2500, bytes.len()]);
        for (index, &start) in ends.iter().enumerate() {
            for &end in &ends[index..] {
                assert_eq!(stretches.crc(start..end), crc32fast::hash(&bytes[start..end]));
            }
        }
    }

    #[test]
    fn holes_past_4_gib_agree_with_smaller_steps() {
        assert_eq!(with_zeros(7, 5 << 30), (0..5).fold(7, |crc, _| with_zeros(crc, 1 << 30)));
    }
}
