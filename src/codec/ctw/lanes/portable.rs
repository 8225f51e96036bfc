//! The lane operations in plain Rust, shaped so that compilers vectorise them.

use std::cell::Cell;

use super::{Kernel, Lanes, WIDTH, Weights};

#[inline(never)]
pub(super) fn run(kernel: impl Kernel) {
    kernel.run::<Portable>();
}

#[derive(Clone, Copy)]
#[repr(align(16))]
struct Portable([i16; WIDTH]);

#[inline(always)]
fn each<T: Copy + Default>(value_of: impl Fn(usize) -> T) -> [T; WIDTH] {
    let mut values = [T::default(); WIDTH];
    for (lane, value) in values.iter_mut().enumerate() {
        *value = value_of(lane);
    }
    values
}

impl Portable {
    #[inline(always)]
    fn map(self, operation: impl Fn(i16) -> i16) -> Self {
        Self(each(|lane| operation(self.0[lane])))
    }

    #[inline(always)]
    fn zip(self, other: Self, operation: impl Fn(i16, i16) -> i16) -> Self {
        Self(each(|lane| operation(self.0[lane], other.0[lane])))
    }
}

impl Lanes for Portable {
    type Sums = [i32; WIDTH];

    #[inline(always)]
    fn splat(value: i16) -> Self {
        Self([value; WIDTH])
    }

    #[inline(always)]
    fn from_array(values: [i16; WIDTH]) -> Self {
        Self(values)
    }

    #[inline(always)]
    fn to_array(self) -> [i16; WIDTH] {
        self.0
    }

    #[inline(always)]
    fn from_words<const N: usize>(words: [&Cell<u32>; N]) -> (Self, Self) {
        let words = each(|lane| words.get(lane).map_or(0, |word| word.get()));
        (Self(each(|lane| words[lane] as i16)), Self(each(|lane| (words[lane] >> 16) as i16)))
    }

    #[inline(always)]
    fn to_words(low: Self, high: Self) -> [u32; WIDTH] {
        each(|lane| u32::from(low.0[lane] as u16) | u32::from(high.0[lane] as u16) << 16)
    }

    #[inline(always)]
    fn add(self, other: Self) -> Self {
        self.zip(other, i16::wrapping_add)
    }

    #[inline(always)]
    fn sub(self, other: Self) -> Self {
        self.zip(other, i16::wrapping_sub)
    }

    #[inline(always)]
    fn saturating_add(self, other: Self) -> Self {
        self.zip(other, i16::saturating_add)
    }

    #[inline(always)]
    fn scale(self, fraction: Self) -> Self {
        self.zip(fraction, |a, b| ((i32::from(a) * i32::from(b) + (1 << 14)) >> 15) as i16)
    }

    #[inline(always)]
    fn min(self, other: Self) -> Self {
        self.zip(other, i16::min)
    }

    #[inline(always)]
    fn max(self, other: Self) -> Self {
        self.zip(other, i16::max)
    }

    #[inline(always)]
    fn times_sign(self, other: Self) -> Self {
        self.zip(other, |a, b| a.wrapping_mul(b.clamp(-1, 1)))
    }

    // The conversion is exact, and a float's exponent and mantissa are this logarithm.
    #[inline(always)]
    fn log(self) -> Self {
        self.map(|a| ((f32::from(a).to_bits() >> 15) as i16).wrapping_sub(127 << 8))
    }

    #[inline(always)]
    fn and(self, other: Self) -> Self {
        self.zip(other, |a, b| a & b)
    }

    #[inline(always)]
    fn or(self, other: Self) -> Self {
        self.zip(other, |a, b| a | b)
    }

    #[inline(always)]
    fn shift_left(self, bits: i32) -> Self {
        self.map(|a| a << bits)
    }

    #[inline(always)]
    fn shift_right(self, bits: i32) -> Self {
        self.map(|a| a >> bits)
    }

    #[inline(always)]
    fn greater(self, other: Self) -> Self {
        self.zip(other, |a, b| -i16::from(a > b))
    }

    #[inline(always)]
    fn first_bits(self) -> usize {
        (0..8).fold(0, |bits, lane| bits | self.0[lane] & 1 << lane) as usize
    }

    #[inline(always)]
    fn look_up(self, table: [u8; 16]) -> Self {
        self.map(|a| table[a as usize & 15].into())
    }

    #[inline(always)]
    fn deeper<const STEPS: usize>(self) -> Self {
        Self(each(|lane| if lane % 8 + STEPS < 8 { self.0[lane + STEPS] } else { 0 }))
    }

    #[inline(always)]
    fn sum_weights<const SETS: usize>(sets: [&Weights; SETS]) -> Self {
        let mut sums = *sets[0];
        for set in &sets[1..] {
            Self::add_weights(&mut sums, set);
        }
        Self(each(|lane| (sums.0[lane] >> 16) as i16))
    }

    #[inline(always)]
    fn widening_mul(self, other: Self) -> Weights {
        Weights(each(|lane| i32::from(self.0[lane]) * i32::from(other.0[lane])))
    }

    #[inline(always)]
    fn add_weights(weights: &mut Weights, change: &Weights) {
        weights.0 = each(|lane| weights.0[lane].wrapping_add(change.0[lane]));
    }

    #[inline(always)]
    fn no_sums() -> Self::Sums {
        [0; WIDTH]
    }

    #[inline(always)]
    fn add_products(self, other: Self, sums: Self::Sums) -> Self::Sums {
        let products = self.widening_mul(other).0;
        each(|lane| sums[lane].wrapping_add(products[lane]))
    }

    #[inline(always)]
    fn total(sums: Self::Sums) -> i32 {
        sums.into_iter().fold(0, i32::wrapping_add)
    }

    #[inline(always)]
    fn prefetch<T>(_: &T) {}
}
