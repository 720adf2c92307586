//! Measures the bit strings of a page in one loop.
//!
//! A signature folds a long string into 256 bits, and so rules out little at a large radius. The
//! string itself is only a few registers wide, and costs less to measure than a call through `Probe`.

use super::SignatureColumns;
use super::popcount::{Popcount, with_popcount};
use crate::metric::sketch::Isa;
use crate::metric::space::SignatureRule;
use crate::prefetch::CACHE_LINE;

impl SignatureColumns<'_> {
    /// Replaces `found` with the index and the exact distance of each of `members` that lies within
    /// `cutoff`: Hamming's, or Tanimoto's under `SignatureRule::Jaccard`.
    ///
    /// It returns `None` if `object` does not give each of them a string as long as the query.
    #[inline]
    pub(crate) fn measure_bits<'o>(
        &self,
        (isa, rule): (Isa, SignatureRule),
        (query, cutoff): (&[u8], f64),
        members: impl Iterator<Item = usize>,
        object: impl Fn(usize) -> Option<&'o [u8]>,
        found: &mut Vec<(usize, f64)>,
    ) -> Option<()> {
        found.clear();
        // The usual widths are passed as constants, so that their loops are unrolled.
        with_popcount!(isa, |popcount| match (rule == SignatureRule::Jaccard, query.len()) {
            (false, 128) =>
                self.measure::<false>(popcount, (&query[..128], cutoff), members, object, found),
            (false, _) => self.measure::<false>(popcount, (query, cutoff), members, object, found),
            (true, 256) =>
                self.measure::<true>(popcount, (&query[..256], cutoff), members, object, found),
            (true, _) => self.measure::<true>(popcount, (query, cutoff), members, object, found),
        })
    }

    #[inline(always)]
    fn measure<'o, const IS_TANIMOTO: bool>(
        &self,
        popcount: impl Popcount,
        (query, cutoff): (&[u8], f64),
        members: impl Iterator<Item = usize>,
        object: impl Fn(usize) -> Option<&'o [u8]>,
        found: &mut Vec<(usize, f64)>,
    ) -> Option<()> {
        let (ahead, weights, most_differing) = (self.ahead, self.weights, cutoff as u64);
        let weight: u64 = match IS_TANIMOTO {
            true => query.iter().map(|byte| u64::from(byte.count_ones())).sum(),
            false => 0,
        };
        for index in members {
            let bits = object(index).filter(|bits| bits.len() == query.len())?;
            let differing = count_differing(popcount, query, &bits[..query.len()], |line| {
                ahead.fetch_like(line)
            });
            if IS_TANIMOTO {
                // A string that a page holds is too short for its weight to saturate.
                let both = weight + u64::from(u16::from_le_bytes(weights[index]));
                let either = ((both + differing) / 2).max(1);
                let distance = f64::from(differing as u32) / f64::from(either as u32);
                if distance <= cutoff {
                    found.push((index, distance));
                }
            } else if differing <= most_differing {
                found.push((index, differing as f64));
            }
        }
        Some(())
    }
}

/// The bits in which two strings of one length differ. `reading` is told of each line of the second.
#[inline(always)]
fn count_differing(
    popcount: impl Popcount,
    a: &[u8],
    b: &[u8],
    reading: impl Fn(*const u8),
) -> u64 {
    let ((lines_a, a), (lines_b, b)) = (a.as_chunks::<CACHE_LINE>(), b.as_chunks::<CACHE_LINE>());
    let mut count = popcount.differing(lines_a, lines_b, &reading);
    if !b.is_empty() {
        reading(b.as_ptr());
        let ((words_a, a), (words_b, b)) = (a.as_chunks(), b.as_chunks());
        let words = words_a.iter().zip(words_b);
        let words =
            words.map(|(a, b)| (u64::from_ne_bytes(*a) ^ u64::from_ne_bytes(*b)).count_ones());
        let bytes = a.iter().zip(b).map(|(a, b)| (a ^ b).count_ones());
        count += u64::from(words.sum::<u32>() + bytes.sum::<u32>());
    }
    count
}
