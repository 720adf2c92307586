//! What a join returns.

use std::borrow::Cow;
use std::fmt;

use crate::metric::similarity::RawSimilarity;
use crate::watch::Watch;
use crate::{Collection, Error, Metric, Result, Stats};

/// Two records that a join has paired.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Pair<'a> {
    pub(super) left: &'a [u8],
    pub(super) right: &'a [u8],
    pub(super) distance: f64,
    pub(super) similarity: RawSimilarity,
    /// The two encoded objects, if the join was asked for them.
    pub(super) objects: Option<[&'a [u8]; 2]>,
}

impl<'a> Pair<'a> {
    /// The key in the left collection. Within one collection it is that of the older record, or
    /// under [`Join::nearest`](super::Join::nearest) that of the record whose partners these are.
    pub fn left(&self) -> &'a [u8] {
        self.left
    }

    /// The other key.
    pub fn right(&self) -> &'a [u8] {
        self.right
    }

    /// The distance between the two.
    pub fn distance(&self) -> f64 {
        self.distance
    }

    /// As [`Hit::similarity`](crate::Hit::similarity), with the left record as the query.
    pub fn similarity(&self) -> Option<f64> {
        self.similarity.get()
    }

    /// The left and the right object, if the join asked for [`objects`](super::Join::objects). It
    /// reads nothing: `collection`, which is either side, only decodes them.
    pub fn objects<M: Metric>(
        &self,
        collection: &Collection<M>,
    ) -> Result<[Cow<'a, M::Object>; 2]> {
        let [left, right] = (self.objects).ok_or_else(|| {
            Error::invalid_argument("the join did not ask for the pairs' objects")
        })?;
        Ok([collection.metric().decode(left)?, collection.metric().decode(right)?])
    }
}

/// Pairs of a join, in its order, with their keys packed together.
#[derive(Clone)]
pub struct Pairs {
    entries: Vec<Entry>,
    /// For each pair, its two keys and then its two objects.
    bytes: Vec<u8>,
    has_objects: bool,
    pub(super) stats: Stats,
}

#[derive(Clone, Copy)]
struct Entry {
    start: usize,
    lengths: [u32; 4],
    similarity: RawSimilarity,
    distance: f64,
}

impl Pairs {
    pub(super) fn new(has_objects: bool) -> Self {
        Self { entries: Vec::new(), bytes: Vec::new(), has_objects, stats: Stats::default() }
    }

    pub(super) fn push(&mut self, pair: Pair, watch: &Watch) -> Result<()> {
        let [left_object, right_object] = pair.objects.unwrap_or_default();
        let parts = [pair.left, pair.right, left_object, right_object];
        watch.reserve(&mut self.entries, 1)?;
        watch.reserve(&mut self.bytes, parts.iter().map(|part| part.len()).sum())?;
        let lengths = parts.map(|part| part.len() as u32);
        self.entries.push(Entry {
            start: self.bytes.len(),
            lengths,
            distance: pair.distance,
            similarity: pair.similarity,
        });
        parts.iter().for_each(|part| self.bytes.extend_from_slice(part));
        Ok(())
    }

    pub(super) fn size_in_memory(&self) -> usize {
        size_of_val(&*self.entries) + self.bytes.len()
    }

    /// The number of pairs.
    pub fn len(&self) -> usize {
        self.entries.len()
    }

    /// Whether there is no pair.
    pub fn is_empty(&self) -> bool {
        self.entries.is_empty()
    }

    /// The pairs, in order.
    pub fn iter(&self) -> impl DoubleEndedIterator<Item = Pair<'_>> + ExactSizeIterator + Clone {
        self.entries.iter().map(|&Entry { mut start, lengths, distance, similarity }| {
            let [left, right, objects @ ..] = lengths.map(|length| {
                start += length as usize;
                &self.bytes[start - length as usize..start]
            });
            Pair { left, right, distance, similarity, objects: self.has_objects.then_some(objects) }
        })
    }

    /// What the join cost. The figures of its pieces add up to those of the whole.
    pub fn stats(&self) -> Stats {
        self.stats
    }
}

impl fmt::Debug for Pairs {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_list().entries(self.iter()).finish()
    }
}
