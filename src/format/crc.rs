//! The CRC-32 of contents that arrive in any order, or have holes.

use crc32fast::Hasher;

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
    fn holes_past_4_gib_agree_with_smaller_steps() {
        assert_eq!(with_zeros(7, 5 << 30), (0..5).fold(7, |crc, _| with_zeros(crc, 1 << 30)));
    }
}
