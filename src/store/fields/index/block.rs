//! A block: some neighbouring postings of one field in one run, as a value of the index's B+tree.

use std::ops::Range;

use super::postings::{Posting, Postings, Term, Terms};
use crate::byte_order::{compare_bytes, leading_word, push_cut};
use crate::decoder::Decoder;
use crate::fields::TermRange;
use crate::store::RecordId;
use crate::{Error, Result};

/// In place of the suffixes' size, where they differ in it.
const VARYING: u8 = u8::MAX;

/// A stored block whose parts lie within its bytes. Ends that are out of order give empty parts,
/// and `check` reports them.
pub(super) struct Block<'a> {
    pub(super) term_count: usize,
    /// What all terms start with.
    prefix: &'a [u8],
    suffix_size: usize,
    /// Empty if all suffixes have `suffix_size`.
    suffix_ends: &'a [[u8; 2]],
    suffixes: &'a [u8],
    /// Empty if each term has one id.
    id_ends: &'a [[u8; 2]],
    least_id: u64,
    offset_size: usize,
    offsets: &'a [u8],
}

impl<'a> Block<'a> {
    #[inline]
    pub(super) fn parse(bytes: &'a [u8]) -> Result<Self> {
        let mut decoder = Decoder::new(bytes, "a block of the fields' index");
        let (term_count, id_count) = (usize::from(decoder.u16()?), usize::from(decoder.u16()?));
        let [prefix_size, suffix_size, offset_size] = decoder.array()?;
        let least_id = decoder.record_id()?.0;
        if term_count == 0 || !(1..=6).contains(&offset_size) {
            return Err(malformed());
        }
        let prefix = decoder.take(prefix_size.into())?;
        let mut ends = |is_there: bool| {
            decoder.take(if is_there { 2 * term_count } else { 0 }).map(|ends| ends.as_chunks().0)
        };
        let (suffix_ends, id_ends) = (ends(suffix_size == VARYING)?, ends(id_count != term_count)?);
        let (suffix_size, offset_size) = (usize::from(suffix_size), usize::from(offset_size));
        let suffixes = decoder.take(start_of(suffix_ends, suffix_size, term_count))?;
        let offsets = decoder.take(id_count * offset_size)?;
        Ok(Self {
            term_count,
            prefix,
            suffix_size,
            suffix_ends,
            suffixes,
            id_ends,
            least_id,
            offset_size,
            offsets,
        })
    }

    /// The stored form of sorted postings.
    pub(super) fn encode(terms: &Terms, postings: &[Posting]) -> Vec<u8> {
        let groups: Vec<_> = postings.chunk_by(|a, b| terms.compare_terms(a, b).is_eq()).collect();
        let [first, last] = [postings.first(), postings.last()]
            .map(|posting| posting.map_or(&[][..], |posting| terms.of(posting)));
        let shared = first.iter().zip(last).take_while(|(a, b)| a == b).count();
        let suffixes = groups.iter().map(|group| &terms.of(&group[0])[shared..]);
        let is_even = suffixes.clone().all(|suffix| suffix.len() == first.len() - shared);
        let ids = postings.iter().map(|posting| posting.id.0);
        let (least, greatest) = (ids.clone().min().unwrap_or(0), ids.clone().max().unwrap_or(0));
        let offset_size = (greatest - least).max(1).ilog2() as usize / 8 + 1;

        let mut bytes = Vec::with_capacity(32 + 16 * postings.len());
        bytes.extend((groups.len() as u16).to_le_bytes());
        bytes.extend((postings.len() as u16).to_le_bytes());
        let suffix_size = if is_even { (first.len() - shared) as u8 } else { VARYING };
        bytes.extend([shared as u8, suffix_size, offset_size as u8]);
        bytes.extend(RecordId(least).to_bytes());
        bytes.extend_from_slice(&first[..shared]);
        if !is_even {
            push_ends(&mut bytes, suffixes.clone().map(<[u8]>::len));
        }
        if groups.len() != postings.len() {
            push_ends(&mut bytes, groups.iter().map(|group| group.len()));
        }
        suffixes.for_each(|suffix| match suffix.len() {
            len @ ..=8 => push_cut(&mut bytes, leading_word(suffix).to_be_bytes(), len),
            _ => bytes.extend_from_slice(suffix),
        });
        ids.for_each(|id| push_cut(&mut bytes, (id - least).to_le_bytes(), offset_size));
        bytes
    }

    /// Adds all its postings to `postings`.
    pub(super) fn decode_into(&self, postings: &mut Postings) {
        let mut term = Term::new();
        for index in 0..self.term_count {
            self.read_term(index, &mut term);
            postings.extend(&term, self.ids(index..index + 1), false);
        }
    }

    #[inline]
    pub(super) fn read_term(&self, index: usize, term: &mut Term) {
        term.clear();
        term.extend_from_slice(self.prefix);
        term.extend_from_slice(self.suffix(index));
    }

    /// The numbers of the terms in a range.
    #[inline]
    pub(super) fn find(&self, TermRange { start, end }: &TermRange) -> Range<usize> {
        self.rank(start)..end.as_ref().map_or(self.term_count, |end| self.rank(end))
    }

    /// The ids under some terms.
    #[inline]
    pub(super) fn ids(&self, terms: Range<usize>) -> impl ExactSizeIterator<Item = RecordId> {
        let [start, end] = [terms.start, terms.end].map(|term| start_of(self.id_ends, 1, term));
        let size = self.offset_size;
        let offsets = self.offsets.get(start * size..end * size).unwrap_or_default();
        offsets.chunks_exact(size).map(|offset| {
            let offset = match *offset {
                [a, b] => u16::from_le_bytes([a, b]).into(),
                [a, b, c] => u32::from_le_bytes([a, b, c, 0]).into(),
                _ => offset.iter().rfold(0, |word, byte| word << 8 | u64::from(*byte)),
            };
            RecordId(self.least_id + offset)
        })
    }

    /// How many terms lie below `bound`.
    #[inline]
    fn rank(&self, bound: &[u8]) -> usize {
        let Some(bound) = bound.strip_prefix(self.prefix) else {
            return if bound < self.prefix { 0 } else { self.term_count };
        };
        let (mut low, mut high) = (0, self.term_count);
        while low < high {
            let middle = low.midpoint(high);
            if compare_bytes(self.suffix(middle), bound).is_lt() {
                low = middle + 1;
            } else {
                high = middle;
            }
        }
        low
    }

    #[inline]
    fn suffix(&self, index: usize) -> &'a [u8] {
        let [start, end] =
            [index, index + 1].map(|term| start_of(self.suffix_ends, self.suffix_size, term));
        self.suffixes.get(start..end).unwrap_or_default()
    }
}

/// Where a part starts, among parts that have these ends, or without ends all have this size.
#[inline]
fn start_of(ends: &[[u8; 2]], size: usize, part: usize) -> usize {
    if ends.is_empty() {
        return part * size;
    }
    ends.get(part.wrapping_sub(1)).map_or(0, |end| u16::from_le_bytes(*end).into())
}

fn push_ends(bytes: &mut Vec<u8>, sizes: impl Iterator<Item = usize>) {
    let mut end = 0;
    for size in sizes {
        end += size;
        bytes.extend((end as u16).to_le_bytes());
    }
}

#[cold]
pub(super) fn malformed() -> Error {
    Error::damaged("a block of the fields' index is malformed")
}
