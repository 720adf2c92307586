//! The groups that a join's pairs connect, without listing most pairs inside a group.
//!
//! A record with many partners joins them all into one group, so their own searches would mostly
//! repeat it. They are deferred, and then searched for only among the records of other groups.

use std::sync::Arc;

use rustc_hash::FxHashSet;

use super::block::Block;
use super::forest::Forest;
use super::run::{Round, Run};
use super::spec::{IdPair, Spec};
use crate::Result;
use crate::db::source::Source;
use crate::metric::space::Scale;
use crate::store::{IdSet, RecordId};
use crate::watch::{SORTED_AT_ONCE, Watch};

/// Below this many partners, listing their pairs costs less than the joins between groups.
const MIN_PARTNERS_TO_DEFER: usize = 256;

/// The records whose partners the first pass does not search for.
#[derive(Default)]
pub(super) struct Skipped {
    /// Whether the metric lets a copy of an older record stand for it.
    skips_copies: bool,
    /// Whether equal objects may lie in different classes, so that only a pair proves a copy.
    has_classes: bool,
    /// A copy of an older record has the same partners, so it needs no search at all.
    copies: IdSet,
    deferred: IdSet,
}

impl Skipped {
    /// The slots of the records that do need a search.
    pub(super) fn other_slots(&self, lefts: &Block) -> Vec<u32> {
        let mut seen = FxHashSet::default();
        let needs_search = |&slot: &u32| {
            !self.copies.contains(lefts.id(slot))
                && !self.deferred.contains(lefts.id(slot))
                && (!self.skips_copies || self.has_classes || seen.insert(lefts.object(slot)))
        };
        lefts.slots().filter(needs_search).collect()
    }

    fn learn_from(&mut self, round: &Round, source: &Source) -> Result<()> {
        for partners in round.pairs.chunk_by(|a, b| a.left == b.left) {
            for &pair in partners.iter() {
                let id = pair.right.id;
                if self.copies.contains(id) {
                    continue;
                }
                if self.skips_copies && is_copy(pair, &round.lefts, source)? {
                    self.copies.insert(id);
                } else if partners.len() >= MIN_PARTNERS_TO_DEFER {
                    self.deferred.insert(id);
                }
            }
        }
        Ok(())
    }
}

/// Multiples of a vector are at angle zero too, but their angles to a third may round differently.
fn is_copy(IdPair { left, right }: IdPair, lefts: &Block, source: &Source) -> Result<bool> {
    if right.distance != 0.0 || source.space.scale() == Scale::Identity {
        return Ok(right.distance == 0.0);
    }
    Ok(source.reading().fetch(right.id)?.object() == lefts.object(lefts.first_slot_from(left)))
}

/// The keys of each group of a join within one collection.
pub(super) fn find(mut spec: Spec, watch: &Watch) -> Result<Vec<Vec<Vec<u8>>>> {
    spec.prepare(watch)?;
    let (spec, has_classes) = (&spec, spec.classes.is_some());
    let mut grouping = Grouping { spec, watch, forest: Forest::default() };
    // Under a limit, a pair is found from one of its sides only, so every record needs its search.
    let skips_copies = spec.left.space.properties().is_metric;
    let mut skipped =
        spec.limit.is_none().then(|| Skipped { skips_copies, has_classes, ..Skipped::default() });
    grouping.connect_pairs(spec.clone(), skipped.as_mut())?;
    if let Some(skipped) = skipped.filter(|skipped| skipped.deferred.len() > 0) {
        grouping.connect_deferred(&skipped)?;
    }
    grouping.into_keys()
}

struct Grouping<'a> {
    spec: &'a Spec<'a>,
    watch: &'a Watch<'a>,
    forest: Forest,
}

impl Grouping<'_> {
    fn connect_pairs(&mut self, spec: Spec, mut skipped: Option<&mut Skipped>) -> Result<()> {
        let mut run = Run::new(spec);
        while let Some(round) = run.next(skipped.as_deref(), self.watch)? {
            for pair in &round.pairs {
                self.forest.connect(pair.left, pair.right.id, self.watch)?;
            }
            if let Some(skipped) = &mut skipped {
                skipped.learn_from(&round, &self.spec.left)?;
            }
        }
        Ok(())
    }

    /// Finds the pairs that have a deferred record and may still connect two groups.
    fn connect_deferred(&mut self, Skipped { copies, deferred, .. }: &Skipped) -> Result<()> {
        let all = self.spec.left.ids()?;
        let deferred = deferred.difference(copies);
        // This join goes first, since it merges most of the groups that touch.
        self.connect_sets([all.difference(copies).difference(&deferred), deferred.clone()])?;
        let mut groups = self.forest.split(deferred.iter(), self.watch)?;
        groups.sort_by_key(Vec::len);
        self.connect_groups(&groups)
    }

    /// Joins each of the groups with each other one, by halves.
    fn connect_groups(&mut self, groups: &[Vec<RecordId>]) -> Result<()> {
        if groups.len() < 2 {
            return Ok(());
        }
        let halves: [_; 2] = groups.split_at(groups.len() / 2).into();
        self.connect_sets(halves.map(|half| half.iter().flatten().copied().collect()))?;
        halves.into_iter().try_for_each(|half| self.connect_groups(half))
    }

    /// Joins two sets that have no record in common. The smaller one does the searching.
    fn connect_sets(&mut self, mut sets: [IdSet; 2]) -> Result<()> {
        sets.sort_by_key(IdSet::len);
        let [left, right] = sets.map(|ids| self.spec.left.with_selection(Arc::new(ids)));
        self.connect_pairs(Spec { left, other: Some(right), ..self.spec.clone() }, None)
    }

    fn into_keys(self) -> Result<Vec<Vec<Vec<u8>>>> {
        let (watch, mut keys, mut wanted) = (self.watch, Vec::new(), Vec::new());
        for (group, members) in self.forest.into_sorted(watch)?.into_iter().enumerate() {
            watch.reserve(&mut keys, 1)?;
            watch.reserve(&mut wanted, members.len())?;
            watch.allocate(members.len() * size_of::<Vec<u8>>())?;
            keys.push(vec![Vec::new(); members.len()]);
            wanted.extend(members.into_iter().enumerate().map(|(rank, id)| (id, (group, rank))));
        }
        for part in wanted.chunks_mut(SORTED_AT_ONCE) {
            self.spec.left.reading().fetch_each(part, 0, |&(group, rank), record| {
                keys[group][rank] = record.key().to_vec();
                watch.allocate(record.key().len() + 32).and_then(|()| watch.spend(64))
            })?;
        }
        Ok(keys)
    }
}
