//! Vectors of sixteen 16-bit numbers. Every instruction set gives the same bits.

#[cfg(target_arch = "x86_64")]
mod avx2;
mod portable;
#[cfg(test)]
mod tests;

use std::sync::OnceLock;

use bytemuck::{Pod, Zeroable};

pub(super) const WIDTH: usize = 16;

/// A vector in memory.
#[derive(Clone, Copy, Default, Pod, Zeroable)]
#[repr(C, align(32))]
pub(super) struct Stored(pub [i16; WIDTH]);

/// Arithmetic wraps unless its name says otherwise. A mask is -1 in the slots where it holds and 0 elsewhere.
pub(super) trait Vector: Copy {
    fn splat(value: i16) -> Self;
    fn from_array(values: [i16; WIDTH]) -> Self;
    fn to_array(self) -> [i16; WIDTH];
    fn with_first(self, value: i16) -> Self;

    fn add(self, other: Self) -> Self;
    fn sub(self, other: Self) -> Self;
    fn saturating_add(self, other: Self) -> Self;
    /// The product with a fraction of 32768, rounded to nearest. The two are not both -32768.
    fn scale(self, fraction: Self) -> Self;
    fn min(self, other: Self) -> Self;
    fn max(self, other: Self) -> Self;
    /// Negated where `other` is negative, and 0 where it is 0.
    fn times_sign(self, other: Self) -> Self;
    /// 256 log2 of a positive number, linear between the powers of two.
    fn log(self) -> Self;

    fn and(self, other: Self) -> Self;
    fn or(self, other: Self) -> Self;
    fn shift_left(self, bits: i32) -> Self;
    /// Keeps the sign.
    fn shift_right(self, bits: i32) -> Self;
    fn greater(self, other: Self) -> Self;
    /// `256 * table[value]`, for values in `0..16`.
    fn look_up(self, table: [u8; 16]) -> Self;

    #[inline(always)]
    fn load(stored: &Stored) -> Self {
        Self::from_array(stored.0)
    }

    #[inline(always)]
    fn store(self) -> Stored {
        Stored(self.to_array())
    }
}

/// Work that is written once for all instruction sets. `run` must be inlined to be compiled for each.
pub(super) trait Kernel {
    fn run<V: Vector>(self);
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum InstructionSet {
    Portable,
    #[cfg(target_arch = "x86_64")]
    Avx2(avx2::Detected),
}

impl InstructionSet {
    /// The fastest that the processor has, unless `CTWAR_SIMD` is `off`.
    pub fn chosen() -> Self {
        static CHOICE: OnceLock<InstructionSet> = OnceLock::new();
        *CHOICE.get_or_init(|| match std::env::var_os("CTWAR_SIMD") {
            Some(setting) if setting == "off" => Self::Portable,
            _ => Self::fastest(),
        })
    }

    pub fn fastest() -> Self {
        #[cfg(target_arch = "x86_64")]
        if let Some(detected) = avx2::Detected::new() {
            return Self::Avx2(detected);
        }
        Self::Portable
    }

    pub fn run(self, kernel: impl Kernel) {
        match self {
            Self::Portable => portable::run(kernel),
            #[cfg(target_arch = "x86_64")]
            Self::Avx2(detected) => detected.run(kernel),
        }
    }
}
