//! What a join returns.

use std::borrow::Cow;
use std::fmt;
use std::sync::Arc;

use crate::db::source::Source;
use crate::metric::similarity::RawSimilarity;
use crate::store::RecordId;
use crate::watch::Watch;
use crate::{Collection, Error, FieldValue, Fields, Metric, Result, Stats};

/// Two records that a join has paired.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Pair<'a> {
    pub(super) left: &'a [u8],
    pub(super) right: &'a [u8],
    pub(super) distance: f64,
    pub(super) similarity: RawSimilarity,
    /// The two encoded objects, if the join was asked for them.
    pub(super) objects: Option<[&'a [u8]; 2]>,
    pub(super) payloads: Option<&'a [Arc<Payload>; 2]>,
}

/// What a record has beside its key and its object.
#[derive(Debug, PartialEq)]
pub(super) struct Payload {
    value: Vec<u8>,
    fields: Fields,
}

impl Payload {
    pub(super) fn read(source: &Source, id: RecordId) -> Result<Arc<Self>> {
        let value = source.records().fetch(id)?.value().to_vec();
        Ok(Arc::new(Self { value, fields: source.fields_of(id)? }))
    }

    fn size_in_memory(&self) -> usize {
        let text_size = |value: &FieldValue| match value {
            FieldValue::Text(text) => text.len(),
            FieldValue::Tags(tags) => tags.iter().map(|tag| tag.len() + 32).sum(),
            _ => 0,
        };
        let fields = self.fields.iter().map(|(_, value)| text_size(value) + 64);
        2 * size_of::<Self>() + self.value.len() + fields.sum::<usize>()
    }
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

    /// The left and the right value, if the join asked for [`fields`](super::Join::fields).
    pub fn values(&self) -> Result<[&'a [u8]; 2]> {
        Ok(self.payloads()?.each_ref().map(|payload| &payload.value[..]))
    }

    /// The left and the right record's fields, if the join asked for [them](super::Join::fields).
    pub fn fields(&self) -> Result<[&'a Fields; 2]> {
        Ok(self.payloads()?.each_ref().map(|payload| &payload.fields))
    }

    fn payloads(&self) -> Result<&'a [Arc<Payload>; 2]> {
        (self.payloads)
            .ok_or_else(|| Error::invalid_argument("the join did not ask for the pairs' fields"))
    }
}

/// Pairs of a join, in its order, with their keys packed together.
#[derive(Clone)]
pub struct Pairs {
    entries: Vec<Entry>,
    /// For each pair, its two keys and then its two objects.
    bytes: Vec<u8>,
    has_objects: bool,
    /// Empty unless the join asked for fields.
    payloads: Vec<[Arc<Payload>; 2]>,
    payload_bytes: usize,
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
        let (entries, bytes, payloads, stats) = Default::default();
        Self { entries, bytes, has_objects, payloads, payload_bytes: 0, stats }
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
        if let Some(payloads) = pair.payloads {
            let size = payloads.iter().map(|payload| payload.size_in_memory()).sum();
            watch.allocate(size).and_then(|()| watch.reserve(&mut self.payloads, 1))?;
            self.payloads.push(payloads.clone());
            self.payload_bytes += size;
        }
        Ok(())
    }

    pub(super) fn size_in_memory(&self) -> usize {
        size_of_val(&*self.entries) + self.bytes.len() + self.payload_bytes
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
        self.entries.iter().enumerate().map(|(position, entry)| {
            let Entry { mut start, lengths, distance, similarity } = *entry;
            let [left, right, objects @ ..] = lengths.map(|length| {
                start += length as usize;
                &self.bytes[start - length as usize..start]
            });
            let objects = self.has_objects.then_some(objects);
            Pair {
                left,
                right,
                distance,
                similarity,
                objects,
                payloads: self.payloads.get(position),
            }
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
