//! Scans blocks of heads.
//!
//! A head is a series of 4-byte words. A block holds sixteen heads word by word, so one cache line
//! has the same word of each, and a lane of a register follows one member.

use bytemuck::{Zeroable, cast};

use super::bound::{HeadQuery, HeadTest, Score};
use super::simd::{self, Kernel, Line, Simd};
use super::{GROUP, Measure};
use crate::metric::sketch::{LANES, Passed, PrefetchOffset};

const WORD: usize = 4;

/// Writes the head of one member into blocks.
pub(crate) fn scatter_head(blocks: &mut [u8], member: usize, head: &[u8]) {
    let words = blocks[member / LANES * LANES * head.len()..].as_chunks_mut::<WORD>().0;
    for (slot, word) in words[member % LANES..].iter_mut().step_by(LANES).zip(head.as_chunks().0) {
        *slot = *word;
    }
}

/// Reads the head of one member from blocks.
pub(crate) fn gather_head(blocks: &[u8], member: usize, head: &mut [u8]) {
    let words = blocks[member / LANES * LANES * head.len()..].as_chunks::<WORD>().0;
    for (slot, word) in words[member % LANES..].iter().step_by(LANES).zip(head.as_chunks_mut().0) {
        *word = *slot;
    }
}

/// A member that passed a query's test.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Survivor {
    /// Which of the scan's queries.
    pub(crate) nth: u16,
    pub(crate) member: u16,
    pub(crate) score: Score,
}

/// Blocks of heads, and which of their members to look at.
#[derive(Clone, Copy)]
pub(crate) struct HeadBlocks<'a> {
    pub(crate) bytes: &'a [u8],
    /// One for each block, with a bit for each member.
    pub(crate) masks: &'a [u16],
    pub(crate) ahead: PrefetchOffset,
}

impl HeadBlocks<'_> {
    /// Appends the members that pass each query's test, in order. The queries come from one call
    /// of `prepare`. Several cost much less together than apart.
    pub(crate) fn scan<const Q: usize>(
        self,
        queries: [(&HeadQuery, HeadTest); Q],
        survivors: &mut Vec<Survivor>,
    ) {
        let (isa, shape) = (queries[0].0.isa, queries[0].0.shape);
        match (shape.measure, shape.bits) {
            (Measure::L1, 4) => simd::run(isa, Scan::<Q, 1, true>(self, queries, survivors)),
            (Measure::L1, _) => simd::run(isa, Scan::<Q, 2, true>(self, queries, survivors)),
            (_, 4) => simd::run(isa, Scan::<Q, 1, false>(self, queries, survivors)),
            (_, _) => simd::run(isa, Scan::<Q, 2, false>(self, queries, survivors)),
        }
    }
}

/// A group of codes takes `LINES` lines. Under `L1` a total sums differences, otherwise products.
struct Scan<'a, const Q: usize, const LINES: usize, const L1: bool>(
    HeadBlocks<'a>,
    [(&'a HeadQuery, HeadTest); Q],
    &'a mut Vec<Survivor>,
);

impl<const Q: usize, const LINES: usize, const L1: bool> Kernel for Scan<'_, Q, LINES, L1> {
    type Output = ();

    #[inline(always)]
    fn run<S: Simd>(self, simd: S) {
        let Self(HeadBlocks { bytes, masks, ahead }, queries, survivors) = self;
        let groups = queries[0].0.codes.len();
        let mut codes = [&[][..]; Q];
        for (codes, (query, _)) in codes.iter_mut().zip(queries) {
            *codes = &query.codes[..groups];
        }
        let blocks = bytes.as_chunks().0.chunks_exact(groups * LINES + 2);
        for (block, (lines, &mask)) in blocks.zip(masks).enumerate() {
            let ([lines @ .., sizes, steps], 1..) = (lines, mask) else { continue };
            let totals = Self::totals(simd, &lines.as_chunks().0[..groups], codes, ahead);
            if !ahead.is_none() {
                ahead.fetch_like(sizes);
                ahead.fetch_like(steps);
            }
            let factors = Factors::read(simd, sizes, steps);
            for nth in 0..Q {
                let (query, test) = &queries[nth];
                let total = simd.to_floats(simd.add_ints(totals[nth], cast([-query.bias; LANES])));
                let products = simd.scale(simd.mul(factors.step, total), test.total);
                let estimate = simd.add(simd.scale(factors.size, test.size), products);
                let base = simd.add(estimate, simd.scale(factors.tail, -test.tail));
                let score = simd.add(base, simd.scale(factors.error, -test.error));
                let passed = simd.not_above(score, test.limit) & mask;
                if passed != 0 {
                    keep(
                        survivors,
                        (nth, block),
                        passed,
                        &[cast(estimate), cast(base), cast(factors.error)],
                    );
                }
            }
        }
    }
}

impl<const Q: usize, const LINES: usize, const L1: bool> Scan<'_, Q, LINES, L1> {
    #[inline(always)]
    fn totals<S: Simd>(
        simd: S,
        groups: &[[Line; LINES]],
        queries: [&[[u8; GROUP]]; Q],
        ahead: PrefetchOffset,
    ) -> [S::Ints; Q] {
        let mut sums = [S::Sums::zeroed(); Q];
        for (group, lines) in groups.iter().enumerate() {
            if !ahead.is_none() {
                lines.iter().for_each(|line| ahead.fetch_like(line));
            }
            let codes = match LINES {
                1 => simd.nibbles::<L1>(cast(lines[0])),
                _ => [cast(lines[0]), cast(lines[LINES - 1])],
            };
            for nth in 0..Q {
                sums[nth] = match L1 {
                    true => simd.add_differences(sums[nth], codes, &queries[nth][group]),
                    false => simd.add_products::<LINES>(sums[nth], codes, &queries[nth][group]),
                };
            }
        }
        let mut totals = [S::Ints::zeroed(); Q];
        for nth in 0..Q {
            totals[nth] = simd.finish(sums[nth]);
        }
        totals
    }
}

struct Factors<S: Simd> {
    size: S::Floats,
    step: S::Floats,
    tail: S::Floats,
    /// The step times the error code.
    error: S::Floats,
}

impl<S: Simd> Factors<S> {
    #[inline(always)]
    fn read(simd: S, sizes: &Line, steps: &Line) -> Self {
        let (sizes, steps) = (simd.words(sizes), simd.words(steps));
        let step = cast(simd.and(steps, 0xffff_0000));
        let error = simd.mul(step, simd.to_floats(simd.and(sizes, 0xff)));
        Self { size: cast(sizes), step, tail: cast(simd.raise_halves(steps)), error }
    }
}

#[inline(always)]
fn keep(
    survivors: &mut Vec<Survivor>,
    (nth, block): (usize, usize),
    passed: u16,
    [estimates, bases, errors]: &[[f32; LANES]; 3],
) {
    for lane in Passed(passed.into()) {
        let lane = lane % LANES;
        let score = Score { estimate: estimates[lane], base: bases[lane], error: errors[lane] };
        survivors.push(Survivor { nth: nth as u16, member: (block * LANES + lane) as u16, score });
    }
}
