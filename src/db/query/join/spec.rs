//! What a join is asked to do, and what it finds.

use std::sync::Arc;

use super::block::Block;
use super::classes::Classes;
use crate::db::query::{Criteria, Target, check_threshold};
use crate::db::source::Source;
use crate::index::Match;
use crate::store::{RecordId, StoredRecord};
use crate::watch::Watch;
use crate::{Error, Result, Stats};

#[derive(Clone)]
pub(super) struct Spec<'a> {
    pub(super) left: Source<'a>,
    /// The right side, unless it is the left one.
    pub(super) other: Option<Source<'a>>,
    pub(super) radius: f64,
    /// Only under a score that needs statistics. Under others, `radius` stands for it.
    pub(super) min_similarity: Option<f64>,
    /// The most partners of a left record.
    pub(super) limit: Option<usize>,
    /// The fields in which the records of a pair are equal.
    pub(super) same: Vec<String>,
    /// The right records by those fields. The joins that are parts of this one share them.
    pub(super) classes: Option<Arc<Classes>>,
    pub(super) one_to_one: bool,
    pub(super) with_objects: bool,
    pub(super) with_fields: bool,
    pub(super) scan: bool,
    pub(super) threads: usize,
}

impl<'a> Spec<'a> {
    pub(super) fn new(left: Source<'a>, other: Option<Source<'a>>, radius: f64) -> Result<Self> {
        let spec = Self {
            left,
            other,
            radius,
            min_similarity: None,
            limit: None,
            same: Vec::new(),
            classes: None,
            one_to_one: false,
            with_objects: false,
            with_fields: false,
            scan: false,
            threads: 0,
        };
        spec.criteria().validate(&spec.left)?;
        Ok(spec)
    }

    pub(super) fn with_min_similarity(self, threshold: f64) -> Result<Self> {
        let similarity = check_threshold(self.right(), threshold)?;
        Ok(match self.right().space.properties().needs_statistics() {
            true => Self { min_similarity: Some(threshold), ..self },
            false => Self { radius: self.radius.min(similarity.radius(threshold, 0.0)), ..self },
        })
    }

    /// Refuses settings that do not go together.
    pub(super) fn validated(self) -> Result<Self> {
        if self.one_to_one && self.is_self_join() {
            return Err(Error::invalid_argument("a one-to-one join needs two collections"));
        }
        if let Some(k @ 2..) = self.limit.filter(|_| self.one_to_one) {
            let reason =
                format!("a one-to-one join gives a record one partner, so k cannot be {k}");
            return Err(Error::invalid_argument(reason));
        }
        if self.pairs_younger_only() && self.left.space.properties().needs_statistics() {
            return Err(Error::invalid_argument(format!(
                "{} is not symmetric, so a join within one collection needs k, the most partners \
                 of each record",
                self.left.metric()
            )));
        }
        let limit = self.limit.or(self.one_to_one.then_some(1));
        Ok(Self { limit, one_to_one: self.one_to_one && limit != Some(0), ..self })
    }

    /// Builds the classes, if there are fields to share and that has not been done.
    pub(super) fn prepare(&mut self, watch: &Watch) -> Result<()> {
        if !self.same.is_empty() && self.classes.is_none() {
            self.classes = Some(Arc::new(Classes::build(self, watch)?));
        }
        Ok(())
    }

    pub(super) fn right(&self) -> &Source<'a> {
        self.other.as_ref().unwrap_or(&self.left)
    }

    pub(super) fn is_self_join(&self) -> bool {
        self.other.is_none()
    }

    /// Whether a record is paired only with younger ones, so that each pair comes once.
    pub(super) fn pairs_younger_only(&self) -> bool {
        self.is_self_join() && self.limit.is_none()
    }

    /// The least id that a partner of `left` may have.
    pub(super) fn first_partner(&self, left: RecordId) -> RecordId {
        RecordId(if self.pairs_younger_only() { left.0 + 1 } else { 0 })
    }

    /// The right record that `left` must not be paired with.
    pub(super) fn excluded_partner(&self, left: RecordId) -> Option<RecordId> {
        self.is_self_join().then_some(left)
    }

    /// The settings of a search of the right side for one left record's partners.
    pub(super) fn criteria(&self) -> Criteria<'static> {
        Criteria {
            radius: Some(self.radius),
            min_similarity: self.min_similarity,
            limit: self.limit,
            scan: self.scan,
            ..Criteria::default()
        }
    }

    /// The left records as a search of the right side would take them, if its text rules differ.
    pub(super) fn as_queries(&self, lefts: &Block, watch: &Watch) -> Result<Option<Block>> {
        let right = self.right();
        let rules = right.text();
        if rules.stores_like(self.left.text()) {
            return Ok(None);
        }
        rules.require_agreement(&right.reading())?;
        let mut queries = Block::default();
        for slot in lefts.slots() {
            let record = self.left.fetch_if_analyzed(lefts.id(slot))?;
            let given = record.as_ref().map_or(lefts.object(slot), StoredRecord::given);
            watch.spend(16 * given.len())?;
            queries.push(lefts.id(slot), &[], &rules.encode_again(&*right.space, given)?.object);
        }
        Ok(Some(queries))
    }

    pub(super) fn target(&self, lefts: &Block, slot: u32) -> Target {
        let id = lefts.id(slot);
        Target {
            first: self.first_partner(id),
            excluded: self.excluded_partner(id),
            ..Target::at(lefts.object(slot).to_vec())
        }
    }

    /// The target as a probe takes it, with the radius for both thresholds, and its own score.
    pub(super) fn measured_target(
        &self,
        lefts: &Block,
        slot: u32,
        watch: &Watch,
    ) -> Result<(Target, f64)> {
        let target = Target { radius: self.radius, ..self.target(lefts, slot) };
        match self.right().space.properties().needs_statistics() {
            true => self.criteria().weighted(self.right(), &target, watch),
            false => Ok((target, 0.0)),
        }
    }
}

/// A pair before its keys are known. Pairs sort in the order in which a join returns them.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct IdPair {
    pub(super) left: RecordId,
    pub(super) right: Match,
}

/// The pairs of the first `done` records of a chunk, in order.
#[derive(Default)]
pub(super) struct ChunkPairs {
    pub(super) pairs: Vec<IdPair>,
    pub(super) done: usize,
    /// What each of those records would score for itself, if they were searched for.
    pub(super) own_scores: Vec<f64>,
    pub(super) stats: Stats,
}

/// A way to find the partners of left records.
pub(super) trait PartnerSource: Sync {
    /// The most left records that a thread should take at once.
    fn chunk_size(&self) -> usize;

    /// Right records that are in memory.
    fn records(&self) -> &Block;

    /// Finds the partners of the records of `lefts` in `slots`. To bound its memory, it stops
    /// after the record that takes it past `max_pairs`.
    fn find(
        &self,
        lefts: &Block,
        slots: &[u32],
        max_pairs: usize,
        watch: &Watch,
    ) -> Result<ChunkPairs>;
}
