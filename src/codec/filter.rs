//! Reversible rewrites that make machine code easier to model (format-spec/filters.md).

use super::sniff::{self, Content};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Filter {
    None,
    X86,
    Arm64,
}

impl Filter {
    const ALL: [Self; 3] = [Self::None, Self::X86, Self::Arm64];

    pub fn choose(block: &[u8]) -> Self {
        match sniff::classify(block) {
            Content::X86 => Self::X86,
            Content::Arm64 => Self::Arm64,
            _ => Self::None,
        }
    }

    pub fn id(self) -> u8 {
        self as u8
    }

    pub fn from_id(id: u8) -> Option<Self> {
        Self::ALL.get(usize::from(id)).copied()
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::None => "none",
            Self::X86 => "x86",
            Self::Arm64 => "arm64",
        }
    }

    pub fn apply(self, block: &mut [u8]) {
        match self {
            Self::None => {}
            Self::X86 => rewrite_x86(block, |field, next| swap_ends(field.wrapping_add(next))),
            Self::Arm64 => rewrite_arm64(block, u32::wrapping_add),
        }
    }

    /// On a prefix of a filtered block, this restores all but perhaps the last four bytes.
    pub fn undo(self, block: &mut [u8]) {
        match self {
            Self::None => {}
            Self::X86 => rewrite_x86(block, |field, next| swap_ends(field).wrapping_sub(next)),
            Self::Arm64 => rewrite_arm64(block, u32::wrapping_sub),
        }
    }
}

/// Reverses the low three bytes, so that an address's most predictable byte comes first.
fn swap_ends(field: u32) -> u32 {
    field & 0xff00_0000 | field.swap_bytes() >> 8
}

/// Converts the 25-bit addresses of calls and of 64-bit references relative to the instruction pointer.
///
/// The four bytes after an opcode are skipped whether or not they are converted, and whether they are converted is
/// itself kept. So both directions find the same fields.
fn rewrite_x86(block: &mut [u8], convert: impl Fn(u32, u32) -> u32) {
    let (mut position, mut previous) = (0, 0);
    while position + 5 <= block.len() {
        let byte = block[position];
        position += 1;
        if byte == 0xe8 || matches!(previous, 0x89 | 0x8b | 0x8d) && byte & 0xc7 == 5 {
            let field = &mut block[position..position + 4];
            position += 4;
            if matches!(field[3], 0 | 255) {
                let converted = convert(u32::from_le_bytes([field[0], field[1], field[2], field[3]]), position as u32);
                field.copy_from_slice(&((converted << 7) as i32 >> 7).to_le_bytes());
            }
            previous = 0;
        } else {
            previous = byte;
        }
    }
}

/// Converts the targets of `BL` instructions. Their opcode bits stay, so both directions find the same ones.
fn rewrite_arm64(block: &mut [u8], convert: impl Fn(u32, u32) -> u32) {
    const TARGET: u32 = (1 << 26) - 1;
    for (index, bytes) in block.as_chunks_mut().0.iter_mut().enumerate() {
        let word = u32::from_le_bytes(*bytes);
        if word & !TARGET == 0x9400_0000 {
            *bytes = (word & !TARGET | convert(word, index as u32) & TARGET).to_le_bytes();
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_filter_is_a_bijection_and_undoes_prefixes() {
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..20_000 {
            let likely = [0, 255, 0xe8, 0x8b, 0x8d, 5, 0x94, 0x97, random.u8(..), random.u8(..)];
            let data: Vec<u8> = (0..random.usize(..80)).map(|_| likely[random.usize(..likely.len())]).collect();
            for filter in Filter::ALL {
                let mut block = data.clone();
                filter.apply(&mut block);
                let mut prefix = block[..random.usize(..=block.len())].to_vec();
                filter.undo(&mut prefix);
                assert!(data.starts_with(&prefix[..prefix.len().saturating_sub(4)]));
                filter.undo(&mut block);
                assert_eq!(block, data);
                filter.undo(&mut block);
                filter.apply(&mut block);
                assert_eq!(block, data);
            }
        }
    }

    #[test]
    fn calls_to_one_place_become_equal() {
        let mut x86 = [0xe8, 0x05, 0x01, 0, 0, 0xe8, 0x00, 0x01, 0, 0];
        Filter::X86.apply(&mut x86);
        assert_eq!(x86, [0xe8, 0, 0x01, 0x0a, 0, 0xe8, 0, 0x01, 0x0a, 0]);
        let mut arm = [9, 0, 0, 0x94, 8, 0, 0, 0x94];
        Filter::Arm64.apply(&mut arm);
        assert_eq!(arm, [9, 0, 0, 0x94, 9, 0, 0, 0x94]);
    }

    #[test]
    fn identifiers_round_trip() {
        assert!(Filter::ALL.into_iter().all(|filter| Filter::from_id(filter.id()) == Some(filter)));
        assert_eq!((Filter::None.id(), Filter::from_id(3)), (0, None));
    }
}
