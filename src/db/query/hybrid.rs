//! Several searches of one collection, whose ranks are fused.

use rustc_hash::FxHashMap;

use super::builder::Request;
use super::{Hits, Targets, per};
use crate::db::progress::{Meter, StopRules};
use crate::db::source::Source;
use crate::index::{Answer, Match};
use crate::{Condition, Error, Metric, Result, View};

/// The constant of reciprocal rank fusion, as Cormack, Clarke and Büttcher chose it.
const RANK_OFFSET: u128 = 60;
const DEFAULT_DEPTH: usize = 100;

/// A hybrid search that has yet to run. It comes from [`View::search_hybrid`].
///
/// Each query finds its exact [`depth`](Self::depth) nearest records, all in one commit. A record's
/// score is the sum of 1 / (60 + rank) over the queries that found it, with ranks from 1. Its
/// distance is that sum, negated. Equal sums tie exactly, and go by age.
#[must_use = "a search does nothing until it is run"]
pub struct Hybrid<'a> {
    /// The whole records, and a search for each query.
    parts: Result<(Source<'a>, Vec<Request<'a>>)>,
    limit: Option<usize>,
    depth: Option<usize>,
    per: Option<String>,
    objects: bool,
    stop: StopRules<'a>,
}

impl<'a, M: Metric> View<'a, M> {
    /// Starts a search by an object and by texts together. Each text comes after the name of a
    /// field that [has an index](crate::Transaction::create_index).
    pub fn search_hybrid(
        &self,
        object: Option<&M::Object>,
        texts: impl IntoIterator<Item = (impl AsRef<str>, impl AsRef<str>)>,
    ) -> Hybrid<'a> {
        let by_texts =
            texts.into_iter().map(|(field, text)| self.on(field.as_ref())?.target(text.as_ref()));
        let all = object.map(|object| self.target(object)).into_iter().chain(by_texts);
        Hybrid::new(Ok((self.source().clone(), all.map(Request::new).collect())))
    }
}

impl<'a> Hybrid<'a> {
    pub(in crate::db) fn failed(error: Error) -> Self {
        Self::new(Err(error))
    }

    fn new(parts: Result<(Source<'a>, Vec<Request<'a>>)>) -> Self {
        let stop = StopRules::default();
        Self { parts, limit: None, depth: None, per: None, objects: false, stop }
    }

    /// Keeps only the `k` best.
    pub fn limit(self, k: usize) -> Self {
        Self { limit: Some(k), ..self }
    }

    /// How many records each query finds. By default it is 100, or the limit if that is greater.
    pub fn depth(self, depth: usize) -> Self {
        Self { depth: Some(depth), ..self }
    }

    /// As [`Search::per`](super::Search::per). It applies after the fusion.
    pub fn per(self, field: &str) -> Self {
        Self { per: Some(field.to_owned()), ..self }
    }

    /// As [`Search::objects`](super::Search::objects).
    pub fn objects(self, objects: bool) -> Self {
        Self { objects, ..self }
    }

    /// As [`Search::matching`](super::Search::matching), for each query.
    pub fn matching(self, condition: &Condition) -> Self {
        self.with_each(|request| request.matching(condition))
    }

    /// As [`Search::among`](super::Search::among), for each query.
    pub fn among(self, keys: impl IntoIterator<Item = impl AsRef<[u8]>>) -> Self {
        let keys = Vec::from_iter(keys);
        self.with_each(|request| request.narrow(|source| source.among(&keys)))
    }

    /// As [`Search::filter`](super::Search::filter), for each query.
    pub fn filter(self, accepts: impl Fn(&[u8], &[u8]) -> bool + Send + Sync + 'a) -> Self {
        let shared = std::sync::Arc::new(accepts);
        self.with_each(|mut request| {
            let accepts = shared.clone();
            request.criteria.add_filter(move |key, value| accepts(key, value));
            request
        })
    }

    /// As [`Search::scan`](super::Search::scan), for each query.
    pub fn scan(self, scan: bool) -> Self {
        self.with_each(|mut request| {
            request.criteria.scan = scan;
            request
        })
    }

    stop_settings!(stop);

    /// Runs the searches, and fuses them.
    pub fn run(self) -> Result<Hits> {
        let (source, requests) = self.parts?;
        if requests.is_empty() {
            return Err(Error::invalid_argument("a hybrid search needs an object or a text"));
        }
        let per = self.per.map(|field| per::position(&source, &field)).transpose()?.flatten();
        let depth = self.depth.unwrap_or(self.limit.unwrap_or(0).max(DEFAULT_DEPTH));
        let requests = requests.into_iter().map(Request::validated).collect::<Result<Vec<_>>>()?;
        self.stop.run(Meter::default(), |watch| {
            let (mut sums, mut fused) = (FxHashMap::<_, Fraction>::default(), Answer::default());
            for (Targets { source, each }, mut criteria, _) in requests {
                criteria.limit = Some(depth);
                let answer = criteria.answer_one(&source, &each[0], watch)?;
                for (rank, found) in (1..).zip(answer.matches) {
                    sums.entry(found.id)
                        .or_insert(Fraction(0, 1))
                        .add_reciprocal(RANK_OFFSET + rank)?;
                }
                fused.stats = fused.stats.followed_by(answer.stats);
            }
            let score = |(id, Fraction(above, below))| Match {
                distance: -(above as f64 / below as f64),
                id,
            };
            fused.matches.extend(sums.into_iter().map(score));
            watch.sort(&mut fused.matches)?;
            per.map_or(Ok(()), |field| per::keep_first(&source, field, &mut fused.matches))?;
            fused.matches.truncate(self.limit.unwrap_or(usize::MAX));
            let hits = Hits::fetch(&source, vec![fused], self.objects, watch)?.swap_remove(0);
            Ok(hits.without_similarities())
        })
    }

    fn with_each(self, change: impl FnMut(Request<'a>) -> Request<'a>) -> Self {
        let change =
            |(source, requests): (_, Vec<_>)| (source, requests.into_iter().map(change).collect());
        Self { parts: self.parts.map(change), ..self }
    }
}

/// A numerator and a denominator in lowest terms, so that equal sums round to the same float.
struct Fraction(u128, u128);

impl Fraction {
    fn add_reciprocal(&mut self, of: u128) -> Result<()> {
        let Self(above, below) = *self;
        let sum = || Some((above.checked_mul(of)?.checked_add(below)?, below.checked_mul(of)?));
        let (above, below) = sum().ok_or_else(|| {
            Error::invalid_argument(
                "a hybrid search has too many queries to sum their ranks exactly",
            )
        })?;
        let (mut divisor, mut rest) = (below, above);
        while rest != 0 {
            (divisor, rest) = (rest, divisor % rest);
        }
        *self = Self(above / divisor, below / divisor);
        Ok(())
    }
}

opaque_debug!(Hybrid);
