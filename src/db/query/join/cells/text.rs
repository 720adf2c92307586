//! Cells for edit distances: a string without the pieces that edits may have touched.
//!
//! A stored string is cut into pieces at positions that depend only on its length. A cell is that
//! length, a subset of r pieces that is left out, and the text of the runs of pieces that are kept.
//!
//! Give each of r edits its own piece: the one that it lies in, or else the nearest free one. Then
//! each gap of h adjacent left-out pieces holds h edits, so it shifts the text after it by at most
//! h. A search tries every length, subset and such shift.
//!
//! A swap counts for the piece of its second character. Its first may end the piece before, so
//! with swaps a kept run gives up its last character to the gap that follows.

use std::ops::Range;

use super::{CellList, Cells, Filter, Series, cell_of, mix, piece_counts, subsets};
use crate::{Error, Result};

/// The most cells that one string searches.
const MAX_SEARCHED: usize = 8192;
/// A longer string is stored by its length alone, which bounds the memory for its hashes.
const LONGEST: usize = 1 << 15;
/// The base of the polynomial hash of a substring.
const BASE: u64 = 0x9e37_79b9_7f4a_7c15;

struct TextCells {
    edits: usize,
    swaps: bool,
    /// How many characters most strings share at their start and end. They tell no two apart, so
    /// the first and the last piece take them in addition to their share of the rest.
    shared: [usize; 2],
    /// The patterns for `edits + 1` pieces, and so on up. A short string has one for each character.
    cuts: Vec<Cut>,
}

/// The cells of strings that are cut into one number of pieces.
struct Cut {
    /// At `STORED`, those of a stored string. From `SEARCHED` on, those of a searching string that
    /// is `edits` shorter than the stored one, and so on up to as many longer.
    patterns: Vec<Vec<Pattern>>,
}

const STORED: usize = 0;
const SEARCHED: usize = 1;

#[derive(Clone)]
struct Pattern {
    /// A hash of the subset of pieces.
    left_out: u64,
    runs: Vec<Run>,
}

/// Adjacent pieces that are kept, and how far they have moved in the searching string.
#[derive(Clone)]
struct Run {
    pieces: Range<usize>,
    shift: isize,
}

pub(super) fn series(edits: usize, swaps: bool, sample: &[&[u8]]) -> Result<Series> {
    let sample = sample.iter().map(|object| utf8(object)).collect::<Result<Vec<_>>>()?;
    let shared = [
        median_shared(&sample, |a, b| a.chars().zip(b.chars()).take_while(|(a, b)| a == b).count()),
        median_shared(&sample, |a, b| {
            a.chars().rev().zip(b.chars().rev()).take_while(|(a, b)| a == b).count()
        }),
    ];
    Ok(Box::new(piece_counts(edits).map_while(move |most_pieces| {
        let cuts = (edits + 1..=most_pieces).map(|pieces| Cut::new(pieces, edits));
        Some(Box::new(TextCells { edits, swaps, shared, cuts: cuts.collect::<Option<_>>()? }) as _)
    })))
}

fn median_shared(sample: &[&str], shared: impl Fn(&str, &str) -> usize) -> usize {
    let pairs = sample.iter().zip(&sample[sample.len() / 2..]).filter(|(a, b)| a != b);
    let mut lengths: Vec<usize> = pairs.map(|(a, b)| shared(a, b)).collect();
    lengths.sort_unstable();
    lengths.get(lengths.len() / 2).copied().unwrap_or(0)
}

impl Cut {
    /// `None` if a search would have too many cells.
    fn new(pieces: usize, edits: usize) -> Option<Self> {
        let mut cut = Self { patterns: vec![Vec::new(); SEARCHED + 2 * edits + 1] };
        let (numbers, mut count): (Vec<usize>, _) = ((0..pieces).collect(), 0);
        for left_out in subsets(pieces, edits) {
            let is_gap = |piece: &usize| left_out >> piece & 1 == 1;
            // Each pattern so far, with the shift at its end.
            let mut patterns = vec![(Pattern { left_out: mix(1, left_out), runs: Vec::new() }, 0)];
            for group in numbers.chunk_by(|a, b| is_gap(a) == is_gap(b)) {
                let (pieces, most) = (group[0]..group[0] + group.len(), group.len().cast_signed());
                if is_gap(&group[0]) {
                    if count + patterns.len() * (2 * group.len() + 1) > MAX_SEARCHED {
                        return None;
                    }
                    let shifted = |(pattern, shift): (Pattern, isize)| {
                        (-most..=most).map(move |more| (pattern.clone(), shift + more))
                    };
                    patterns = patterns.into_iter().flat_map(shifted).collect();
                } else {
                    for (pattern, shift) in &mut patterns {
                        pattern.runs.push(Run { pieces: pieces.clone(), shift: *shift });
                    }
                }
            }
            count += patterns.len();
            // The shifts are in order and symmetric, so the pattern without any is in the middle.
            cut.patterns[STORED].push(patterns[patterns.len() / 2].0.clone());
            for (pattern, growth) in patterns {
                cut.patterns[SEARCHED + edits.wrapping_add_signed(growth)].push(pattern);
            }
        }
        Some(cut)
    }
}

impl TextCells {
    /// Fills `list` with the hash of each prefix of a string. Returns its length and its summary,
    /// in which each character flips one bit. So an edit flips at most two.
    #[inline]
    fn hash_prefixes(&self, object: &[u8], list: &mut CellList) -> Result<(usize, u32)> {
        let hashes = &mut list.hashes;
        hashes.resize(object.len().min(LONGEST + self.edits) + 1, 0);
        hashes[0] = 0;
        let (mut hash, mut length, mut summary) = (0_u64, 0, 0);
        let mut add = |character: u32| {
            hash = hash.wrapping_mul(BASE).wrapping_add(character.into());
            (length, summary) = (length + 1, summary ^ 1 << (character % 32));
            if let Some(place) = hashes.get_mut(length) {
                *place = hash;
            }
        };
        if object.is_ascii() {
            for &byte in object {
                add(byte.into());
            }
        } else {
            utf8(object)?.chars().for_each(|character| add(character.into()));
        }
        hashes.truncate(length + 1);
        while list.powers.len() < hashes.len() {
            list.powers.push(list.powers.last().map_or(1, |power| power.wrapping_mul(BASE)));
        }
        Ok((length, summary))
    }

    /// Adds the cells of stored strings of `length`, for the string whose prefixes are in `list`.
    /// `patterns` is an index into `Cut::patterns`.
    fn add_cells(&self, length: usize, patterns: usize, list: &mut CellList) {
        let seed = mix(0, length as u64);
        if length <= self.edits || length > LONGEST {
            return list.cells.push(cell_of(seed));
        }
        let pieces = length.min(self.edits + self.cuts.len());
        let [prefix, suffix] = self.shared;
        let [offset, span] = match length.checked_sub(prefix + suffix) {
            Some(span) if span >= pieces => [prefix, span],
            _ => [0, length],
        };
        // A piece's length in 65,536ths. It is at least one character, so no piece is empty.
        let step = ((span as u32) << 16).div_ceil(pieces as u32) as usize;
        let border = |piece: usize| offset + ((piece * step) >> 16);

        let CellList { cells, hashes, powers, .. } = list;
        'patterns: for pattern in &self.cuts[pieces - self.edits - 1].patterns[patterns] {
            let mut hash = seed ^ pattern.left_out;
            for Run { pieces: kept, shift } in &pattern.runs {
                let start = if kept.start == 0 { 0 } else { border(kept.start) };
                let end = if kept.end == pieces {
                    length
                } else {
                    border(kept.end) - usize::from(self.swaps)
                };
                if start < end {
                    let before = hashes.get(start.wrapping_add_signed(*shift));
                    let (Some(before), Some(after)) =
                        (before, hashes.get(end.wrapping_add_signed(*shift)))
                    else {
                        continue 'patterns;
                    };
                    hash = mix(hash, after.wrapping_sub(before.wrapping_mul(powers[end - start])));
                }
            }
            cells.push(cell_of(hash));
        }
    }
}

impl Cells for TextCells {
    fn stored(&self, object: &[u8], list: &mut CellList) -> Result<()> {
        let (length, summary) = self.hash_prefixes(object, list)?;
        self.add_cells(length, STORED, list);
        list.lengths |= 1 << (length % 64);
        list.end_object(summary);
        Ok(())
    }

    fn searched(&self, object: &[u8], list: &mut CellList) -> Result<()> {
        let (own_length, summary) = self.hash_prefixes(object, list)?;
        for length in own_length.saturating_sub(self.edits)..own_length + self.edits + 1 {
            if list.lengths >> (length % 64) & 1 == 1 {
                self.add_cells(length, SEARCHED + own_length + self.edits - length, list);
            }
        }
        list.end_object(summary);
        Ok(())
    }

    fn most_stored(&self) -> usize {
        self.cuts.last().map_or(1, |cut| cut.patterns[STORED].len())
    }

    fn filter(&self) -> Filter {
        Filter::DifferingBits(2 * self.edits as u32)
    }
}

fn utf8(object: &[u8]) -> Result<&str> {
    str::from_utf8(object).map_err(|_| Error::damaged("a stored object is not UTF-8 text"))
}
