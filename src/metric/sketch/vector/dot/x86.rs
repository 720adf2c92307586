//! The instructions of AVX2 and AVX-512. A value of either type proves that the CPU has them.
#![allow(unsafe_code, reason = "SIMD instructions")]

use std::arch::x86_64::*;

use bytemuck::cast;

use super::Strip;
use super::blocked::Registers;
use crate::metric::sketch::Isa;
use crate::metric::sketch::isa::Level;
use crate::metric::sketch::isa::x86::{with_avx2, with_avx512};

#[derive(Clone, Copy)]
pub(super) struct Avx2(());

impl Avx2 {
    pub(super) fn of(isa: Isa) -> Option<Self> {
        (isa.level() == Level::Avx2).then_some(Self(()))
    }
}

impl Registers for Avx2 {
    type Register = __m256i;
    type Block = [__m256i; 2];
    const MOST_SUMS: usize = 8;

    #[inline(always)]
    fn run(self, work: impl FnOnce()) {
        // SAFETY: `self` proves the level.
        unsafe { with_avx2(work) }
    }

    #[inline(always)]
    fn add_products(self, sums: __m256i, codes: __m256i, query: __m256i) -> __m256i {
        // SAFETY: `self` proves AVX2.
        unsafe {
            let pairs = _mm256_maddubs_epi16(codes, query);
            _mm256_add_epi32(sums, _mm256_madd_epi16(pairs, _mm256_set1_epi16(1)))
        }
    }

    #[inline(always)]
    fn load_strip(self, strip: Strip) -> __m256i {
        cast(strip)
    }

    #[inline(always)]
    fn totals(self, [a, b, c, d]: [__m256i; 4]) -> [i32; 4] {
        // SAFETY: `self` proves AVX2.
        unsafe {
            let both = _mm256_hadd_epi32(_mm256_hadd_epi32(a, b), _mm256_hadd_epi32(c, d));
            cast(_mm_add_epi32(_mm256_castsi256_si128(both), _mm256_extracti128_si256::<1>(both)))
        }
    }
}

#[derive(Clone, Copy)]
pub(super) struct Avx512(());

impl Avx512 {
    pub(super) fn of(isa: Isa) -> Option<Self> {
        (isa.level() == Level::Avx512).then_some(Self(()))
    }
}

impl Registers for Avx512 {
    type Register = __m512i;
    type Block = __m512i;
    const MOST_SUMS: usize = 16;

    #[inline(always)]
    fn run(self, work: impl FnOnce()) {
        // SAFETY: `self` proves the level.
        unsafe { with_avx512(work) }
    }

    #[inline(always)]
    fn add_products(self, sums: __m512i, codes: __m512i, query: __m512i) -> __m512i {
        // SAFETY: `self` proves AVX-512 with VNNI.
        unsafe { _mm512_dpbusd_epi32(sums, codes, query) }
    }

    #[inline(always)]
    fn load_strip(self, strip: Strip) -> __m512i {
        // SAFETY: `self` proves AVX-512.
        unsafe { _mm512_zextsi256_si512(cast(strip)) }
    }

    /// Each step halves the registers by adding lanes of two of them side by side.
    #[inline(always)]
    fn totals(self, [a, b, c, d]: [__m512i; 4]) -> [i32; 4] {
        // SAFETY: `self` proves AVX-512, which includes AVX2.
        unsafe {
            let ab = _mm512_add_epi32(_mm512_unpacklo_epi32(a, b), _mm512_unpackhi_epi32(a, b));
            let cd = _mm512_add_epi32(_mm512_unpacklo_epi32(c, d), _mm512_unpackhi_epi32(c, d));
            let all =
                _mm512_add_epi32(_mm512_unpacklo_epi64(ab, cd), _mm512_unpackhi_epi64(ab, cd));
            let half =
                _mm256_add_epi32(_mm512_castsi512_si256(all), _mm512_extracti64x4_epi64::<1>(all));
            cast(_mm_add_epi32(_mm256_castsi256_si128(half), _mm256_extracti128_si256::<1>(half)))
        }
    }
}
