//! Cells for the Hamming distance: a bit string without the pieces that may differ.
//!
//! The bits are dealt out to the pieces by turns, so padding and constant parts spread over all.
//! Two strings within r bits agree on all but r pieces.

use super::{CellList, Cells, Filter, Series, cell_of, mix, piece_counts, subsets};
use crate::Result;

struct BitCells {
    errors: u32,
    /// For each piece, its bits in each word of a string.
    masks: Vec<Vec<u64>>,
    /// For each cell, the pieces that it keeps.
    kept: Vec<Vec<u8>>,
}

/// For strings of `size` bytes.
pub(super) fn series(errors: usize, size: usize) -> Series {
    let counts = piece_counts(errors).take_while(move |&pieces| pieces <= 8 * size);
    Box::new(counts.map(move |pieces| {
        let mut masks = vec![vec![0; size.div_ceil(8)]; pieces];
        (0..8 * size).for_each(|bit| masks[bit % pieces][bit / 64] |= 1 << (bit % 64));
        let outside =
            |subset: u64| (0..pieces as u8).filter(|piece| subset >> piece & 1 == 0).collect();
        let kept = subsets(pieces, errors).into_iter().map(outside).collect();
        Box::new(BitCells { errors: errors as u32, masks, kept }) as _
    }))
}

impl Cells for BitCells {
    fn stored(&self, object: &[u8], list: &mut CellList) -> Result<()> {
        let (words, tail) = object.as_chunks();
        let tail = tail.iter().rfold(0, |word, &byte| word << 8 | u64::from(byte));
        let words = words.iter().map(|&word| u64::from_le_bytes(word)).chain([tail]);
        list.hashes.clear();
        list.hashes.extend((0..).zip(&self.masks).map(|(piece, masks)| {
            let masked = words.clone().zip(masks).map(|(word, mask)| word & mask);
            masked.fold(mix(0, piece), mix)
        }));
        list.cells.extend(self.kept.iter().map(|pieces| {
            let hashes = pieces.iter().map(|&piece| list.hashes[usize::from(piece)]);
            cell_of(hashes.fold(0, u64::wrapping_add))
        }));
        // Folding by XOR can cancel a difference, but never makes one.
        let folded = words.fold(0, |folded, word| folded ^ word);
        list.end_object((folded >> 32 ^ folded) as u32);
        Ok(())
    }

    fn searched(&self, object: &[u8], list: &mut CellList) -> Result<()> {
        self.stored(object, list)
    }

    fn most_stored(&self) -> usize {
        self.kept.len()
    }

    fn filter(&self) -> Filter {
        Filter::DifferingBits(self.errors)
    }
}
