//! The lane operations in AVX2.
#![allow(unsafe_code)]

use std::arch::x86_64::*;
use std::cell::Cell;

use bytemuck::cast;

use super::{Kernel, Lanes, WIDTH, Weights};

/// Proof that the processor has the instructions that this file uses.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(in crate::codec::ctw) struct Detected(());

impl Detected {
    pub fn new() -> Option<Self> {
        let present = is_x86_feature_detected!("avx2")
            && is_x86_feature_detected!("bmi1")
            && is_x86_feature_detected!("bmi2")
            && is_x86_feature_detected!("lzcnt")
            && is_x86_feature_detected!("popcnt");
        present.then_some(Self(()))
    }

    pub(super) fn run(self, kernel: impl Kernel) {
        #[target_feature(enable = "avx2,bmi1,bmi2,lzcnt,popcnt")]
        fn with_features(kernel: impl Kernel) {
            kernel.run::<Avx2>();
        }
        // SAFETY: `self` exists only where all these features were detected.
        unsafe { with_features(kernel) }
    }
}

/// Private, so that its methods can be reached only through [`Detected::run`].
#[derive(Clone, Copy)]
struct Avx2(__m256i);

macro_rules! avx2 {
    ($intrinsics:expr) => {
        // SAFETY: the intrinsics need only AVX2, which `Detected::run` has established, and none accesses memory.
        unsafe { $intrinsics }
    };
}

/// The words of lanes `first..first + 4` and of the four that lie eight further on: the order that packing undoes.
#[inline(always)]
fn eight_words<const N: usize>(words: &[&Cell<u32>; N], first: usize) -> __m256i {
    let mut all = avx2!(_mm256_setzero_si256());
    macro_rules! insert {
        ($($place:literal)*) => {$(
            if let Some(word) = words.get(first + $place % 4 + $place / 4 * 8) {
                let word = word.get() as i32;
                all = avx2!(_mm256_blend_epi32::<{ 1 << $place }>(all, _mm256_set1_epi32(word)));
            }
        )*};
    }
    insert!(0 1 2 3 4 5 6 7);
    all
}

impl Lanes for Avx2 {
    type Sums = __m256i;

    #[inline(always)]
    fn splat(value: i16) -> Self {
        Self(avx2!(_mm256_set1_epi16(value)))
    }

    #[inline(always)]
    fn from_array(values: [i16; WIDTH]) -> Self {
        Self(cast(values))
    }

    #[inline(always)]
    fn to_array(self) -> [i16; WIDTH] {
        cast(self.0)
    }

    #[inline(always)]
    fn from_words<const N: usize>(words: [&Cell<u32>; N]) -> (Self, Self) {
        let halves_apart = cast([[0u8, 1, 4, 5, 8, 9, 12, 13, 2, 3, 6, 7, 10, 11, 14, 15]; 2]);
        let (a, b) = (eight_words(&words, 0), eight_words(&words, 4));
        let (a, b) = avx2!((_mm256_shuffle_epi8(a, halves_apart), _mm256_shuffle_epi8(b, halves_apart)));
        avx2!((Self(_mm256_unpacklo_epi64(a, b)), Self(_mm256_unpackhi_epi64(a, b))))
    }

    #[inline(always)]
    fn to_words(low: Self, high: Self) -> [u32; WIDTH] {
        let (a, b) = avx2!((_mm256_unpacklo_epi16(low.0, high.0), _mm256_unpackhi_epi16(low.0, high.0)));
        cast(avx2!([_mm256_permute2x128_si256::<0x20>(a, b), _mm256_permute2x128_si256::<0x31>(a, b)]))
    }

    #[inline(always)]
    fn add(self, other: Self) -> Self {
        Self(avx2!(_mm256_add_epi16(self.0, other.0)))
    }

    #[inline(always)]
    fn sub(self, other: Self) -> Self {
        Self(avx2!(_mm256_sub_epi16(self.0, other.0)))
    }

    #[inline(always)]
    fn saturating_add(self, other: Self) -> Self {
        Self(avx2!(_mm256_adds_epi16(self.0, other.0)))
    }

    #[inline(always)]
    fn scale(self, fraction: Self) -> Self {
        Self(avx2!(_mm256_mulhrs_epi16(self.0, fraction.0)))
    }

    #[inline(always)]
    fn min(self, other: Self) -> Self {
        Self(avx2!(_mm256_min_epi16(self.0, other.0)))
    }

    #[inline(always)]
    fn max(self, other: Self) -> Self {
        Self(avx2!(_mm256_max_epi16(self.0, other.0)))
    }

    #[inline(always)]
    fn times_sign(self, other: Self) -> Self {
        Self(avx2!(_mm256_sign_epi16(self.0, other.0)))
    }

    #[inline(always)]
    fn log(self) -> Self {
        let even = avx2!(_mm256_cvtepi32_ps(_mm256_and_si256(self.0, _mm256_set1_epi32(0xffff))));
        let odd = avx2!(_mm256_cvtepi32_ps(_mm256_srli_epi32::<16>(self.0)));
        let both =
            avx2!(_mm256_blend_epi16::<0xaa>(_mm256_srli_epi32::<15>(cast(even)), _mm256_slli_epi32::<1>(cast(odd))));
        Self(both).sub(Self::splat(127 << 8))
    }

    #[inline(always)]
    fn and(self, other: Self) -> Self {
        Self(avx2!(_mm256_and_si256(self.0, other.0)))
    }

    #[inline(always)]
    fn or(self, other: Self) -> Self {
        Self(avx2!(_mm256_or_si256(self.0, other.0)))
    }

    #[inline(always)]
    fn shift_left(self, bits: i32) -> Self {
        Self(avx2!(_mm256_sll_epi16(self.0, _mm_cvtsi32_si128(bits))))
    }

    #[inline(always)]
    fn shift_right(self, bits: i32) -> Self {
        Self(avx2!(_mm256_sra_epi16(self.0, _mm_cvtsi32_si128(bits))))
    }

    #[inline(always)]
    fn greater(self, other: Self) -> Self {
        Self(avx2!(_mm256_cmpgt_epi16(self.0, other.0)))
    }

    #[inline(always)]
    fn first_bits(self) -> usize {
        avx2!(_mm256_movemask_epi8(_mm256_packs_epi16(self.0, self.0))) as usize & 255
    }

    #[inline(always)]
    fn look_up(self, table: [u8; 16]) -> Self {
        Self(avx2!(_mm256_shuffle_epi8(cast([table; 2]), self.or(Self::splat(i16::MIN)).0)))
    }

    #[inline(always)]
    fn deeper<const STEPS: usize>(self) -> Self {
        const { assert!(matches!(STEPS, 1 | 2 | 4)) };
        Self(avx2!(match STEPS {
            1 => _mm256_bsrli_epi128::<2>(self.0),
            2 => _mm256_bsrli_epi128::<4>(self.0),
            _ => _mm256_bsrli_epi128::<8>(self.0),
        }))
    }

    #[inline(always)]
    fn sum_weights<const SETS: usize>(sets: [&Weights; SETS]) -> Self {
        let mut sums = *sets[0];
        for set in &sets[1..] {
            Self::add_weights(&mut sums, set);
        }
        let [a, b] = cast(sums);
        Self(avx2!(_mm256_packs_epi32(_mm256_srai_epi32::<16>(a), _mm256_srai_epi32::<16>(b))))
    }

    #[inline(always)]
    fn widening_mul(self, other: Self) -> Weights {
        let (low, high) = avx2!((_mm256_mullo_epi16(self.0, other.0), _mm256_mulhi_epi16(self.0, other.0)));
        cast(avx2!([_mm256_unpacklo_epi16(low, high), _mm256_unpackhi_epi16(low, high)]))
    }

    #[inline(always)]
    fn add_weights(weights: &mut Weights, change: &Weights) {
        let ([a, b], [c, d]) = (cast(*weights), cast(*change));
        *weights = cast(avx2!([_mm256_add_epi32(a, c), _mm256_add_epi32(b, d)]));
    }

    #[inline(always)]
    fn no_sums() -> __m256i {
        avx2!(_mm256_setzero_si256())
    }

    #[inline(always)]
    fn add_products(self, other: Self, sums: __m256i) -> __m256i {
        avx2!(_mm256_add_epi32(sums, _mm256_madd_epi16(self.0, other.0)))
    }

    #[inline(always)]
    fn total(sums: __m256i) -> i32 {
        let four = avx2!(_mm_add_epi32(_mm256_castsi256_si128(sums), _mm256_extracti128_si256::<1>(sums)));
        let two = avx2!(_mm_add_epi32(four, _mm_shuffle_epi32::<0b1110>(four)));
        avx2!(_mm_cvtsi128_si32(_mm_add_epi32(two, _mm_shuffle_epi32::<1>(two))))
    }

    #[inline(always)]
    fn prefetch<T>(place: &T) {
        avx2!(_mm_prefetch::<_MM_HINT_T0>(std::ptr::from_ref(place).cast()))
    }
}
