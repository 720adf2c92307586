//! One field's values for up to 256 neighbouring ids. Only this module knows a segment's offsets.
//!
//! A segment lists its distinct terms in order, each with the records that have it. So a
//! comparison is two binary searches, whatever the field's type.

use std::hint::select_unpredictable;
use std::ops::Range;

use crate::byte_order::{compare_after_leading_word, leading_word};
use crate::decoder::Decoder;
use crate::fields::Predicate;
use crate::store::RecordId;
use crate::store::id_set::set_bits;
use crate::{Error, Result};

/// The ids of a segment lie in one *window*, which starts at a multiple of this.
pub(super) const WINDOW: u64 = 256;
const WORDS: usize = WINDOW as usize / 64;
const HEADER_SIZE: usize = 8 * WORDS + 5;

/// A bit for each id of a window.
pub(super) type Mask = [u64; WORDS];

/// A record's offset in its window, with one of its terms. The offset alone says that the record
/// has the field, and comes before its terms.
pub(super) type Entry<'t> = (u8, Option<&'t [u8]>);

/// A segment's key in the tree. The segment has the ids of its window up to `last` that no earlier
/// segment has.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct SegmentKey {
    pub(super) column: u16,
    pub(super) last: RecordId,
}

impl SegmentKey {
    #[inline]
    pub(super) fn parse(bytes: &[u8]) -> Result<Self> {
        let mut decoder = Decoder::new(bytes, "the key of a field's segment");
        Ok(Self { column: decoder.u16()?.swap_bytes(), last: decoder.record_id()? })
    }

    pub(super) fn to_bytes(self) -> [u8; 8] {
        (u64::from(self.column) << 48 | self.last.0).to_be_bytes()
    }

    /// The id at `offset` in the segment's window.
    pub(super) fn id(self, offset: u8) -> RecordId {
        RecordId(self.last.0 / WINDOW * WINDOW + u64::from(offset))
    }

    /// Whether the segment has the id of `wanted`, given that it is the first from there on.
    pub(super) fn covers(self, wanted: Self) -> bool {
        self.column == wanted.column && (self.id(0)..=self.last).contains(&wanted.last)
    }
}

pub(super) fn offset_of(id: RecordId) -> u8 {
    (id.0 % WINDOW) as u8
}

/// A stored segment whose parts lie within its bytes.
pub(super) struct Segment<'a> {
    pub(super) present: Mask,
    term_ends: Ends<'a>,
    member_ends: Ends<'a>,
    members: &'a [u8],
    terms: &'a [u8],
}

impl<'a> Segment<'a> {
    #[inline]
    pub(super) fn parse(bytes: &'a [u8]) -> Result<Self> {
        let mut decoder = Decoder::new(bytes, "a field's segment");
        let present = [decoder.u64()?, decoder.u64()?, decoder.u64()?, decoder.u64()?];
        let (width, count) = (decoder.u8()?, decoder.u32()? as usize);
        let mut ends = || match (width, decoder.take(count.saturating_mul(width.into()))?) {
            (2, bytes) => Ok(Ends::Short(bytes.as_chunks().0)),
            (4, bytes) => Ok(Ends::Long(bytes.as_chunks().0)),
            _ => Err(malformed()),
        };
        let (term_ends, member_ends) = (ends()?, ends()?);
        let members = decoder.take(member_ends.start(count))?;
        let terms = decoder.take(term_ends.start(count))?;
        Ok(Self { present, term_ends, member_ends, members, terms })
    }

    pub(super) fn has(&self, offset: u8) -> bool {
        self.present[usize::from(offset / 64)] >> (offset % 64) & 1 == 1
    }

    /// The terms of one record, in order.
    pub(super) fn terms_of(&self, offset: u8) -> impl Iterator<Item = &'a [u8]> {
        let places = (0..self.members.len()).filter(move |place| self.members[*place] == offset);
        places.map(|place| {
            self.term(self.first_term(0, |index| self.member_ends.start(index + 1) > place))
        })
    }

    /// The records whose values pass.
    #[inline]
    pub(super) fn select(&self, predicate: &Predicate) -> Mask {
        let (mut hits, mut ranges, mut next) = ([0; WINDOW as usize], &predicate.ranges[..], 0);
        // The terms and the ranges take turns to skip ahead, so a long list costs no more than
        // the segment has terms.
        while next < self.term_ends.len() {
            ranges = &ranges[ranges.partition_point(|range| !range.ends_after(self.term(next)))..];
            let Some(range) = ranges.split_off_first() else { break };
            let start = self.first_term(next, |index| !range.starts_after(self.term(index)));
            next = self.first_term(start, |index| !range.ends_after(self.term(index)));
            for index in (start..next).filter(|index| predicate.matches_pattern(self.term(*index)))
            {
                self.members_of(index..index + 1).iter().for_each(|at| hits[usize::from(*at)] = 1);
            }
        }
        let (hits, flip) = (pack(&hits), if predicate.is_negated { u64::MAX } else { 0 });
        std::array::from_fn(|word| self.present[word] & (hits[word] ^ flip))
    }

    /// Every entry, in order.
    pub(super) fn entries(&self) -> Vec<Entry<'a>> {
        let mut entries: Vec<Entry> = offsets(self.present).map(|offset| (offset, None)).collect();
        for index in 0..self.term_ends.len() {
            let members = self.members_of(index..index + 1).iter().filter(|at| self.has(**at));
            entries.extend(members.map(|&offset| (offset, Some(self.term(index)))));
        }
        entries.sort_by_key(|(offset, _)| *offset);
        entries
    }

    /// The stored form of some entries.
    pub(super) fn encode(entries: &[Entry]) -> Vec<u8> {
        let (mut present, mut sorted) = ([0_u64; WORDS], Vec::with_capacity(entries.len()));
        for &(offset, term) in entries {
            present[usize::from(offset / 64)] |= 1 << (offset % 64);
            sorted.extend(term.map(|term| (leading_word(term), term, offset)));
        }
        let order = |a: &(u64, &[u8], u8), b: &(u64, &[u8], u8)| {
            a.0.cmp(&b.0).then_with(|| compare_after_leading_word(a.1, b.1))
        };
        sorted.sort_by(order);
        let (mut terms, mut term_ends, mut member_ends) = (Vec::new(), Vec::new(), Vec::new());
        for equals in sorted.chunk_by(|a, b| order(a, b).is_eq()) {
            terms.extend_from_slice(equals[0].1);
            term_ends.push(terms.len());
            member_ends.push(member_ends.last().unwrap_or(&0) + equals.len());
        }

        let width = if terms.len().max(sorted.len()) <= u16::MAX.into() { 2 } else { 4 };
        let mut bytes = Vec::with_capacity(HEADER_SIZE + 9 * sorted.len() + terms.len());
        bytes.extend(present.iter().flat_map(|word| word.to_le_bytes()));
        bytes.push(width as u8);
        bytes.extend((term_ends.len() as u32).to_le_bytes());
        for end in term_ends.iter().chain(&member_ends) {
            bytes.extend_from_slice(&end.to_le_bytes()[..width]);
        }
        bytes.extend(sorted.iter().map(|(.., offset)| offset));
        bytes.extend(terms);
        bytes
    }

    /// Ends that are out of order give empty parts here. `check` reports them.
    #[inline]
    fn term(&self, index: usize) -> &'a [u8] {
        self.terms.get(self.term_ends.span(index..index + 1)).unwrap_or_default()
    }

    #[inline]
    fn members_of(&self, terms: Range<usize>) -> &'a [u8] {
        self.members.get(self.member_ends.span(terms)).unwrap_or_default()
    }

    /// The first term from `low` on that `is_reached`, by binary search.
    #[inline]
    fn first_term(&self, mut low: usize, is_reached: impl Fn(usize) -> bool) -> usize {
        // The start of an open range, or the end of a missing term, is found at the first try.
        let mut count = self.term_ends.len().saturating_sub(low);
        if count == 0 || is_reached(low) {
            return low;
        }
        // Here `low` is never reached. The steps choose without a branch, which would often miss.
        while count > 1 {
            let middle = low + count / 2;
            low = select_unpredictable(is_reached(middle), low, middle);
            count -= count / 2;
        }
        low + 1
    }
}

/// Where each part of an array ends.
#[derive(Clone, Copy)]
enum Ends<'a> {
    Short(&'a [[u8; 2]]),
    Long(&'a [[u8; 4]]),
}

impl Ends<'_> {
    #[inline]
    fn len(self) -> usize {
        match self {
            Self::Short(ends) => ends.len(),
            Self::Long(ends) => ends.len(),
        }
    }

    /// Where a part starts, which is where the one before it ends.
    #[inline]
    fn start(self, part: usize) -> usize {
        let before = part.wrapping_sub(1);
        match self {
            Self::Short(ends) => ends.get(before).map_or(0, |end| u16::from_le_bytes(*end).into()),
            Self::Long(ends) => ends.get(before).map_or(0, |end| u32::from_le_bytes(*end) as usize),
        }
    }

    #[inline]
    fn span(self, parts: Range<usize>) -> Range<usize> {
        self.start(parts.start)..self.start(parts.end)
    }
}

/// The offsets in a mask, ascending.
fn offsets(mask: Mask) -> impl Iterator<Item = u8> {
    let words = (0..).step_by(64).zip(mask);
    words.flat_map(|(first, word): (u64, _)| set_bits(word).map(move |bit| (first + bit) as u8))
}

/// Turns bytes that are 0 or 1 into bits. Setting bytes first is faster than setting bits, where
/// each write would wait for the one before.
#[inline]
fn pack(flags: &[u8; WINDOW as usize]) -> Mask {
    // The product gathers the lowest bit of each byte in its top byte.
    let gather =
        |eight: &[u8; 8]| u64::from_le_bytes(*eight).wrapping_mul(0x0102_0408_1020_4080) >> 56;
    std::array::from_fn(|word| {
        let eights = flags[64 * word..][..64].as_chunks().0.iter();
        eights.rfold(0, |bits, eight| bits << 8 | gather(eight))
    })
}

#[cold]
pub(super) fn malformed() -> Error {
    Error::damaged("a field's segment is malformed")
}
