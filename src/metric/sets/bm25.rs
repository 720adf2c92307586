//! Okapi BM25.
//!
//! A record is stored as a [`Bag`] of tokens. Its score also depends on the whole collection, so a
//! query is first turned into a [`WeightedQuery`], which carries all that is needed of that.

use std::borrow::Cow;
use std::cmp::Ordering;

use smallvec::SmallVec;

use super::entries::{self, Entries};
use super::on_text;
use crate::byte_order::compare_bytes;
use crate::metric::analyzer::{Analyzer, Tokens};
use crate::metric::properties::{Properties, Terms};
use crate::metric::similarity::Similarity;
use crate::metric::space::{Probe, Scale, Space, malformed};
use crate::metric::{Levenshtein, Metric};
use crate::{Result, cost};

/// How soon the repeats of a token stop adding to a score.
const K1: f64 = 1.2;
/// How much a text's length counts against it.
const B: f64 = 0.75;
const EXPECTED: &str = "a bag of tokens";

/// The negated BM25 score of a record for a query, with k₁ = 1.2 and b = 0.75.
///
/// It ranks texts by the tokens that they share with the query, and rare tokens count for more. A
/// record that shares none is no hit. The collection's [`Analyzer`] is `fold,words` by default.
/// Outside a collection, the second text is scored as if it were the only record.
///
/// ```
/// use metricdb::Database;
/// use metricdb::metric::Bm25;
///
/// let notes = Database::in_memory()?.collection("notes", Bm25)?;
/// notes.insert("1", "Flutter of a swept wing", b"")?;
/// notes.insert("2", "Heat in a boundary layer", b"")?;
///
/// let hits = notes.search("wing flutter").limit(10).run()?;
/// assert_eq!((hits.len(), hits[0].key()), (1, &b"1"[..]));
/// # Ok::<(), metricdb::Error>(())
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Bm25;

impl Metric for Bm25 {
    type Object = str;

    fn name(&self) -> &str {
        "bm25"
    }

    fn distance(&self, query: &str, record: &str) -> f64 {
        on_text::distance(&BagSpace, Analyzer::FOLDED_WORDS, [query, record])
    }

    fn encode(&self, text: &str, bytes: &mut Vec<u8>) -> Result<()> {
        Levenshtein.encode(text, bytes)
    }

    fn decode<'a>(&self, bytes: &'a [u8]) -> Result<Cow<'a, str>> {
        Levenshtein.decode(bytes)
    }
}

/// Encoded tokens in byte order, with their repeats.
#[derive(Clone, Copy)]
pub(crate) struct Bag<'a> {
    bytes: &'a [u8],
    /// The number of tokens, with repeats.
    pub(crate) length: u64,
}

impl<'a> Bag<'a> {
    pub(crate) fn read(bytes: &'a [u8]) -> Result<Self> {
        let mut tokens = Entries::<0>(bytes);
        let length = tokens.by_ref().count() as u64;
        if tokens.reached_end() { Ok(Self { bytes, length }) } else { Err(malformed(EXPECTED)) }
    }

    /// The distinct tokens, each with its count.
    pub(crate) fn counts(self) -> impl Iterator<Item = (&'a [u8], u32)> {
        entries::count_repeats(Entries::<0>(self.bytes).map(|(token, _)| token))
    }
}

/// What BM25 needs to know of a collection, for one query.
pub(crate) struct Statistics<'a> {
    /// The query's distinct tokens in order, each with the number of records that have it.
    pub(crate) tokens: Vec<(&'a [u8], u64)>,
    pub(crate) records: u64,
    /// The sum of the records' lengths.
    pub(crate) length: u64,
}

impl<'a> Statistics<'a> {
    /// Those of a collection with no records.
    pub(crate) fn new(query: Bag<'a>) -> Self {
        let tokens = query.counts().map(|(token, _)| (token, 0)).collect();
        Self { tokens, records: 0, length: 0 }
    }

    /// Counts one more record.
    pub(crate) fn add(&mut self, record: &[u8]) -> Result<()> {
        self.length += for_each_shared(&mut self.tokens, record, |records, _| *records += 1)?;
        self.records += 1;
        Ok(())
    }

    /// Encodes the [`WeightedQuery`].
    pub(crate) fn weigh(&self, query: Bag) -> Vec<u8> {
        let mean_length = self.length.max(1) as f64 / self.records.max(1) as f64;
        let (mut bytes, mut own_score) = (vec![0; 16], Score::default());
        for ((token, repeats), &(_, records)) in query.counts().zip(&self.tokens) {
            let others = self.records.saturating_sub(records);
            let idf = libm::log1p((others as f64 + 0.5) / (records as f64 + 0.5));
            let weight = f64::from(repeats) * idf * (K1 + 1.0);
            entries::push(&mut bytes, token, &weight.to_le_bytes());
            own_score.add(weight, repeats);
        }
        let header = [mean_length, own_score.total(query.length, mean_length)];
        bytes[..16].copy_from_slice(header.map(f64::to_le_bytes).as_flattened());
        bytes
    }
}

/// A query with the weights that its tokens have in one state of a collection.
///
/// A token that a record has f times adds weight · f / (f + damping) to its score.
pub(crate) struct WeightedQuery<'a> {
    mean_length: f64,
    /// The score that the query would get as a record.
    pub(crate) own_score: f64,
    tokens: &'a [u8],
}

impl<'a> WeightedQuery<'a> {
    pub(crate) fn read(bytes: &'a [u8]) -> Result<Self> {
        let split = || {
            let (mean_length, rest) = bytes.split_first_chunk()?;
            let (own_score, tokens) = rest.split_first_chunk()?;
            let [mean_length, own_score] = [*mean_length, *own_score].map(f64::from_le_bytes);
            Some(Self { mean_length, own_score, tokens })
        };
        split().ok_or_else(|| malformed("a weighted query"))
    }

    pub(crate) fn weights(&self) -> impl Iterator<Item = (&'a [u8], f64)> + use<'a> {
        Entries(self.tokens).map(|(token, weight)| (token, f64::from_le_bytes(weight)))
    }

    /// The damping of a record with so many tokens.
    pub(crate) fn damping(&self, length: u64) -> f64 {
        damping(length, self.mean_length)
    }
}

fn damping(length: u64, mean_length: f64) -> f64 {
    K1 * (1.0 - B + B * length as f64 / mean_length)
}

/// The weight and the count of each token that a record shares with a query.
#[derive(Default)]
struct Score(SmallVec<[(f64, f64); 32]>);

impl Score {
    fn add(&mut self, weight: f64, count: u32) {
        self.0.push((weight, count.into()));
    }

    /// The parts are sorted, so that records tie if their parts are equal, whatever the tokens.
    fn total(mut self, length: u64, mean_length: f64) -> f64 {
        let damping = damping(length, mean_length);
        self.0.iter_mut().for_each(|(part, count)| *part *= *count / (*count + damping));
        self.0.sort_unstable_by_key(|(part, _)| part.to_bits());
        self.0.iter().map(|(part, _)| part).sum()
    }
}

/// Calls `visit` for each of the sorted tokens that a record has, with its count there. Returns the
/// record's length.
#[inline]
fn for_each_shared<T>(
    mut wanted: &mut [(impl AsRef<[u8]>, T)],
    record: &[u8],
    mut visit: impl FnMut(&mut T, u32),
) -> Result<u64> {
    let (mut tokens, mut length, mut count) = (Entries::<0>(record), 0, 0);
    for (token, _) in tokens.by_ref() {
        length += 1;
        while let Some((next, tag)) = wanted.first_mut() {
            match compare_bytes(next.as_ref(), token) {
                Ordering::Less => {
                    if count > 0 {
                        visit(tag, std::mem::take(&mut count));
                    }
                    wanted = &mut wanted[1..];
                    continue;
                }
                Ordering::Equal => count += 1,
                Ordering::Greater => {}
            }
            break;
        }
    }
    if let Some((_, tag)) = wanted.first_mut().filter(|_| count > 0) {
        visit(tag, count);
    }
    if tokens.reached_end() { Ok(length) } else { Err(malformed(EXPECTED)) }
}

pub(in crate::metric) struct BagSpace;

impl Space for BagSpace {
    fn properties(&self) -> Properties {
        Properties {
            scale: Scale::Signed,
            is_metric: false,
            terms: Some(Terms::Bags),
            similarity: Some(Similarity::ShareOfOwnScore),
            distance_cost: cost::SET_DISTANCE,
            ..Properties::METRIC
        }
    }

    /// The object must be a [`WeightedQuery`].
    fn probe(&self, object: &[u8]) -> Result<Box<dyn Probe + '_>> {
        let query = WeightedQuery::read(object)?;
        let weights = query.weights().map(|(token, weight)| (token.into(), weight)).collect();
        Ok(Box::new(BagProbe {
            weights,
            mean_length: query.mean_length,
            latest: (Vec::new(), 0.0),
        }))
    }

    fn distance(&self, query: &[u8], record: &[u8]) -> Result<f64> {
        let query = Bag::read(query)?;
        let mut statistics = Statistics::new(query);
        statistics.add(record)?;
        self.probe(&statistics.weigh(query))?.distance_within(record, f64::INFINITY)
    }

    fn encode_tokens(&self, sorted: &Tokens, bytes: &mut Vec<u8>) {
        sorted.iter().for_each(|token| entries::push(bytes, token.as_bytes(), &[]));
    }
}

struct BagProbe {
    weights: Vec<(SmallVec<[u8; 16]>, f64)>,
    mean_length: f64,
    /// The last object and its distance. No bound tells copies apart, so they come in long rows.
    latest: (Vec<u8>, f64),
}

impl Probe for BagProbe {
    fn distance_within(&mut self, object: &[u8], _cutoff: f64) -> Result<f64> {
        if self.latest.0 == object {
            return Ok(self.latest.1);
        }
        let mut score = Score::default();
        let length =
            for_each_shared(&mut self.weights, object, |weight, count| score.add(*weight, count))?;
        object.clone_into(&mut self.latest.0);
        self.latest.1 = 0.0 - score.total(length, self.mean_length);
        Ok(self.latest.1)
    }
}
