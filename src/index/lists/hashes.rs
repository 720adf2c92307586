//! Bit strings of up to 256 bits under `hamming`, by multi-index hashing.
//!
//! Each piece of 16 bits is a term, and its payload is the pieces that follow it, cyclically.

use std::sync::LazyLock;

use bytemuck::Pod;

use super::pigeonhole::{self, Bound, Collector, Pieces, deal};
use super::reader::RunReader;
use super::scheme::{Scheme, Searcher};
use crate::index::{Query, Workload};
use crate::metric::sketch::vectorized;
use crate::{Error, Result, cost};

const MAX_PIECES: usize = 16;
/// How many pieces lie within 0, 1, 2 and 3 bits of one, after a zero for a piece with no share.
const NEIGHBOURS: [usize; 5] = [0, 1, 17, 137, 697];

/// The masks of up to three bits, those with the fewest first.
static FLIPS: LazyLock<Vec<u16>> = LazyLock::new(|| {
    let mut flips: Vec<_> = (0..=u16::MAX).filter(|mask| mask.count_ones() <= 3).collect();
    flips.sort_by_key(|mask| mask.count_ones());
    flips
});

/// With a payload of `N` = 6 bytes a posting holds a whole string of up to 64 bits. Longer strings
/// have `N` = 2, which keeps their lists small.
pub(super) struct Hashes<const N: usize> {
    pieces: [u16; MAX_PIECES],
    len: usize,
}

impl<const N: usize> Hashes<N>
where
    [u8; N]: Pod,
{
    const IS_WHOLE: bool = N == 6;

    fn cut(object: &[u8]) -> Result<Self> {
        let mut bytes = [[0; 2]; MAX_PIECES];
        let most = if Self::IS_WHOLE { 2 + N } else { 2 * MAX_PIECES };
        if !(1..=most).contains(&object.len()) {
            return Err(Error::damaged("a bit string does not have the length of its lists"));
        }
        bytes.as_flattened_mut()[..object.len()].copy_from_slice(object);
        Ok(Self { pieces: bytes.map(u16::from_le_bytes), len: object.len().div_ceil(2) })
    }

    fn term(&self, piece: usize, flips: u16) -> u32 {
        (piece as u32) << u16::BITS | u32::from(self.pieces[piece] ^ flips)
    }

    /// The other pieces that fit in a payload, from the next one on.
    fn following(&self, piece: usize) -> u64 {
        let others = (1..self.len).take(N / 2).map(|step| self.pieces[(piece + step) % self.len]);
        others.rfold(0, |bits, piece| bits << u16::BITS | u64::from(piece))
    }

    /// The shares of each piece. A piece that most records have in common with the query, such as
    /// padding, gets none unless all are so.
    fn shares(&self, run: &RunReader<Self>, radius: usize) -> [usize; MAX_PIECES] {
        let is_common = |piece| run.places_of(self.term(piece, 0)).len() > 2;
        let mut usable: Vec<_> = (0..self.len).filter(|piece| !is_common(*piece)).collect();
        if usable.len() * (NEIGHBOURS.len() - 1) <= radius {
            usable = (0..self.len).collect();
        }
        let mut shares = [0; MAX_PIECES];
        usable.iter().zip(deal(radius + 1, usable.len())).for_each(|(at, n)| shares[*at] = n);
        shares
    }

    /// Adds the records that have `piece` with just the bits `flips` changed, and at most `most`
    /// differing bits in it and its payload together.
    #[inline(always)]
    fn collect_list(
        &self,
        run: &RunReader<Self>,
        (piece, flips, most): (usize, u16, usize),
        found: &mut Collector,
    ) -> Result<()> {
        let (term, following) = (self.term(piece, flips), self.following(piece));
        for place in run.places_of(term) {
            let page = run.page(place)?;
            let postings = page.postings(page.find(term)?);
            let count = postings.ids.len();
            found.spend(count, cost::LIST_LOOKUP + count as f64 * cost::COMPARED_POSTING);
            for (payload, offset) in postings.payloads().iter().zip(postings.ids) {
                let mut bytes = [0; 8];
                bytes[..N].copy_from_slice(payload);
                let edits =
                    flips.count_ones() + (u64::from_le_bytes(bytes) ^ following).count_ones();
                if edits as usize <= most {
                    let bound = Bound { edits: edits as u16, is_exact: Self::IS_WHOLE };
                    found.add(run, u32::from_le_bytes(*offset), bound);
                }
            }
            if found.has_given_up() {
                break;
            }
        }
        Ok(())
    }
}

impl<const N: usize> Scheme for Hashes<N>
where
    [u8; N]: Pod,
{
    type Term = u32;
    type Payload = [u8; N];

    fn postings(object: &[u8], mut emit: impl FnMut(u32, [u8; N])) -> Result<()> {
        let hash = Self::cut(object)?;
        for piece in 0..hash.len {
            let following = hash.following(piece).to_le_bytes();
            emit(hash.term(piece, 0), std::array::from_fn(|byte| following[byte]));
        }
        Ok(())
    }

    fn estimate(workload: &Workload) -> Option<f64> {
        let pieces = workload.object_size().div_ceil(2);
        let shares = deal(pigeonhole::first_radius(workload.query) + 1, pieces);
        let lookups: usize = shares.map(|share| NEIGHBOURS.get(share)).sum::<Option<_>>()?;
        Some(lookups as f64 * cost::LIST_LOOKUP + workload.passed_over() * cost::FETCH.fixed_ns)
    }

    fn search(lists: &Searcher<Self>, queries: &mut [Query]) -> Result<()> {
        pigeonhole::search(lists, queries, Self::cut)
    }
}

impl<const N: usize> Pieces<Self> for Hashes<N>
where
    [u8; N]: Pod,
{
    /// The greatest radius at which each piece has one share more.
    fn widen(&self, radius: usize) -> usize {
        (radius + 2).next_multiple_of(self.len) - 1
    }

    fn collect(&self, run: &RunReader<Self>, radius: usize, found: &mut Collector) -> Result<()> {
        let shares = self.shares(run, radius);
        let lookups: Option<usize> = shares.iter().map(|share| NEIGHBOURS.get(*share)).sum();
        if !lookups.is_some_and(|lookups| found.can_afford(lookups as f64 * cost::LIST_LOOKUP)) {
            found.give_up();
            return Ok(());
        }
        vectorized(
            #[inline(always)]
            || {
                for piece in 0..self.len {
                    // Some piece also has, together with the next one, fewer edits than the two
                    // have shares: the pigeonring principle of Qin and Xiao.
                    let two = shares[piece] + shares[(piece + 1) % self.len];
                    let most = if Self::IS_WHOLE { radius } else { two.saturating_sub(1) };
                    for &flips in &FLIPS[..NEIGHBOURS[shares[piece]]] {
                        if found.has_given_up() {
                            return Ok(());
                        }
                        self.collect_list(run, (piece, flips, most), found)?;
                    }
                }
                Ok(())
            },
        )
    }
}
