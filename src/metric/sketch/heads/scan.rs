//! Scans blocks of heads.
//!
//! A head is a series of 4-byte words. A block holds sixteen heads word by word, so one cache line
//! has the same word of each, and a lane of a register follows one member.

use bytemuck::{Zeroable, cast};

use super::bound::{ERROR_BITS, HeadQuery, HeadTest, STEP_BITS, Score};
use super::{GROUP, Measure};
use crate::metric::sketch::simd::{self, Kernel, Line, Simd};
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

/// The survivors of a scan, and the memory that it works in.
#[derive(Default)]
pub(crate) struct ScanBuffer {
    /// For each query, in the order of the members.
    pub(crate) survivors: Vec<Survivor>,
    /// The codes of the queries that are scanned together, group by group.
    codes: Vec<[u8; GROUP]>,
    /// For each block and query with a survivor: their joint number above a bit for each lane that
    /// passed, and the totals.
    passed: Vec<u32>,
    totals: Vec<[i32; LANES]>,
}

impl HeadBlocks<'_> {
    /// Finds the members that pass each query's test. The queries come from one call of `prepare`.
    /// Several cost much less together than apart.
    pub(crate) fn scan(self, queries: &[(&HeadQuery, HeadTest)], buffer: &mut ScanBuffer) {
        buffer.survivors.clear();
        let Some((first, _)) = queries.first() else { return };
        let (isa, shape) = (first.isa, first.shape);
        match (shape.measure, shape.bits) {
            (Measure::L1, 4) => simd::run(isa, Scan::<1, true> { blocks: self, queries, buffer }),
            (Measure::L1, _) => simd::run(isa, Scan::<2, true> { blocks: self, queries, buffer }),
            (_, 4) => simd::run(isa, Scan::<1, false> { blocks: self, queries, buffer }),
            (_, _) => simd::run(isa, Scan::<2, false> { blocks: self, queries, buffer }),
        }
    }
}

/// A group of codes takes `LINES` lines. Under `L1` a total sums differences, otherwise products.
struct Scan<'a, const LINES: usize, const L1: bool> {
    blocks: HeadBlocks<'a>,
    queries: &'a [(&'a HeadQuery, HeadTest)],
    buffer: &'a mut ScanBuffer,
}

impl<const LINES: usize, const L1: bool> Kernel for Scan<'_, LINES, L1> {
    type Output = ();

    /// Queries that are scanned together share the unpacking of the codes. Four gain even where
    /// their sums do not fit in the registers.
    #[inline(always)]
    fn run<S: Simd>(mut self, simd: S) {
        let mut first = 0;
        while first < self.queries.len() {
            let left = self.queries.len() - first;
            first += if const { S::REGISTERS >= 16 } && left >= 8 {
                self.scan_for::<S, 8>(simd, first)
            } else if const { S::REGISTERS < 16 } && left >= 4 {
                self.scan_for::<S, 4>(simd, first)
            } else {
                self.scan_for::<S, 1>(simd, first)
            };
            self.blocks.ahead = PrefetchOffset::default();
        }
    }
}

impl<const LINES: usize, const L1: bool> Scan<'_, LINES, L1> {
    /// Scans for the `Q` queries from `first` on, and returns `Q`.
    ///
    /// No CPU can predict which blocks pass. So each is written down, and only counted if it did.
    #[inline(always)]
    fn scan_for<S: Simd, const Q: usize>(&mut self, simd: S, first: usize) -> usize {
        let (HeadBlocks { bytes, masks, ahead }, queries) =
            (self.blocks, &self.queries[first..][..Q]);
        let ScanBuffer { survivors, codes, passed, totals } = self.buffer;
        let (groups, most) = (queries[0].0.codes.len(), masks.len() * Q);
        if codes.len() < groups * Q {
            codes.resize(groups * Q, [0; GROUP]);
        }
        if passed.len() < most {
            passed.resize(most, 0);
            totals.resize(most, [0; LANES]);
        }
        let (codes, passed, totals) =
            (&mut codes.as_chunks_mut::<Q>().0[..groups], &mut passed[..most], &mut totals[..most]);
        let (mut tests, mut starts) = ([HeadTest::default(); Q], [0; Q]);
        for nth in 0..Q {
            let (query, test) = queries[nth];
            tests[nth] = test;
            starts[nth] = if LINES == 2 && S::REMOVES_BYTE_BIAS { 0 } else { -query.bias };
            for (codes, group) in codes.iter_mut().zip(&query.codes) {
                codes[nth] = *group;
            }
        }

        let (lines, block_size, mut count) =
            (bytes.as_chunks::<{ size_of::<Line>() }>().0, groups * LINES + 2, 0);
        for (block, &mask) in masks.iter().enumerate() {
            let (all @ [lines @ .., sizes, steps], 1..) =
                (&lines[block * block_size..][..block_size], mask)
            else {
                continue;
            };
            if !ahead.is_none() {
                all.iter().for_each(|line| ahead.fetch_like(line));
            }
            let sums = Self::totals(simd, lines.as_chunks().0, codes, &starts);
            let (sizes, steps) = (simd.words(sizes), simd.words(steps));
            let (step, tail) = (cast(simd.and(steps, STEP_BITS)), cast(simd.raise_halves(steps)));
            let error = simd.mul(step, simd.to_floats(simd.and(sizes, ERROR_BITS)));
            for nth in 0..Q {
                let test = &tests[nth];
                let score = simd.add_scaled(
                    simd.add_scaled(cast(sizes), tail, test.tail),
                    error,
                    test.error,
                );
                let score =
                    simd.add_scaled(score, simd.mul(step, simd.to_floats(sums[nth])), test.total);
                let lanes = simd.not_above(score, test.limit) & mask;
                passed[count] = ((block * Q + nth) as u32) << LANES | u32::from(lanes);
                totals[count] = cast(sums[nth]);
                count += usize::from(lanes != 0);
            }
        }

        for (&passed, totals) in passed[..count].iter().zip(&*totals) {
            let (number, lanes) = ((passed >> LANES) as usize, passed as u16);
            let (block, nth) = (number / Q, number % Q);
            let factors = lines[(block + 1) * block_size - 2..][..2].as_flattened().as_chunks().0;
            for lane in Passed(lanes.into()) {
                let lane = lane % LANES;
                let words =
                    [u32::from_le_bytes(factors[lane]), u32::from_le_bytes(factors[LANES + lane])];
                let score = tests[nth].score(words, totals[lane]);
                let (nth, member) = ((first + nth) as u16, (block * LANES + lane) as u16);
                survivors.push(Survivor { nth, member, score });
            }
        }
        Q
    }

    #[inline(always)]
    fn totals<S: Simd, const Q: usize>(
        simd: S,
        groups: &[[Line; LINES]],
        queries: &[[[u8; GROUP]; Q]],
        starts: &[i32; Q],
    ) -> [S::Ints; Q] {
        let mut sums = [S::Ints::zeroed(); Q];
        for nth in 0..Q {
            sums[nth] = cast([starts[nth]; LANES]);
        }
        for group in 0..groups.len().min(queries.len()) {
            let (lines, queries) = (&groups[group], &queries[group]);
            let codes = match LINES {
                1 => simd.nibbles::<L1>(cast(lines[0])),
                _ => [cast(lines[0]), cast(lines[LINES - 1])],
            };
            for nth in 0..Q {
                sums[nth] = match L1 {
                    true => simd.add_differences(sums[nth], codes, &queries[nth]),
                    false => simd.add_products::<LINES>(sums[nth], codes, &queries[nth]),
                };
            }
        }
        sums
    }
}
