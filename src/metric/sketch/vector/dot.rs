//! Integer dot products of queries' codes with those of many members.
//!
//! A member's codes are unsigned and the query's are signed, as x86's multiply-add instructions want
//! them. The work goes a tile of members and queries at a time. A tile shares its loads, and
//! its sums do not wait for each other.

use std::ops::Range;

use bytemuck::{Zeroable, cast, cast_slice, cast_slice_mut, pod_read_unaligned};

pub(super) use crate::metric::sketch::simd::STRIP;
use crate::metric::sketch::simd::{self, Kernel, Simd, Strip};
use crate::metric::sketch::{Isa, LANES, PrefetchOffset};
use crate::prefetch::CACHE_LINE;

/// The codes that share a 32-bit lane.
pub(super) const QUAD: usize = 4;
pub(super) type Quad = [u8; QUAD];
/// The same four codes of each of sixteen members.
pub(super) type QuadBlock = [u8; QUAD * LANES];

/// The codes of one page's members.
#[derive(Clone, Copy)]
pub(super) enum Members<'a> {
    /// For each sixteen members, one `QuadBlock` for each quad of a query.
    Interleaved(&'a [QuadBlock]),
    /// Each of this many members' codes in turn, as long as a query's.
    Rows(&'a [Strip], usize),
}

/// The dot products of `Q` queries of equal length with some members.
pub(super) struct Products<'a, const Q: usize> {
    pub(super) queries: [&'a [u8]; Q],
    /// What the members' bias adds to each query's products.
    pub(super) biases: [i32; Q],
    pub(super) members: Members<'a>,
    /// For each sixteen members, the results of each query.
    pub(super) dots: &'a mut [[[i32; LANES]; Q]],
}

impl<const Q: usize> Products<'_, Q> {
    #[inline]
    pub(super) fn compute(self, isa: Isa, ahead: PrefetchOffset) {
        simd::run(isa, (self, ahead));
    }
}

impl<const Q: usize> Kernel for (Products<'_, Q>, PrefetchOffset) {
    type Output = ();

    #[inline(always)]
    fn run<S: Simd>(self, simd: S) {
        let (products, ahead) = self;
        match ahead.is_none() {
            true => Tiles::<S, false> { simd, ahead }.compute(products),
            false => Tiles::<S, true> { simd, ahead }.compute(products),
        }
    }
}

#[derive(Clone, Copy)]
struct Tiles<S, const PREFETCH: bool> {
    simd: S,
    ahead: PrefetchOffset,
}

impl<S: Simd, const PREFETCH: bool> Tiles<S, PREFETCH> {
    const WIDTH: usize = size_of::<S::Register>();

    /// Takes the largest tiles that fit in the registers, and then smaller ones.
    #[inline(always)]
    fn compute<const Q: usize>(self, Products { queries, biases, members, dots }: Products<Q>) {
        match members {
            Members::Interleaved(blocks) => {
                let queries = equally_long(queries.map(|query| query.as_chunks::<QUAD>().0));
                let (most, mut rest) =
                    (S::MAX_SUMS * Self::WIDTH / size_of::<QuadBlock>() / Q, (blocks, &mut *dots));
                if most >= 8 {
                    rest = self.interleaved::<8, Q>(queries, rest);
                }
                if most >= 4 {
                    rest = self.interleaved::<4, Q>(queries, rest);
                }
                if most >= 2 {
                    rest = self.interleaved::<2, Q>(queries, rest);
                }
                self.interleaved::<1, Q>(queries, rest);
            }
            Members::Rows(mut rows, count) => {
                let queries = equally_long(queries.map(|query| query.as_chunks::<STRIP>().0));
                let mut first = 0;
                if S::MAX_SUMS >= 4 * Q {
                    first = self.rows::<4, Q>(queries, &mut rows, first..count, dots);
                }
                first = self.rows::<2, Q>(queries, &mut rows, first..count, dots);
                self.rows::<1, Q>(queries, &mut rows, first..count, dots);
            }
        }
        if S::REMOVES_BYTE_BIAS {
            for dots in dots {
                for (dots, bias) in dots.iter_mut().zip(biases) {
                    dots.iter_mut().for_each(|dot| *dot = dot.wrapping_add(bias));
                }
            }
        }
    }

    /// Takes `N` times sixteen members at a time, and returns what is left over.
    #[inline(always)]
    fn interleaved<'b, 'd, const N: usize, const Q: usize>(
        self,
        queries: [&[Quad]; Q],
        (mut blocks, dots): (&'b [QuadBlock], &'d mut [[[i32; LANES]; Q]]),
    ) -> (&'b [QuadBlock], &'d mut [[[i32; LANES]; Q]]) {
        let (tiles, rest) = dots.as_chunks_mut::<N>();
        for dots in tiles {
            let start = blocks.as_ptr();
            let members: [_; N] = split_off(&mut blocks, queries[0].len());
            let mut sums = [[S::Ints::zeroed(); Q]; N];
            for index in 0..queries[0].len() {
                self.prefetch(start.wrapping_add(N * index), N);
                for query in 0..Q {
                    let quad = u32::from_ne_bytes(queries[query][index]);
                    let quads = Self::load(&cast::<_, QuadBlock>([quad; LANES]));
                    for nth in 0..N {
                        let parts: &mut [S::Register] =
                            cast_slice_mut(&mut sums[nth][query..=query]);
                        for (part, sum) in parts.iter_mut().enumerate() {
                            let codes = Self::load(&members[nth][index][part * Self::WIDTH..]);
                            *sum = self.simd.add_quads(*sum, codes, quads);
                        }
                    }
                }
            }
            dots.as_flattened_mut().copy_from_slice(cast_slice(sums.as_flattened()));
        }
        (blocks, rest)
    }

    /// Takes `N` of the `wanted` rows at a time, and returns the first that is left over.
    #[inline(always)]
    fn rows<const N: usize, const Q: usize>(
        self,
        queries: [&[Strip]; Q],
        rows: &mut &[Strip],
        mut wanted: Range<usize>,
        dots: &mut [[[i32; LANES]; Q]],
    ) -> usize {
        let (strips, step) = (queries[0].len(), Self::WIDTH / STRIP);
        while wanted.len() >= N {
            let start = rows.as_ptr();
            let members: [_; N] = split_off(rows, strips);
            let (mut sums, mut index) = ([[S::Register::zeroed(); 4]; Q], 0);
            while index + step <= strips {
                self.prefetch(
                    start.wrapping_add(N * index),
                    (N * Self::WIDTH).div_ceil(CACHE_LINE),
                );
                self.add_tile(
                    &mut sums,
                    (queries, members),
                    #[inline(always)]
                    |row| Self::load(row[index..index + step].as_flattened()),
                );
                index += step;
            }
            if index < strips {
                self.prefetch(start.wrapping_add(N * index), (N * STRIP).div_ceil(CACHE_LINE));
                self.add_tile(
                    &mut sums,
                    (queries, members),
                    #[inline(always)]
                    |row| self.simd.load_strip(row[index]),
                );
            }
            for (dots, sums) in dots[wanted.start / LANES].iter_mut().zip(sums) {
                dots[wanted.start % LANES..][..N].copy_from_slice(&self.simd.totals(sums)[..N]);
            }
            wanted.start += N;
        }
        wanted.start
    }

    #[inline(always)]
    fn add_tile<const N: usize, const Q: usize>(
        self,
        sums: &mut [[S::Register; 4]; Q],
        (queries, members): ([&[Strip]; Q], [&[Strip]; N]),
        load: impl Fn(&[Strip]) -> S::Register,
    ) {
        for query in 0..Q {
            for nth in 0..N {
                let (codes, sum) = (load(members[nth]), &mut sums[query][nth]);
                *sum = self.simd.add_quads(*sum, codes, load(queries[query]));
            }
        }
    }

    #[inline(always)]
    fn load(bytes: &[u8]) -> S::Register {
        pod_read_unaligned(&bytes[..Self::WIDTH])
    }

    /// Asks for the next page in the order of its bytes, which memory serves fastest.
    #[inline(always)]
    fn prefetch<T>(self, like: *const T, lines: usize) {
        for line in 0..if PREFETCH { lines } else { 0 } {
            self.ahead.fetch_like(like.wrapping_byte_add(line * CACHE_LINE));
        }
    }
}

/// The compiler knows these slices' length, so indexing them in a loop costs no checks.
#[inline(always)]
fn equally_long<T, const N: usize>(mut slices: [&[T]; N]) -> [&[T]; N] {
    let len = slices[0].len();
    for slice in &mut slices {
        *slice = &slice[..len];
    }
    slices
}

/// Likewise.
#[inline(always)]
fn split_off<'a, T, const N: usize>(whole: &mut &'a [T], len: usize) -> [&'a [T]; N] {
    let mut parts = [&whole[..len]; N];
    for part in &mut parts {
        (*part, *whole) = whole.split_at(len);
    }
    parts
}
