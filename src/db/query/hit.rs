//! What a search returns.

use std::borrow::Cow;
use std::ops::Deref;

use crate::db::record::KeyAndValue;
use crate::db::source::Source;
use crate::index::{Answer, Match};
use crate::metric::similarity::RawSimilarity;
use crate::watch::{SORTED_AT_ONCE, Watch};
use crate::{Collection, Error, Fields, Metric, Result, Stats};

/// A record that a search found.
#[derive(Clone, Debug, PartialEq)]
pub struct Hit {
    entry: KeyAndValue,
    distance: f64,
    similarity: RawSimilarity,
    /// Boxed, since most hits have neither part and stay small.
    extras: Option<Box<Extras>>,
}

#[derive(Clone, Debug, PartialEq)]
struct Extras {
    fields: Fields,
    object: Option<Box<[u8]>>,
}

impl Hit {
    /// The record's key.
    pub fn key(&self) -> &[u8] {
        self.entry.key()
    }

    /// The key as text, with U+FFFD for any bytes that are not UTF-8.
    pub fn key_text(&self) -> Cow<'_, str> {
        String::from_utf8_lossy(self.key())
    }

    /// The record's value.
    pub fn value(&self) -> &[u8] {
        self.entry.value()
    }

    /// The record's fields.
    pub fn fields(&self) -> &Fields {
        self.extras.as_ref().map_or(Fields::NONE, |extras| &extras.fields)
    }

    /// The record's object, if the search asked for [`objects`](super::Search::objects). It reads
    /// nothing: `collection`, which must be the one that was searched, only decodes it.
    pub fn object<M: Metric>(&self, collection: &Collection<M>) -> Result<Cow<'_, M::Object>> {
        match self.extras.as_ref().and_then(|extras| extras.object.as_ref()) {
            Some(object) => collection.metric().decode(object),
            None => Err(Error::invalid_argument("the search did not ask for the hits' objects")),
        }
    }

    /// The distance from the query. Used as a radius, it finds this record again.
    pub fn distance(&self) -> f64 {
        self.distance
    }

    /// How alike the record and the query are, where 1 stands for equal. Used as a
    /// [threshold](super::Search::min_similarity), it finds this record again.
    ///
    /// | Metrics | Similarity |
    /// |---|---|
    /// | `ratio`, `levenshtein-ratio`, `jaro-winkler`, `jaccard`, `tanimoto`, `cosine` | 1 − distance |
    /// | `angular`, `sparse-angular` | the cosine |
    /// | `bm25` | the score, over that which the query would get as a record; it can exceed 1 |
    /// | the others | `None` |
    pub fn similarity(&self) -> Option<f64> {
        self.similarity.get()
    }

    /// About how many bytes the hit holds beyond its own size.
    #[inline]
    fn size_on_heap(&self) -> usize {
        let extras = self.extras.as_deref().map_or(0, |Extras { fields, object }| {
            size_of::<Extras>() + fields.size_in_memory() + object.as_ref().map_or(0, |it| it.len())
        });
        self.key().len() + self.value().len() + extras
    }
}

/// The hits of one query, nearest first, and in the order of insertion where distances tie.
///
/// It reads as a slice of [`Hit`]. Two are equal when their hits are.
#[derive(Clone, Debug)]
pub struct Hits {
    hits: Vec<Hit>,
    stats: Stats,
}

impl Hits {
    /// Looks up the records of all the answers together.
    pub(super) fn fetch(
        source: &Source,
        answers: Vec<Answer>,
        objects: bool,
        watch: &Watch,
    ) -> Result<Vec<Self>> {
        let (mut all, mut wanted) = (Vec::with_capacity(answers.len()), Vec::new());
        watch.reserve(&mut wanted, answers.iter().map(|answer| answer.matches.len()).sum())?;
        let rule = source.space.properties().similarity;
        for (query, Answer { matches, stats, own_score, .. }) in answers.into_iter().enumerate() {
            let mut hits = Vec::new();
            watch.allocate(size_of::<Self>())?;
            watch.reserve(&mut hits, matches.len())?;
            for (rank, Match { distance, id }) in matches.into_iter().enumerate() {
                watch.spend(size_of::<Hit>())?;
                wanted.push((id, (query, rank)));
                let similarity = RawSimilarity::new(rule, distance, own_score);
                hits.push(Hit {
                    entry: KeyAndValue::default(),
                    distance,
                    similarity,
                    extras: None,
                });
            }
            all.push(Self { hits, stats });
        }
        let reading = source.records();
        for part in wanted.chunks_mut(SORTED_AT_ONCE) {
            reading.fetch_each(part, 0, |&(query, rank), record| {
                let (hit, fields) = (&mut all[query].hits[rank], source.fields_of(record.id())?);
                hit.entry = KeyAndValue::of(record);
                if objects || !fields.is_empty() {
                    let object = objects.then(|| record.given().into());
                    hit.extras = Some(Box::new(Extras { fields, object }));
                }
                let bytes = hit.size_on_heap();
                watch.allocate(bytes).and_then(|()| watch.spend(bytes + 64))
            })?;
        }
        Ok(all)
    }

    /// For hits whose distances are not their metric's.
    pub(super) fn without_similarities(mut self) -> Self {
        self.hits.iter_mut().for_each(|hit| hit.similarity = RawSimilarity::new(None, 0.0, 0.0));
        self
    }

    pub(super) fn size_in_memory(&self) -> usize {
        let on_heap: usize = self.hits.iter().map(Hit::size_on_heap).sum();
        size_of::<Self>() + size_of_val(&*self.hits) + on_heap
    }

    /// What the search cost.
    pub fn stats(&self) -> Stats {
        self.stats
    }
}

impl PartialEq for Hits {
    fn eq(&self, other: &Self) -> bool {
        self.hits == other.hits
    }
}

impl Deref for Hits {
    type Target = [Hit];

    fn deref(&self) -> &[Hit] {
        &self.hits
    }
}

impl IntoIterator for Hits {
    type Item = Hit;
    type IntoIter = std::vec::IntoIter<Hit>;

    fn into_iter(self) -> Self::IntoIter {
        self.hits.into_iter()
    }
}

impl<'a> IntoIterator for &'a Hits {
    type Item = &'a Hit;
    type IntoIter = std::slice::Iter<'a, Hit>;

    fn into_iter(self) -> Self::IntoIter {
        self.hits.iter()
    }
}
