//! Sets under `jaccard`, and sparse vectors under `sparse-angular`.
//!
//! Each token's hash is a term. A record's *score* is a sum over the terms that it shares with the
//! query, and bounds its distance. Two tokens with one hash can only raise a score, and each
//! answer is measured by the metric, so a collision costs only time.

mod scores;
mod search;

use std::f64::consts::FRAC_PI_2;
use std::marker::PhantomData;

use super::scheme::{Scheme, Searcher};
use crate::index::{Query, Workload};
use crate::metric::{TermWeights, TokenSet};
use crate::{Result, cost};

/// How shared terms add up to a distance under one metric.
pub(super) trait Overlap: 'static {
    /// The reported distance between objects that share no term.
    const UNRELATED: f64;

    /// Calls `emit` with each term of an object, and the number that its posting carries.
    fn terms(object: &[u8], emit: impl FnMut(u64, f32)) -> Result<()>;

    /// What a shared term adds to a score, from the query's number and the record's. It is above zero.
    fn gain(own: f32, theirs: f32) -> f32;

    /// How much of the query a term is, from its number.
    fn mass(own: f32) -> f64;

    /// The most that terms of this mass together can add to a score.
    fn most_gain(mass: f64) -> f32;

    /// A lower bound on the index distance from a query of so many `terms` to a record with at
    /// most this score, one of whose postings carries `theirs`.
    fn bound(terms: usize, score: f32, theirs: f32) -> f64;
}

/// A posting carries the size of its set, and a score counts shared tokens.
pub(super) struct Tokens;

impl Overlap for Tokens {
    const UNRELATED: f64 = 1.0;

    /// The empty set is listed as if it had a token of its own.
    fn terms(object: &[u8], mut emit: impl FnMut(u64, f32)) -> Result<()> {
        let (size, hashes) = TokenSet::hashes(object)?;
        hashes.chain((size == 0).then_some(0)).for_each(|hash| emit(hash, size.max(1) as f32));
        Ok(())
    }

    #[inline(always)]
    fn gain(_: f32, _: f32) -> f32 {
        1.0
    }

    fn mass(_: f32) -> f64 {
        1.0
    }

    fn most_gain(mass: f64) -> f32 {
        mass as f32
    }

    /// Counts are exact in `f32`, and this divides as the metric does, so ties are seen as ties.
    #[inline(always)]
    fn bound(terms: usize, score: f32, size: f32) -> f64 {
        let (shared, both) =
            (f64::from(score.min(size)).min(terms as f64), terms as f64 + f64::from(size));
        (both - 2.0 * shared) / (both - shared)
    }
}

/// A posting carries the term's weight in the unit vector, and a score bounds the cosine.
pub(super) struct Weights;

impl Overlap for Weights {
    const UNRELATED: f64 = FRAC_PI_2;

    fn terms(object: &[u8], mut emit: impl FnMut(u64, f32)) -> Result<()> {
        TermWeights::unit_weights(object)?.for_each(|(hash, weight)| emit(hash, weight as f32));
        Ok(())
    }

    /// A negative product counts as nearly zero, since it might come from a collision.
    #[inline(always)]
    fn gain(own: f32, theirs: f32) -> f32 {
        let product = own * theirs;
        if product > f32::MIN_POSITIVE { product } else { f32::MIN_POSITIVE }
    }

    fn mass(own: f32) -> f64 {
        f64::from(own).powi(2)
    }

    /// By the Cauchy-Schwarz inequality, since a record's vector has length one.
    fn most_gain(mass: f64) -> f32 {
        mass.sqrt() as f32
    }

    /// The chord. A sum of n positive `f32` products is off by less than n + 8 of their epsilons.
    #[inline(always)]
    fn bound(terms: usize, score: f32, _: f32) -> f64 {
        let margin = 1.0 + (terms + 8) as f64 * f64::from(f32::EPSILON);
        (2.0 - 2.0 * f64::from(score) * margin).max(0.0).sqrt()
    }
}

pub(super) struct Sets<O>(PhantomData<O>);

impl<O: Overlap> Scheme for Sets<O> {
    type Term = u64;
    type Payload = [u8; 4];

    /// A search keeps a score for each id of a run, which should fit in the CPU's cache.
    const SPAN_BITS: u32 = 20;

    fn postings(object: &[u8], mut emit: impl FnMut(u64, [u8; 4])) -> Result<()> {
        O::terms(object, |term, number| emit(term, number.to_le_bytes()))
    }

    /// A search reads about two postings for each record, since most queries have common terms.
    fn estimate(workload: &Workload) -> Option<f64> {
        let query = workload.query;
        let reads_all = !query.is_limited() && query.cutoff() >= O::UNRELATED;
        (!reads_all).then_some(2.0 * workload.records * cost::SCORED_POSTING)
    }

    fn search(lists: &Searcher<Self>, queries: &mut [Query]) -> Result<()> {
        let mut search = search::Search::new(lists);
        queries.iter_mut().try_for_each(|query| search.answer(query))
    }
}
