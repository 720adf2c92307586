//! The instructions of AVX2 and AVX-512. A value of either type proves that the CPU has them.
#![allow(unsafe_code, reason = "SIMD instructions")]

use std::arch::x86_64::*;

use bytemuck::cast;

use super::{GROUP, Kernel, STRIP, Simd, Strip, instructions, quad};
use crate::metric::sketch::Isa;
use crate::metric::sketch::isa::Level;
use crate::metric::sketch::isa::x86::{with_avx2, with_avx512};

/// Evaluates an expression for the low and the high half of sixteen lanes.
macro_rules! halves {
    (|$half:ident| $value:expr) => {
        [
            {
                let $half = 0;
                $value
            },
            {
                let $half = 1;
                $value
            },
        ]
    };
}

#[derive(Clone, Copy)]
pub(super) struct Avx512(());

impl Avx512 {
    #[inline(always)]
    pub(super) fn of(isa: Isa) -> Option<Self> {
        (isa.level() == Level::Avx512).then_some(Self(()))
    }

    #[inline(always)]
    pub(super) fn run<K: Kernel>(self, kernel: K) -> K::Output {
        // SAFETY: `self` proves the level.
        unsafe {
            with_avx512(
                #[inline(always)]
                move || kernel.run(self),
            )
        }
    }
}

impl Simd for Avx512 {
    type Ints = __m512i;
    type Floats = __m512;
    const REGISTERS: usize = 32;
    type Register = __m512i;
    const MAX_SUMS: usize = 16;

    instructions! {
        fn add(a: __m512, b: __m512) -> __m512 { _mm512_add_ps(a, b) }
        fn mul(a: __m512, b: __m512) -> __m512 { _mm512_mul_ps(a, b) }
        fn add_scaled(sums: __m512, values: __m512, by: f32) -> __m512 {
            _mm512_fmadd_ps(values, _mm512_set1_ps(by), sums)
        }
        fn to_floats(ints: __m512i) -> __m512 { _mm512_cvtepi32_ps(ints) }
        fn not_above(values: __m512, limit: f32) -> u16 {
            _mm512_cmp_ps_mask::<_CMP_NGT_UQ>(values, _mm512_set1_ps(limit))
        }
        fn and(ints: __m512i, mask: u32) -> __m512i {
            _mm512_and_si512(ints, _mm512_set1_epi32(mask.cast_signed()))
        }
        fn total(sums: __m512i) -> i32 { _mm512_reduce_add_epi32(sums) }
        fn raise_halves(ints: __m512i) -> __m512i { _mm512_slli_epi32::<16>(ints) }
        fn nibbles<const RAISED: bool>(codes: __m512i) -> [__m512i; 2] {
            let (mask, shifted) = match RAISED {
                true => (0xf0_u8, [_mm512_slli_epi32::<4>(codes), codes]),
                false => (0x0f, [codes, _mm512_srli_epi32::<4>(codes)]),
            };
            halves!(|half| _mm512_and_si512(shifted[half], _mm512_set1_epi8(mask.cast_signed())))
        }
        fn add_products<const LINES: usize>(sums: Self::Ints, codes: [__m512i; 2], query: &[u8; GROUP]) -> Self::Ints {
            let sums = _mm512_dpbusd_epi32(sums, codes[0], _mm512_set1_epi32(quad(query, 0)));
            _mm512_dpbusd_epi32(sums, codes[1], _mm512_set1_epi32(quad(query, 1)))
        }
        fn add_differences(sums: Self::Ints, codes: [__m512i; 2], query: &[u8; GROUP]) -> Self::Ints {
            let [first, second] = halves!(|nth| {
                let (codes, query) = (codes[nth], _mm512_set1_epi32(quad(query, nth)));
                _mm512_sub_epi8(_mm512_max_epu8(codes, query), _mm512_min_epu8(codes, query))
            });
            let ones = _mm512_set1_epi8(1);
            _mm512_dpbusd_epi32(_mm512_dpbusd_epi32(sums, first, ones), second, ones)
        }
        fn add_strip(sums: __m512i, codes: &[u8; STRIP], query: &[i16; STRIP]) -> __m512i {
            _mm512_add_epi32(sums, _mm512_madd_epi16(_mm512_cvtepi8_epi16(cast(*codes)), cast(*query)))
        }
        fn add_quads(sums: __m512i, codes: __m512i, query: __m512i) -> __m512i { _mm512_dpbusd_epi32(sums, codes, query) }
        fn load_strip(strip: Strip) -> __m512i { _mm512_zextsi256_si512(cast(strip)) }
        fn totals(sums: [__m512i; 4]) -> [i32; 4] {
            // Each step halves the registers by adding lanes of two of them side by side.
            let [a, b, c, d] = sums;
            let ab = _mm512_add_epi32(_mm512_unpacklo_epi32(a, b), _mm512_unpackhi_epi32(a, b));
            let cd = _mm512_add_epi32(_mm512_unpacklo_epi32(c, d), _mm512_unpackhi_epi32(c, d));
            let all = _mm512_add_epi32(_mm512_unpacklo_epi64(ab, cd), _mm512_unpackhi_epi64(ab, cd));
            let half = _mm256_add_epi32(_mm512_castsi512_si256(all), _mm512_extracti64x4_epi64::<1>(all));
            cast(_mm_add_epi32(_mm256_castsi256_si128(half), _mm256_extracti128_si256::<1>(half)))
        }
    }
}

#[derive(Clone, Copy)]
pub(super) struct Avx2(());

impl Avx2 {
    #[inline(always)]
    pub(super) fn of(isa: Isa) -> Option<Self> {
        (isa.level() == Level::Avx2).then_some(Self(()))
    }

    #[inline(always)]
    pub(super) fn run<K: Kernel>(self, kernel: K) -> K::Output {
        // SAFETY: `self` proves the level.
        unsafe {
            with_avx2(
                #[inline(always)]
                move || kernel.run(self),
            )
        }
    }
}

impl Simd for Avx2 {
    type Ints = [__m256i; 2];
    type Floats = [__m256; 2];
    const REGISTERS: usize = 8;
    type Register = __m256i;
    const MAX_SUMS: usize = 8;

    instructions! {
        fn add(a: Self::Floats, b: Self::Floats) -> Self::Floats { halves!(|half| _mm256_add_ps(a[half], b[half])) }
        fn mul(a: Self::Floats, b: Self::Floats) -> Self::Floats { halves!(|half| _mm256_mul_ps(a[half], b[half])) }
        fn add_scaled(sums: Self::Floats, values: Self::Floats, by: f32) -> Self::Floats {
            halves!(|half| _mm256_fmadd_ps(values[half], _mm256_set1_ps(by), sums[half]))
        }
        fn total(sums: Self::Ints) -> i32 {
            let eight = _mm256_add_epi32(sums[0], sums[1]);
            let four = _mm_add_epi32(_mm256_castsi256_si128(eight), _mm256_extracti128_si256::<1>(eight));
            let two = _mm_add_epi32(four, _mm_unpackhi_epi64(four, four));
            _mm_cvtsi128_si32(_mm_add_epi32(two, _mm_srli_epi64::<32>(two)))
        }
        fn to_floats(ints: Self::Ints) -> Self::Floats { halves!(|half| _mm256_cvtepi32_ps(ints[half])) }
        fn not_above(values: Self::Floats, limit: f32) -> u16 {
            let limit = _mm256_set1_ps(limit);
            let [low, high] = halves!(|half| _mm256_movemask_ps(_mm256_cmp_ps::<_CMP_NGT_UQ>(values[half], limit)));
            (high << 8 | low) as u16
        }
        fn and(ints: Self::Ints, mask: u32) -> Self::Ints {
            halves!(|half| _mm256_and_si256(ints[half], _mm256_set1_epi32(mask.cast_signed())))
        }
        fn raise_halves(ints: Self::Ints) -> Self::Ints { halves!(|half| _mm256_slli_epi32::<16>(ints[half])) }
        fn nibbles<const RAISED: bool>(codes: Self::Ints) -> [Self::Ints; 2] {
            let (mask, shifted) = match RAISED {
                true => (0xf0_u8, [halves!(|half| _mm256_slli_epi32::<4>(codes[half])), codes]),
                false => (0x0f, [codes, halves!(|half| _mm256_srli_epi32::<4>(codes[half]))]),
            };
            let mask = _mm256_set1_epi8(mask.cast_signed());
            halves!(|nth| halves!(|half| _mm256_and_si256(shifted[nth][half], mask)))
        }
        fn add_products<const LINES: usize>(sums: Self::Ints, codes: [Self::Ints; 2], query: &[u8; GROUP]) -> Self::Ints {
            let (query, ones) = (halves!(|nth| _mm256_set1_epi32(quad(query, nth))), _mm256_set1_epi16(1));
            halves!(|half| {
                let [first, second] = halves!(|nth| _mm256_maddubs_epi16(codes[nth][half], query[nth]));
                let products = match LINES {
                    1 => _mm256_madd_epi16(_mm256_add_epi16(first, second), ones),
                    _ => _mm256_add_epi32(_mm256_madd_epi16(first, ones), _mm256_madd_epi16(second, ones)),
                };
                _mm256_add_epi32(sums[half], products)
            })
        }
        fn add_differences(sums: Self::Ints, codes: [Self::Ints; 2], query: &[u8; GROUP]) -> Self::Ints {
            let query = halves!(|nth| _mm256_set1_epi32(quad(query, nth)));
            halves!(|half| {
                let [first, second] = halves!(|nth| {
                    let (codes, query) = (codes[nth][half], query[nth]);
                    let distances = _mm256_sub_epi8(_mm256_max_epu8(codes, query), _mm256_min_epu8(codes, query));
                    _mm256_maddubs_epi16(distances, _mm256_set1_epi8(1))
                });
                let pairs = _mm256_add_epi16(first, second);
                _mm256_add_epi32(sums[half], _mm256_madd_epi16(pairs, _mm256_set1_epi16(1)))
            })
        }
        fn add_strip(sums: Self::Ints, codes: &[u8; STRIP], query: &[i16; STRIP]) -> Self::Ints {
            let (codes, query): ([__m128i; 2], Self::Ints) = (cast(*codes), cast(*query));
            halves!(|half| {
                _mm256_add_epi32(sums[half], _mm256_madd_epi16(_mm256_cvtepi8_epi16(codes[half]), query[half]))
            })
        }
        fn add_quads(sums: __m256i, codes: __m256i, query: __m256i) -> __m256i {
            _mm256_add_epi32(sums, _mm256_madd_epi16(_mm256_maddubs_epi16(codes, query), _mm256_set1_epi16(1)))
        }
        fn totals(sums: [__m256i; 4]) -> [i32; 4] {
            let both = _mm256_hadd_epi32(_mm256_hadd_epi32(sums[0], sums[1]), _mm256_hadd_epi32(sums[2], sums[3]));
            cast(_mm_add_epi32(_mm256_castsi256_si128(both), _mm256_extracti128_si256::<1>(both)))
        }
    }
}
