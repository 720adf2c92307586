//! Distances to pivots in 8 bits each, and the lower bounds that the triangle inequality gives.
//!
//! For every pivot p, d(q, x) >= |d(q, p) - d(p, x)|. All pivots share one step, so the best of
//! these bounds is a maximum of differences between bytes. That maximum is called a level.

use std::ops::RangeInclusive;

use super::{Isa, LANES, Passed};

pub(crate) const MAX_PIVOTS: usize = 64;
/// Above every level. It pads lists of levels to whole blocks.
pub(crate) const NO_LEVEL: u8 = u8::MAX;

/// The share of a step that a bound gives up for rounding. Two distances of 256 steps, each off by
/// the tolerance of `rounding::gap`, need half of it.
const ROUNDING: f64 = 1.0 / 64.0;

/// The bytes that the codes of so many pivots take: whole blocks, padded with zeros.
pub(crate) fn code_size(pivots: usize) -> usize {
    pivots.next_multiple_of(LANES)
}

/// The whole steps in a distance. The code 255 stands for that many or more.
#[inline]
pub(crate) fn code(distance: f64, step: f64) -> u8 {
    (distance / step) as u8
}

/// No object of a higher level is within `radius`.
#[inline]
pub(crate) fn last_level(radius: f64, step: f64) -> u8 {
    ((radius / step + 2.0 * ROUNDING) as u8).min(NO_LEVEL - 1)
}

/// The least and the greatest code of some objects, for each pivot.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct CodeBox {
    pub(crate) low: [u8; MAX_PIVOTS],
    pub(crate) high: [u8; MAX_PIVOTS],
}

impl Default for CodeBox {
    fn default() -> Self {
        Self { low: [0; MAX_PIVOTS], high: [0; MAX_PIVOTS] }
    }
}

impl CodeBox {
    pub(crate) fn new(low: &[u8], high: &[u8]) -> Self {
        let mut bounds = Self::default();
        bounds.low[..low.len()].copy_from_slice(low);
        bounds.high[..high.len()].copy_from_slice(high);
        bounds
    }

    #[inline(always)]
    pub(crate) fn include(&mut self, codes: &[u8]) {
        for ((low, high), code) in self.low.iter_mut().zip(&mut self.high).zip(codes) {
            (*low, *high) = (*code.min(low), *code.max(high));
        }
    }

    /// How far the sides must move in all to take in `codes`, and a size that breaks ties.
    #[inline(always)]
    pub(crate) fn growth(&self, codes: &[u8; MAX_PIVOTS]) -> (u32, u32) {
        let size = difference(&self.low, &self.high);
        let to_sides = difference(&self.low, codes) + difference(&self.high, codes);
        ((to_sides - size) / 2, size)
    }
}

/// The sum of absolute differences, which is one instruction on most CPUs.
#[inline(always)]
fn difference(a: &[u8; MAX_PIVOTS], b: &[u8; MAX_PIVOTS]) -> u32 {
    let mut sum = 0;
    for pivot in 0..MAX_PIVOTS {
        sum += u32::from(a[pivot].abs_diff(b[pivot]));
    }
    sum
}

/// A query's distances to the pivots.
pub(crate) struct QueryCodes {
    /// An object whose code is n below `low`, or n above `high`, is at least n steps away.
    reach: CodeBox,
    code_size: usize,
    step: f64,
}

impl QueryCodes {
    /// There are at most [`MAX_PIVOTS`] distances.
    pub(crate) fn new(distances: &[f64], step: f64) -> Self {
        let mut reach = CodeBox::default();
        for (pivot, distance) in distances.iter().enumerate() {
            // An object's distance may be up to one step more than its code says.
            reach.low[pivot] = code(*distance, step).saturating_sub(1);
            reach.high[pivot] = (distance / step).ceil() as u8;
        }
        Self { reach, code_size: code_size(distances.len()), step }
    }

    /// No object of this level is at a lesser index distance.
    #[inline]
    pub(crate) fn bound(&self, level: u8) -> f64 {
        (f64::from(level) - ROUNDING).max(0.0) * self.step
    }

    /// See [`last_level`].
    #[inline]
    pub(crate) fn last_level(&self, radius: f64) -> u8 {
        last_level(radius, self.step)
    }

    /// Appends the level of each object in a run of codes, and pads them to whole blocks.
    pub(crate) fn object_levels(&self, isa: Isa, codes: &[u8], levels: &mut Vec<u8>) {
        let levels = append_blocks(levels, codes.len() / self.code_size.max(1));
        isa.run(
            #[inline(always)]
            || match self.code_size {
                16 => self.fill_levels::<16>(codes, levels),
                32 => self.fill_levels::<32>(codes, levels),
                48 => self.fill_levels::<48>(codes, levels),
                _ => self.fill_levels::<MAX_PIVOTS>(codes, levels),
            },
        );
    }

    /// Likewise for `count` boxes. No object in a box has a lower level than the box.
    pub(crate) fn box_levels<'b>(
        &self,
        isa: Isa,
        (boxes, count): (impl Iterator<Item = &'b CodeBox>, usize),
        levels: &mut Vec<u8>,
    ) {
        let (levels, reach) = (append_blocks(levels, count), self.reach);
        isa.run(
            #[inline(always)]
            || {
                for (level, bounds) in levels.iter_mut().zip(boxes) {
                    *level = separation(&reach, &bounds.low, &bounds.high);
                }
            },
        );
    }

    #[inline(always)]
    fn fill_levels<const SIZE: usize>(&self, codes: &[u8], levels: &mut [u8]) {
        let reach = self.reach;
        for (level, codes) in levels.iter_mut().zip(codes.as_chunks::<SIZE>().0) {
            *level = separation(&reach, codes, codes);
        }
    }
}

#[inline(always)]
fn separation<const SIZE: usize>(reach: &CodeBox, low: &[u8; SIZE], high: &[u8; SIZE]) -> u8 {
    let mut level = 0;
    for pivot in 0..SIZE {
        let above = low[pivot].saturating_sub(reach.high[pivot]);
        level = level.max(above.max(reach.low[pivot].saturating_sub(high[pivot])));
    }
    level.min(NO_LEVEL - 1)
}

fn append_blocks(levels: &mut Vec<u8>, count: usize) -> &mut [u8] {
    let start = levels.len();
    levels.resize(start + count.next_multiple_of(LANES), NO_LEVEL);
    &mut levels[start..start + count]
}

/// Replaces `found` with the positions of the levels in `window`, which ends below [`NO_LEVEL`].
/// Returns the least level above the window, or else `NO_LEVEL`.
pub(crate) fn select_levels(
    levels: &[u8],
    window: &RangeInclusive<u8>,
    found: &mut Vec<usize>,
) -> u8 {
    let (first, after) = (*window.start(), window.end() + 1);
    let mut least = [u8::MAX; LANES];
    found.clear();
    for (block, levels) in levels.as_chunks::<LANES>().0.iter().enumerate() {
        let passed = Passed::where_true(|lane| levels[lane].wrapping_sub(first) < after - first);
        for lane in passed {
            found.push(block * LANES + lane);
        }
        // The levels up to the window's end wrap around, and so come after all the others.
        for (least, level) in least.iter_mut().zip(levels) {
            *least = level.wrapping_sub(after).min(*least);
        }
    }
    after.saturating_add(least.into_iter().fold(u8::MAX, u8::min))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::metric::rounding::gap;

    #[test]
    fn a_bound_is_within_two_steps_below_the_exact_one_on_every_instruction_set() {
        let mut random = fastrand::Rng::with_seed(1);
        for trial in 0..2000 {
            let (count, step) = (1 + trial % MAX_PIVOTS, [1.0, 0.1, 1e-300, 3e300][trial / 64 % 4]);
            let (most, spread) = ([250.0, 600.0][trial % 2], random.f64() * 4.0);
            let steps = |steps: f64| step * if trial % 3 == 0 { steps.round() } else { steps };
            let query: Vec<_> = (0..count).map(|_| steps(random.f64() * most)).collect();
            let near = |to: &f64| steps((to / step + (random.f64() - 0.5) * spread * 2.0).abs());
            let object: Vec<_> = query.iter().map(near).collect();
            let gaps = query.iter().zip(&object).map(|(a, b)| gap(a.max(*b), a.min(*b)));
            let exact = gaps.fold(0.0, f64::max);

            let mut codes: Vec<_> = object.iter().map(|to| code(*to, step)).collect();
            codes.resize(code_size(count), 0);
            let query = QueryCodes::new(&query, step);
            for isa in Isa::available() {
                let mut levels = Vec::new();
                query.object_levels(isa, &codes, &mut levels);
                query.box_levels(isa, ([CodeBox::new(&codes, &codes)].iter(), 1), &mut levels);
                let bound = query.bound(levels[0]);
                assert_eq!(levels[..LANES], levels[LANES..]);
                assert!(bound <= exact && levels[0] <= query.last_level(exact));
                assert!(most > 255.0 || bound > exact - 2.1 * step, "{bound} for {exact}");
            }
        }
    }

    #[test]
    fn a_window_selects_its_levels_and_names_the_next() {
        let (mut levels, mut found) = (vec![9, 0, 254, 3, 4], Vec::new());
        levels.resize(LANES, NO_LEVEL);
        for (window, positions, next) in
            [(0..=0, &[1][..], 3), (1..=4, &[3, 4], 9), (5..=8, &[], 9), (9..=254, &[0, 2], 255)]
        {
            assert_eq!(select_levels(&levels, &window, &mut found), next);
            assert_eq!(found, positions);
        }
    }
}
