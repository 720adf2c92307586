//! The right records by their values of the fields that a pair must share.
//!
//! Records that are equal in those fields form a *class*, which record linkage calls a block.

mod key;
mod search;

use std::borrow::Cow;
use std::sync::Arc;

use rustc_hash::FxHashMap;

use self::key::{Key, KeyReader};
pub(super) use self::search::ClassSearch;
use super::block::{ALL_IDS, Block};
use super::plan::{Budget, trial_cost};
use super::spec::Spec;
use crate::db::query::Target;
use crate::db::source::Source;
use crate::pager::MemoryLoan;
use crate::store::{IdSet, RecordId};
use crate::watch::Watch;
use crate::{Result, cost};

const KEYS_READ_AT_ONCE: usize = 4096;
const TRIAL_SEARCHES: usize = 4;
/// The most sets of members that are kept. Each may take a bit for every right record.
const MAX_KEPT_SETS: usize = 64;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct Class(usize);

pub(super) struct Classes {
    /// For the left side and the right one.
    readers: [KeyReader; 2],
    by_key: FxHashMap<Key, Class>,
    /// Class after class, each by rising id.
    members: Vec<(Class, RecordId)>,
    /// Where each class starts in `members`, and where the last one ends.
    starts: Vec<usize>,
    /// The first right records, as many as fit in memory.
    records: Block,
    /// A class with this many members is searched through the index.
    min_searched: usize,
    kept_sets: FxHashMap<Class, Arc<IdSet>>,
    _loan: MemoryLoan,
}

impl Classes {
    pub(super) fn build(spec: &Spec, watch: &Watch) -> Result<Self> {
        let right = spec.right();
        let readers = KeyReader::for_sides([&spec.left, right], &spec.same)?;
        let (mut by_key, mut members) = (FxHashMap::<Key, Class>::default(), Vec::new());
        let ids = right.ids()?;
        let mut ids = ids.iter().peekable();
        while ids.peek().is_some() {
            let chunk: Vec<_> = ids.by_ref().take(KEYS_READ_AT_ONCE).collect();
            watch.spend(64 * chunk.len())?;
            watch.reserve(&mut members, chunk.len())?;
            for (key, id) in readers[1].read(right, &chunk)?.into_iter().zip(chunk) {
                let (Some(key), new) = (key, Class(by_key.len())) else { continue };
                let key_size = key.len();
                let class = *by_key.entry(key).or_insert(new);
                if class == new {
                    watch.allocate(key_size + 3 * size_of::<(Key, Class)>())?;
                }
                members.push((class, id));
            }
        }
        watch.sort(&mut members)?;
        let mut starts = vec![0];
        for class in members.chunk_by(|a, b| a.0 == b.0) {
            starts.push(starts[starts.len() - 1] + class.len());
        }

        // Left records are taken to spread over the classes as the right ones do.
        let squares: f64 = starts.windows(2).map(|it| ((it[1] - it[0]) as f64).powi(2)).sum();
        let pairs = spec.left.len() as f64 * squares / members.len().max(1) as f64;
        let is_copied = pairs * cost::FETCH.fixed_ns > right.len() as f64 * cost::COPIED_RECORD;
        let room = if is_copied { Budget::of(spec).partition() } else { 0 };
        let records = Block::read(right, &mut { ALL_IDS }, |block| block.size() >= room, watch)?;
        let mut classes = Self {
            _loan: right.reading().pages.borrow_up_to(records.size()),
            readers,
            by_key,
            members,
            starts,
            records,
            min_searched: usize::MAX,
            kept_sets: FxHashMap::default(),
        };
        classes.choose_searched(spec, watch)?;
        Ok(classes)
    }

    /// The class of each of these left records, if any right record is like it.
    pub(super) fn of_lefts(&self, spec: &Spec, ids: &[RecordId]) -> Result<Vec<Option<Class>>> {
        Ok(self.look_up(self.readers[0].read(&spec.left, ids)?))
    }

    pub(super) fn of_rights(&self, spec: &Spec, ids: &[RecordId]) -> Result<Vec<Option<Class>>> {
        Ok(self.look_up(self.readers[1].read(spec.right(), ids)?))
    }

    pub(super) fn records(&self) -> &Block {
        &self.records
    }

    fn look_up(&self, keys: Vec<Option<Key>>) -> Vec<Option<Class>> {
        keys.into_iter().map(|key| self.by_key.get(&key?).copied()).collect()
    }

    fn members(&self, Class(number): Class) -> &[(Class, RecordId)] {
        &self.members[self.starts[number]..self.starts[number + 1]]
    }

    fn is_searched(&self, class: Class) -> bool {
        self.members(class).len() >= self.min_searched
    }

    fn member_set(&self, class: Class) -> Arc<IdSet> {
        let build = || Arc::new(self.members(class).iter().map(|(_, id)| *id).collect());
        self.kept_sets.get(&class).cloned().unwrap_or_else(build)
    }

    /// The records of `right` in one class. It may have fewer than when the classes were built.
    fn narrow<'a>(&self, right: &Source<'a>, class: Class) -> Source<'a> {
        let members = self.member_set(class);
        let both = right.selection.as_ref().map(|ids| Arc::new(members.intersection(ids)));
        right.with_selection(both.unwrap_or(members))
    }

    fn object(&self, right: &Source, id: RecordId) -> Result<Cow<'_, [u8]>> {
        Ok(match self.records.slot_of(id) {
            Some(slot) => self.records.object(slot).into(),
            None => right.reading().fetch(id)?.object().to_vec().into(),
        })
    }

    /// Tries the index in a class of each size, halving, until measuring all members costs less.
    fn choose_searched(&mut self, spec: &Spec, watch: &Watch) -> Result<()> {
        let (right, object_size) = (spec.right(), self.records.mean_object_size());
        let is_copied = self.records.len() as u64 == right.len();
        let per_member = right.reading().space.properties().distance_cost.of(object_size)
            + if is_copied { 0.0 } else { cost::FETCH.of(object_size) };
        let mut large: Vec<_> = (0..self.by_key.len())
            .map(|number| (self.members(Class(number)).len(), Class(number)))
            .filter(|(size, _)| !spec.scan && *size as f64 * per_member > cost::SEARCH_START)
            .collect();
        large.sort_unstable();
        for alike in large.chunk_by(|a, b| a.0.ilog2() == b.0.ilog2()).rev() {
            let (size, class) = alike[0];
            // Members stand in for the class's left records, which are not known yet.
            let trials = self.members(class).iter().step_by(size.div_ceil(TRIAL_SEARCHES));
            let targets = trials.map(|&(_, id)| {
                Ok(Target { excluded: Some(id), ..Target::at(self.object(right, id)?.into()) })
            });
            let targets = targets.collect::<Result<Vec<_>>>()?;
            let searching =
                trial_cost(spec, &self.narrow(right, class), &targets, object_size, watch)?;
            if searching >= size as f64 * per_member {
                break;
            }
            self.min_searched = size;
        }
        for &(size, class) in large.iter().rev().take(MAX_KEPT_SETS) {
            if size >= self.min_searched {
                self.kept_sets.insert(class, self.member_set(class));
            }
        }
        Ok(())
    }
}
