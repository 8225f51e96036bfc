//! Features of 16-bit little-endian samples, from an adaptive linear predictor.

use super::{OwnFeatures, back};

const TAPS: usize = 16;
/// Each tap's rows up and samples back.
const NEIGHBOURS: [(usize, isize); TAPS] = [
    (0, 1),
    (1, 0),
    (1, 1),
    (1, -1),
    (0, 2),
    (2, 0),
    (1, 2),
    (1, -2),
    (2, 1),
    (2, -1),
    (0, 3),
    (3, 0),
    (2, 2),
    (2, -2),
    (0, 4),
    (1, -3),
];
const ENERGY_FLOOR: i64 = 256;
const WEIGHT_LIMIT: i64 = 1 << 20;

#[derive(Clone, Default)]
pub(super) struct Samples {
    /// Bytes back to each tap.
    distances: [usize; TAPS],
    /// Fractions of 65536.
    weights: [i32; TAPS],
    /// The neighbours, less `base`.
    taps: [i32; TAPS],
    base: i32,
    /// In 16ths.
    prediction: i32,
    /// A running mean of the error's size, in 16ths.
    spread: i32,
    last_error: i32,
}

#[inline(always)]
fn sample(past: &[u8], distance: usize) -> i32 {
    let bytes = past.get(past.len().wrapping_sub(distance)..).and_then(<[u8]>::first_chunk);
    bytes.map_or(0, |&bytes| i16::from_le_bytes(bytes).into())
}

/// Twice the binary logarithm, roughly.
#[inline(always)]
fn magnitude(value: i32) -> u32 {
    (u64::from(value.unsigned_abs()) + 1).pow(2).ilog2()
}

impl Samples {
    pub fn new(stride: usize) -> Self {
        let distances = NEIGHBOURS.map(|(rows, samples)| (rows * stride).saturating_add_signed(2 * samples));
        Self { distances, ..Self::default() }
    }

    #[inline(always)]
    pub fn advance(&mut self, past: &[u8]) {
        if past.len() % 2 == 1 {
            return;
        }
        let error = 16 * sample(past, 2) - self.prediction;
        self.last_error = error;
        self.spread += (error.abs() - self.spread) >> 2;
        // Normalised least mean squares.
        if error != 0 {
            let energy = self.taps.iter().map(|&tap| i64::from(tap).pow(2)).sum::<i64>() + ENERGY_FLOOR;
            let step = (i64::from(error) << 22) / energy;
            for (weight, &tap) in self.weights.iter_mut().zip(&self.taps) {
                let change = (step * i64::from(tap) + (1 << 13)) >> 14;
                *weight = (i64::from(*weight) + change).clamp(-WEIGHT_LIMIT, WEIGHT_LIMIT) as i32;
            }
        }
        for (tap, &distance) in self.taps.iter_mut().zip(&self.distances) {
            *tap = sample(past, distance);
        }
        self.base = (self.taps[0] + self.taps[1]) >> 1;
        let mut sum = 0;
        for (tap, &weight) in self.taps.iter_mut().zip(&self.weights) {
            *tap -= self.base;
            sum += i64::from(*tap) * i64::from(weight);
        }
        self.prediction = (16 * i64::from(self.base) + (sum >> 12)).clamp(-1 << 19, (1 << 19) - 1) as i32;
    }

    #[inline(always)]
    pub fn situation(&self, past: &[u8]) -> [u32; 2] {
        let half = past.len() as u32 & 1;
        [
            magnitude(self.spread) << 1 | half,
            magnitude(self.taps[3] + self.base) << 9 | magnitude(self.base) << 1 | half,
        ]
    }

    #[inline(always)]
    pub fn values(&self, past: &[u8]) -> OwnFeatures {
        let (high, low_byte) = (past.len() % 2 == 1, back(past, 1) as i32);
        // For a high byte, the one that brings the sample nearest to the estimate, and how near.
        let aim = |estimate: i32, coarseness: u32| match high {
            true => ((estimate - low_byte + 128) >> 6) as u32 & 0x3ff | 0x400,
            false => (estimate as u32 & 0xff) >> coarseness,
        };
        let estimate = (self.prediction + 8) >> 4;
        let [west, north, north_west, north_east] = [0, 1, 2, 3].map(|tap| self.taps[tap] + self.base);
        let activity = self.taps[..6].iter().map(|tap| tap.abs()).sum();
        [
            aim(estimate, 0),
            aim(estimate, 2),
            magnitude(self.spread >> 3) << 1 | u32::from(high),
            magnitude(activity) & !1 | u32::from(high),
            aim(west + north - north_west, 0),
            aim(north, 0),
            aim(west + north_east - north, 1),
            (estimate >> 4) as u32,
            aim(estimate + (self.last_error >> 5), 1),
            magnitude(estimate),
            u32::from(high) | u32::from(west == 0) << 1 | u32::from(north == 0) << 2 | u32::from(north_east == 0) << 3,
        ]
    }
}
