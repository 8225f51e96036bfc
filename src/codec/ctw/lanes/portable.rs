//! The lane operations in plain Rust, shaped so that compilers vectorise them.

use super::{Kernel, Lanes, WIDTH};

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
    fn with_first(self, value: i16) -> Self {
        Self(each(|lane| if lane == 0 { value } else { self.0[lane] }))
    }

    #[inline(always)]
    fn look_up(self, table: [u8; 16]) -> Self {
        self.map(|a| i16::from(table[a as usize & 15]) << 8)
    }

    #[inline(always)]
    fn prefetch<T>(_: &[T], _: usize) {}
}
