//! The encoding that token sets and term weights share: strings in byte order, each after its
//! length and before a payload of `N` bytes.

use std::cmp::Ordering;

use crate::byte_order::compare_bytes;
use crate::metric::space::Signature;

/// In place of a one-byte length, says that an eight-byte one follows.
const LONG: u8 = u8::MAX;

pub(super) const SIGNATURE_BITS: usize = Signature::MAX_WORDS * u64::BITS as usize;

pub(super) fn push(bytes: &mut Vec<u8>, string: &[u8], payload: &[u8]) {
    match u8::try_from(string.len()) {
        Ok(length) if length != LONG => bytes.push(length),
        _ => {
            bytes.push(LONG);
            bytes.extend((string.len() as u64).to_le_bytes());
        }
    }
    bytes.extend(string);
    bytes.extend(payload);
}

/// Yields strings and their payloads, up to the end or to an entry that is cut short.
#[derive(Clone)]
pub(super) struct Entries<'a, const N: usize>(pub(super) &'a [u8]);

impl<'a, const N: usize> Iterator for Entries<'a, N> {
    type Item = (&'a [u8], [u8; N]);

    #[inline]
    fn next(&mut self) -> Option<Self::Item> {
        let (length, rest) = match self.0.split_first()? {
            (&LONG, rest) => {
                let (length, rest) = rest.split_first_chunk()?;
                (u64::from_le_bytes(*length).try_into().ok()?, rest)
            }
            (&length, rest) => (length.into(), rest),
        };
        let (string, rest) = rest.split_at_checked(length)?;
        let (payload, rest) = rest.split_first_chunk()?;
        self.0 = rest;
        Some((string, *payload))
    }
}

impl<'a, const N: usize> Entries<'a, N> {
    /// Whether the iteration that just ended used up the bytes.
    pub(super) fn reached_end(&self) -> bool {
        self.0.is_empty()
    }

    /// The entries up to the first that is not UTF-8.
    pub(super) fn text(self) -> impl Iterator<Item = (&'a str, [u8; N])> {
        self.map_while(|(string, payload)| Some((str::from_utf8(string).ok()?, payload)))
    }

    /// Visits each string of either side in order, with its payload on each side that has it.
    /// `None` if either side is cut short.
    #[inline]
    pub(super) fn merge(
        mut self,
        mut other: Self,
        mut visit: impl FnMut(Option<[u8; N]>, Option<[u8; N]>),
    ) -> Option<()> {
        let (mut left, mut right) = (self.next(), other.next());
        loop {
            let order = match (left, right) {
                (None, None) => return (self.reached_end() && other.reached_end()).then_some(()),
                (Some(_), None) => Ordering::Less,
                (None, Some(_)) => Ordering::Greater,
                (Some((left, _)), Some((right, _))) => compare_bytes(left, right),
            };
            let take = |entry: &mut Option<(&'a [u8], [u8; N])>, rest: &mut Self| {
                std::mem::replace(entry, rest.next()).map(|(_, payload)| payload)
            };
            visit(
                if order.is_le() { take(&mut left, &mut self) } else { None },
                if order.is_ge() { take(&mut right, &mut other) } else { None },
            );
        }
    }
}

/// The distinct ones among sorted strings, each with its count.
pub(super) fn count_repeats<'a>(
    sorted: impl Iterator<Item = &'a [u8]>,
) -> impl Iterator<Item = (&'a [u8], u32)> {
    let mut sorted = sorted.peekable();
    std::iter::from_fn(move || {
        let (string, mut count) = (sorted.next()?, 1);
        while sorted.next_if(|next| compare_bytes(next, string).is_eq()).is_some() {
            count += 1;
        }
        Some((string, count))
    })
}

/// The bit of a signature that stands for `string`.
pub(super) fn signature_bit(string: &[u8]) -> usize {
    (hash(string) >> (u64::BITS - SIGNATURE_BITS.ilog2())) as usize
}

/// The hash behind signatures and inverted lists. It is part of the file format.
pub(super) fn hash(string: &[u8]) -> u64 {
    const FNV_OFFSET: u64 = 0xcbf2_9ce4_8422_2325;
    const FNV_PRIME: u64 = 0x0100_0000_01b3;
    const GOLDEN_RATIO: u64 = 0x9e37_79b9_7f4a_7c15;

    let step = |hash: u64, &byte: &u8| (hash ^ u64::from(byte)).wrapping_mul(FNV_PRIME);
    let hash = string.iter().fold(FNV_OFFSET, step);
    // FNV-1a alone barely lets the last byte reach the top bits.
    hash.wrapping_mul(GOLDEN_RATIO)
}
