//! Sets under `jaccard`, sparse vectors under `sparse-angular`, and [`bags`] under `bm25`.
//!
//! Each token has a term. A record's *score* is a sum over the terms that it shares with the query,
//! and bounds its distance. Two tokens with one hash can only raise a score, and each answer is
//! measured by the metric, so a collision costs only time.

mod bags;
mod counts;
mod scores;
mod search;

use std::f64::consts::FRAC_PI_2;
use std::marker::PhantomData;

pub(super) use self::bags::Bags;
pub(super) use self::counts::TokenCounts;
use super::scheme::{Scheme, Searcher, Term};
use crate::index::{Query, Workload};
use crate::metric::{TermWeights, TokenSet};
use crate::{Result, cost};

type Payload = [u8; 4];

/// How the terms that a record shares with one query add up to a distance under one metric.
pub(super) trait Overlap: Sized + 'static {
    type Term: Term;

    /// The reported distance between objects that share no term.
    const UNRELATED: f64;

    /// Calls `emit` with each posting of an object.
    fn postings(object: &[u8], emit: impl FnMut(Self::Term, Payload)) -> Result<()>;

    /// Fills the empty `terms` with those of a query, each with its number.
    fn prepare(query: &[u8], terms: &mut Vec<(Self::Term, f32)>) -> Result<Self>;

    /// What a shared term adds to a score, from the query's number and the record's payload. It is
    /// above zero, and less than any other gain times `f32::MAX`.
    fn gain(&self, own: f32, theirs: Payload) -> f32;

    /// How much of the query a term is, from its number.
    fn mass(own: f32) -> f64 {
        own.into()
    }

    /// The most that terms of this mass together can add to a score.
    fn max_gain(mass: f64) -> f32 {
        mass as f32
    }

    /// A lower bound on the index distance to a record with this score so far, one of whose
    /// postings carries `theirs`. The lists that are still unread have the given `max_gain`.
    fn bound(&self, score: f32, unread_gain: f32, theirs: Payload) -> f64;

    /// `bound` with no list unread.
    #[inline(always)]
    fn bound_complete(&self, score: f32, theirs: Payload) -> f64 {
        self.bound(score, 0.0, theirs)
    }

    /// Like `bound`, for any record that is in none of the lists read so far.
    fn bound_unseen(&self, unread_gain: f32) -> f64 {
        self.bound(0.0, unread_gain, unread_gain.to_le_bytes())
    }
}

/// A posting carries the size of its set, and a score counts shared tokens.
pub(super) struct Tokens {
    query_size: f64,
}

impl Overlap for Tokens {
    type Term = u64;

    const UNRELATED: f64 = 1.0;

    /// The empty set is listed as if it had a token of its own.
    fn postings(object: &[u8], mut emit: impl FnMut(u64, Payload)) -> Result<()> {
        let (size, hashes) = TokenSet::hashes(object)?;
        let payload = (size.max(1) as f32).to_le_bytes();
        hashes.chain((size == 0).then_some(0)).for_each(|hash| emit(hash, payload));
        Ok(())
    }

    fn prepare(query: &[u8], terms: &mut Vec<(u64, f32)>) -> Result<Self> {
        Self::postings(query, |term, _| terms.push((term, 1.0)))?;
        Ok(Self { query_size: terms.len() as f64 })
    }

    #[inline(always)]
    fn gain(&self, _: f32, _: Payload) -> f32 {
        1.0
    }

    /// Counts are exact in `f32`, and this divides as the metric does, so ties are seen as ties.
    #[inline(always)]
    fn bound(&self, score: f32, unread_gain: f32, size: Payload) -> f64 {
        let size = f32::from_le_bytes(size);
        let shared = f64::from((score + unread_gain).min(size)).min(self.query_size);
        let both = self.query_size + f64::from(size);
        (both - 2.0 * shared) / (both - shared)
    }
}

/// A posting carries the term's weight in the unit vector, and a score bounds the cosine.
pub(super) struct Weights {
    /// A sum of n positive `f32` products is off by less than n + 8 of their epsilons.
    margin: f64,
}

impl Overlap for Weights {
    type Term = u64;

    const UNRELATED: f64 = FRAC_PI_2;

    fn postings(object: &[u8], mut emit: impl FnMut(u64, Payload)) -> Result<()> {
        let weights = TermWeights::unit_weights(object)?;
        weights.for_each(|(hash, weight)| emit(hash, (weight as f32).to_le_bytes()));
        Ok(())
    }

    fn prepare(query: &[u8], terms: &mut Vec<(u64, f32)>) -> Result<Self> {
        Self::postings(query, |term, weight| terms.push((term, f32::from_le_bytes(weight))))?;
        Ok(Self { margin: 1.0 + (terms.len() + 8) as f64 * f64::from(f32::EPSILON) })
    }

    /// A negative product counts as nearly zero, since it might come from a collision.
    #[inline(always)]
    fn gain(&self, own: f32, theirs: Payload) -> f32 {
        let product = own * f32::from_le_bytes(theirs);
        if product > f32::MIN_POSITIVE { product } else { f32::MIN_POSITIVE }
    }

    fn mass(own: f32) -> f64 {
        f64::from(own).powi(2)
    }

    /// By the Cauchy-Schwarz inequality, since a record's vector has length one.
    fn max_gain(mass: f64) -> f32 {
        mass.sqrt() as f32
    }

    /// The chord.
    #[inline(always)]
    fn bound(&self, score: f32, unread_gain: f32, _: Payload) -> f64 {
        (2.0 - 2.0 * f64::from(score + unread_gain) * self.margin).max(0.0).sqrt()
    }
}

pub(super) struct Sets<O>(PhantomData<O>);

impl<O: Overlap> Scheme for Sets<O> {
    type Term = O::Term;
    type Payload = Payload;

    /// A search keeps a score for each id of a run, which should fit in the CPU's cache.
    const SPAN_BITS: u32 = 20;

    fn postings(object: &[u8], emit: impl FnMut(O::Term, Payload)) -> Result<()> {
        O::postings(object, emit)
    }

    /// A search reads about two postings for each record, since most queries have common terms.
    fn estimate(workload: &Workload) -> Option<f64> {
        let query = workload.query;
        let reads_all = !query.is_limited() && query.cutoff() >= O::UNRELATED;
        (!reads_all).then_some(2.0 * workload.records * cost::SCORED_POSTING)
    }

    fn search(lists: &Searcher<Self>, queries: &mut [Query]) -> Result<()> {
        let mut search = search::Search::new(lists);
        queries.iter_mut().try_for_each(|query| search.answer(query))?;
        search.finish();
        Ok(())
    }
}
