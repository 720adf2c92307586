//! Finds a left record's partners in its class: by measuring all members, or through the index.

use super::{Class, Classes};
use crate::db::query::join::block::Block;
use crate::db::query::join::spec::{ChunkPairs, IdPair, PartnerSource, Spec};
use crate::db::query::parallel::QUERIES_PER_PASS;
use crate::index::Match;
use crate::memory::Collector;
use crate::watch::Watch;
use crate::{Result, Stats};

/// How far ahead of the member being measured the next ones are prefetched.
const PREFETCH_DISTANCE: usize = 8;

pub(in crate::db::query::join) struct ClassSearch<'a>(pub &'a Spec<'a>, pub &'a Classes);

/// A left record's partners, nearest first, and the score that it would get for itself.
type Partners = (Vec<Match>, f64);

impl ClassSearch<'_> {
    /// The partners of the records in large classes, by position, as far as they fit in memory.
    fn search_large(
        &self,
        (lefts, slots): (&Block, &[u32]),
        classes: &[Option<Class>],
        max_pairs: usize,
        stats: &mut Stats,
        watch: &Watch,
    ) -> Result<Vec<Option<Partners>>> {
        let Self(spec, all) = self;
        let mut searched: Vec<_> = (classes.iter().zip(0_usize..))
            .filter_map(|(class, at)| Some((class.filter(|it| all.is_searched(*it))?, at)))
            .collect();
        searched.sort_unstable();
        let mut partners = vec![None; slots.len()];
        for batch in searched.chunk_by(|a, b| a.0 == b.0) {
            let targets: Vec<_> =
                batch.iter().map(|&(_, at)| spec.target(lefts, slots[at])).collect();
            let members = all.narrow(spec.right(), batch[0].0);
            let share = max_pairs * batch.len() / searched.len();
            let (answers, cost) = spec.criteria().answer_first(&members, &targets, share, watch)?;
            *stats += cost;
            for (&(_, at), answer) in batch.iter().zip(answers) {
                partners[at] = Some((answer.matches, answer.own_score));
            }
        }
        Ok(partners)
    }

    fn measure_all(
        &self,
        (lefts, slot): (&Block, u32),
        class: Class,
        stats: &mut Stats,
        watch: &Watch,
    ) -> Result<Partners> {
        let Self(spec, all) = self;
        let (right, records) = (spec.right(), all.records());
        let (target, own_score) = spec.measured_target(lefts, slot, watch)?;
        let members = all.members(class);
        let members = &members[members.partition_point(|(_, id)| *id < target.first)..];
        let space = right.reading().space;
        let mut probe = space.probe(&target.object)?;
        let mut best = Collector::new(space.scale(), target.radius, spec.limit);
        let mut distances = 0;
        for (position, &(_, id)) in members.iter().enumerate() {
            if let Some(&(_, ahead)) = members.get(position + PREFETCH_DISTANCE) {
                records.prefetch_span_near(ahead);
            }
            if Some(id) == target.excluded || !right.is_selected(id) {
                continue;
            }
            let distance = probe.distance_watched(&all.object(right, id)?, best.cutoff, watch)?;
            distances += 1;
            if best.admits(Match { distance, id }) {
                best.keep(Match { distance, id }, watch)?;
            }
        }
        watch.spend(members.len())?;
        *stats += Stats::of_partition(1, distances);
        Ok((best.into_sorted(watch)?, own_score))
    }

    /// Starts the cache misses on the way to the first members of the next two left records.
    fn prefetch(&self, upcoming: &[Option<Class>]) {
        let (all, records) = (self.1, self.1.records());
        let first_members = |ahead: usize| {
            let members = upcoming.get(ahead).copied().flatten().map(|class| all.members(class));
            members.unwrap_or_default().iter().take(2 * PREFETCH_DISTANCE).map(|(_, id)| *id)
        };
        first_members(2).for_each(|id| records.prefetch_span_near(id));
        let slots = first_members(1).filter_map(|id| records.slot_of(id));
        slots.for_each(|slot| records.prefetch_object(slot));
    }
}

impl PartnerSource for ClassSearch<'_> {
    fn chunk_size(&self) -> usize {
        QUERIES_PER_PASS
    }

    fn records(&self) -> &Block {
        self.1.records()
    }

    fn find(
        &self,
        lefts: &Block,
        slots: &[u32],
        max_pairs: usize,
        watch: &Watch,
    ) -> Result<ChunkPairs> {
        let Self(spec, all) = self;
        let ids: Vec<_> = slots.iter().map(|&slot| lefts.id(slot)).collect();
        let (classes, mut found) = (all.of_lefts(spec, &ids)?, ChunkPairs::default());
        let searched =
            self.search_large((lefts, slots), &classes, max_pairs, &mut found.stats, watch)?;
        for (at, searched) in searched.into_iter().enumerate() {
            self.prefetch(&classes[at..]);
            let (matches, own_score) = match (classes[at], searched) {
                _ if found.pairs.len() > max_pairs => break,
                _ if spec.limit == Some(0) => Partners::default(),
                (_, Some(partners)) => partners,
                (Some(class), None) if all.is_searched(class) => break,
                (Some(class), None) => {
                    self.measure_all((lefts, slots[at]), class, &mut found.stats, watch)?
                }
                (None, None) => Partners::default(),
            };
            watch.reserve(&mut found.pairs, matches.len())?;
            found.pairs.extend(matches.into_iter().map(|right| IdPair { left: ids[at], right }));
            found.own_scores.push(own_score);
            found.done += 1;
        }
        Ok(found)
    }
}
