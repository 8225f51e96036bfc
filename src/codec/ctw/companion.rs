//! The companion: it follows an earlier occurrence of the latest bytes, and predicts the byte that came next.

use super::hash::hash;
use super::lanes::Lanes;
use crate::codec::table::{OutOfMemory, Table};

/// A table entry holds the low bits of a position, under a check.
const POSITION_BITS: u32 = 26;
const POSITION_MASK: u32 = (1 << POSITION_BITS) - 1;
const SHORT_KEY: u32 = 4;
const LONG_KEY: u32 = 12;
const MIN_LENGTH: u32 = 5;
/// A match this long is not given up for another.
const SETTLED_LENGTH: u32 = 24;
const MAX_VERIFIED: u32 = 40;
const MAX_MISSES: u32 = 8;

/// An earlier stretch that the latest bytes repeat.
#[derive(Clone, Copy, Default)]
pub(super) struct Match {
    /// How far back it lies, or 0 if there is none.
    pub distance: usize,
    /// Bytes matched since the last miss.
    pub length: u32,
    /// One bit for each of the latest predictions, set where it failed.
    pub misses: u32,
    pub predicted: u8,
}

impl Match {
    /// The length on a scale of 0 to 15.
    #[inline(always)]
    pub fn length_class(&self) -> u32 {
        let square = (self.length.min(254) + 1).pow(2);
        square.ilog2()
    }
}

pub(super) struct Companion {
    positions: Table<u32>,
    state: State,
}

#[derive(Clone, Copy, Default)]
struct State {
    current: Match,
    /// The long and the short key, hashed a byte ago so that their entries have had time to arrive.
    keys: [u32; 2],
    long_hash: u64,
    index_shift: u32,
}

impl Companion {
    pub fn memory(bits: u8) -> u64 {
        4 << bits
    }

    pub fn new(bits: u8) -> Result<Self, OutOfMemory> {
        let state = State { index_shift: 32 - u32::from(bits), ..State::default() };
        Ok(Self { positions: Table::zeroed(1 << bits)?, state })
    }

    pub fn try_clone(&self) -> Result<Self, OutOfMemory> {
        Ok(Self { positions: self.positions.try_clone()?, state: self.state })
    }

    #[inline(always)]
    pub fn current(&self) -> Match {
        self.state.current
    }

    /// Takes in the last byte of `past`, whose last eight bytes are `recent`.
    #[inline(always)]
    pub fn advance<L: Lanes>(&mut self, past: &[u8], recent: u64) {
        let State { current, keys, long_hash, index_shift } = &mut self.state;
        let positions = &mut *self.positions;
        let byte = recent as u8;
        if current.distance != 0 {
            let hit = byte == current.predicted;
            current.misses = current.misses << 1 | u32::from(!hit);
            current.length = if hit { (current.length + 1).min(0xffff) } else { 0 };
            if (current.misses & 0xffff).count_ones() > MAX_MISSES {
                *current = Match::default();
            }
        }
        for key in *keys {
            let entry = &mut positions[(key >> *index_shift) as usize];
            let new =
                (key ^ u32::from(byte) ^ u32::from(byte >> 6)) << POSITION_BITS | past.len() as u32 & POSITION_MASK;
            let old = std::mem::replace(entry, new);
            if current.length < SETTLED_LENGTH && (old ^ new) <= POSITION_MASK {
                let distance = (new.wrapping_sub(old) & POSITION_MASK) as usize;
                if distance != current.distance && distance != 0 && distance < past.len() {
                    let length = common_length(past, distance);
                    if length > current.length && length >= MIN_LENGTH {
                        *current = Match { distance, length, misses: 0, predicted: 0 };
                    }
                }
            }
        }
        if current.distance != 0 {
            current.predicted = past[past.len() - current.distance];
        }
        *long_hash = (*long_hash << 64u32.div_ceil(LONG_KEY)).wrapping_add(hash(u64::from(byte) + 1).into());
        *keys = [hash(*long_hash ^ *long_hash >> 32), hash(recent & ((1 << (8 * SHORT_KEY)) - 1))];
        for key in *keys {
            L::prefetch(&positions[(key >> *index_shift) as usize]);
        }
    }
}

/// How many of the last bytes of `past` equal those `distance` before them, up to a limit.
#[inline(always)]
fn common_length(past: &[u8], distance: usize) -> u32 {
    let (mut later, mut earlier) = (past, &past[..past.len() - distance]);
    let mut length = 0;
    while length < MAX_VERIFIED {
        let (Some((later_rest, a)), Some((earlier_rest, b))) = (later.split_last_chunk(), earlier.split_last_chunk())
        else {
            break;
        };
        let difference = u64::from_be_bytes(*a) ^ u64::from_be_bytes(*b);
        if difference != 0 {
            return length + difference.trailing_zeros() / 8;
        }
        (later, earlier, length) = (later_rest, earlier_rest, length + 8);
    }
    length
}
