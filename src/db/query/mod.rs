//! The query builders, and how they run.
//!
//! Searches and batches are answered by [`Criteria::answer`]. So is a join that searches an index,
//! but one that partitions its records measures them by itself.

#[macro_use]
mod builder;
mod batch;
mod hit;
mod hybrid;
mod join;
mod parallel;
mod per;
mod search;

use std::sync::{Arc, OnceLock};

pub use batch::{Batch, BatchPieces};
pub use hit::{Hit, Hits};
pub use hybrid::Hybrid;
pub use join::{Join, JoinPieces, Pair, Pairs};
pub use search::{Nearest, Search};

use super::source::Source;
use crate::index::{Answer, Filter, Goal, LazyCondition, PendingCondition, Query};
use crate::metric::WeightedQuery;
use crate::metric::similarity::Similarity;
use crate::metric::space::Scale;
use crate::store::RecordId;
use crate::watch::Watch;
use crate::{Error, Result, Stats};

/// One query's object, and the settings that are its own.
#[derive(Clone)]
pub(super) struct Target {
    pub(super) object: Vec<u8>,
    /// Older records do not count.
    pub(super) first: RecordId,
    pub(super) excluded: Option<RecordId>,
    /// A radius of its own, which holds beside the shared one.
    pub(super) radius: f64,
}

impl Target {
    pub(super) fn at(object: Vec<u8>) -> Self {
        Self { object, first: RecordId(0), excluded: None, radius: f64::INFINITY }
    }
}

pub(super) struct Targets<'a> {
    pub(super) source: Source<'a>,
    pub(super) each: Vec<Target>,
}

impl<'a> Targets<'a> {
    /// The object of the record with this key, which is left out of the answer.
    pub(super) fn like(source: &Source<'a>, key: &[u8]) -> Result<Self> {
        let reading = source.reading();
        let id = source.table.entry.records.find(reading.pages, key)?;
        let id = id.ok_or_else(|| Error::NoSuchKey { key: key.to_vec() })?;
        if let Some(index) = source.field_index()
            && !reading.objects.contains(reading.pages, id)?
        {
            let reason = format!("the record \"{}\" lacks it", key.escape_ascii());
            return Err(Error::invalid_field(&index.entry.field, reason));
        }
        let target =
            Target { excluded: Some(id), ..Target::at(reading.fetch(id)?.object().to_vec()) };
        Ok(Self { source: source.clone(), each: vec![target] })
    }
}

type SharedFilter<'a> = Arc<dyn Fn(&[u8], &[u8]) -> bool + Send + Sync + 'a>;

/// About how many bytes a piece of a batch or a join holds.
const PIECE_BYTES: usize = 8 << 20;

/// The settings that all query builders share.
#[derive(Clone, Default)]
struct Criteria<'a> {
    radius: Option<f64>,
    min_similarity: Option<f64>,
    limit: Option<usize>,
    filter: Option<SharedFilter<'a>>,
    /// Only for one target, on a source that has no selection.
    condition: Option<Arc<LazyCondition>>,
    /// The position of the field whose values each get one hit.
    per: Option<usize>,
    scan: bool,
    objects: bool,
    count_only: bool,
    enough: Option<usize>,
    is_explained: bool,
}

impl<'a> Criteria<'a> {
    fn validate(&self, source: &Source) -> Result<()> {
        self.min_similarity.map(|threshold| check_threshold(source, threshold)).transpose()?;
        self.radius.map_or(Ok(()), |radius| check_radius(source, radius))
    }

    fn add_filter(&mut self, accepts: impl Fn(&[u8], &[u8]) -> bool + Send + Sync + 'a) {
        self.filter = Some(match self.filter.take() {
            None => Arc::new(accepts),
            Some(earlier) => Arc::new(move |key, value| earlier(key, value) && accepts(key, value)),
        });
    }

    /// The radius that stands for both thresholds, for a query with this score of its own.
    fn radius_in(&self, source: &Source, own_score: f64) -> f64 {
        let radius = self.radius.unwrap_or(f64::INFINITY);
        let Some(threshold) = self.min_similarity else { return radius };
        let similarity = source.space.properties().similarity;
        similarity.map_or(radius, |similarity| radius.min(similarity.radius(threshold, own_score)))
    }

    /// Answers the targets in one pass.
    fn answer(&self, source: &Source, targets: &[Target], watch: &Watch) -> Result<Vec<Answer>> {
        if let Some(field) = self.per {
            return self.answer_per(field, source, targets, watch);
        }
        if !source.space.properties().needs_statistics() {
            return self.search(source, targets, self.radius_in(source, 0.0), watch);
        }
        let weighted = targets.iter().map(|target| self.weighted(source, target, watch));
        let (weighted, own_scores): (Vec<_>, Vec<_>) = weighted.collect::<Result<_>>()?;
        let answers = self.search(source, &weighted, f64::INFINITY, watch)?;
        let with_scores = answers.into_iter().zip(own_scores);
        Ok(with_scores.map(|(answer, own_score)| Answer { own_score, ..answer }).collect())
    }

    /// A target with the weights that its tokens have in `source`, and its own score.
    fn weighted(&self, source: &Source, target: &Target, watch: &Watch) -> Result<(Target, f64)> {
        let object = source.index().weigh(&source.reading(), &target.object, self.scan, watch)?;
        let own_score = WeightedQuery::read(&object)?.own_score;
        // A record that shares no token with the query is at zero, and is no answer.
        let radius = target.radius.min(self.radius_in(source, own_score)).min(-f64::MIN_POSITIVE);
        Ok((Target { object, radius, ..*target }, own_score))
    }

    fn search(
        &self,
        source: &Source,
        targets: &[Target],
        radius: f64,
        watch: &Watch,
    ) -> Result<Vec<Answer>> {
        let reading = source.reading();
        let selector = source.selector();
        let condition = self.condition.as_deref().map(|lazy| PendingCondition { selector, lazy });
        // The objects of a field's index lack their records' values, so a filter looks those up.
        let failure = OnceLock::new();
        let by_record = |key: &[u8], _: &[u8]| match source.fetch_by_key(key) {
            Ok(record) => self.filter.as_ref().is_none_or(|accepts| accepts(key, record.value())),
            Err(error) => {
                failure.get_or_init(|| error);
                false
            }
        };
        let filter = self.filter.as_deref().map(|filter| match source.field_index() {
            Some(_) => &by_record as &Filter,
            None => filter,
        });
        let goal = Goal {
            radius,
            limit: self.limit_in(source),
            filter,
            selection: source.selection.as_deref(),
            condition: condition.as_ref(),
            count_only: self.count_only,
            enough: self.enough,
            is_explained: self.is_explained,
            ..Goal::default()
        };
        let mut queries = targets
            .iter()
            .map(|&Target { ref object, first, excluded, radius }| {
                let radius = radius.min(goal.radius);
                Query::new(reading, object, Goal { first, excluded, radius, ..goal }, watch)
            })
            .collect::<Result<Vec<_>>>()?;
        if self.limit != Some(0) {
            source.index().search(&reading, &mut queries, self.scan)?;
        }
        let answers = Query::finish(queries);
        failure.into_inner().map_or(answers, Err)
    }

    fn answer_one(&self, source: &Source, target: &Target, watch: &Watch) -> Result<Answer> {
        Ok(self.answer(source, std::slice::from_ref(target), watch)?.swap_remove(0))
    }

    /// Like `answer`, in bounded memory: it stops after the target that takes it past `max_matches`.
    /// The statistics also cover the work on the targets that it left unanswered.
    fn answer_first(
        &self,
        source: &Source,
        targets: &[Target],
        max_matches: usize,
        watch: &Watch,
    ) -> Result<(Vec<Answer>, Stats)> {
        let (count, enough) = match self.limit_in(source) {
            Some(limit) => ((max_matches / limit.max(1)).max(1).min(targets.len()), None),
            // A search stops at its share of the memory, and is then repeated on its own.
            None => (targets.len(), (targets.len() > 1).then(|| max_matches / targets.len() + 1)),
        };
        let partial = Self { enough, ..self.clone() }.answer(source, &targets[..count], watch)?;
        let (mut answers, mut stats, mut matches) = (Vec::new(), Stats::default(), 0);
        for (target, mut answer) in targets.iter().zip(partial) {
            stats += answer.stats;
            if matches > max_matches {
                continue;
            }
            if enough.is_some_and(|enough| answer.matches.len() >= enough) {
                answer = self.answer_one(source, target, watch)?;
                stats += answer.stats;
            }
            matches += answer.matches.len();
            answers.push(answer);
        }
        Ok((answers, stats))
    }

    /// A limit that every record fits under rules nothing out, and would only cost upkeep.
    fn limit_in(&self, source: &Source) -> Option<usize> {
        self.limit.filter(|limit| (*limit as u64) < source.len())
    }
}

fn check_radius(source: &Source, radius: f64) -> Result<()> {
    let may_be_negative = source.reading().space.scale() == Scale::Signed;
    if radius >= 0.0 || (may_be_negative && !radius.is_nan()) {
        return Ok(());
    }
    let expected = if may_be_negative { "a number" } else { "zero or more" };
    Err(Error::invalid_argument(format!("the radius must be {expected}, not {radius}")))
}

fn check_threshold(source: &Source, threshold: f64) -> Result<Similarity> {
    let reason = match source.space.properties().similarity {
        Some(similarity) if (0.0..=1.0).contains(&threshold) => return Ok(similarity),
        Some(_) => format!("the minimum similarity must be from 0 to 1, not {threshold}"),
        None => format!("{} has no similarity; give a radius instead", source.metric()),
    };
    Err(Error::invalid_argument(reason))
}
