//! Takes pairs from the nearest on, and skips those with a side that is taken, without listing them.
//!
//! A queue holds each left record under its next pair. It knows only its first few partners. When
//! all of those are taken and its turn comes, it is searched for again among the free records.

mod equal_bags;

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::block::{ALL_IDS, Block};
use super::plan::Budget;
use super::run::Run;
use super::spec::{ChunkPairs, IdPair, PartnerSource, Spec};
use crate::db::source::Source;
use crate::index::Match;
use crate::metric::similarity::RawSimilarity;
use crate::store::{IdSet, RecordId};
use crate::watch::Watch;
use crate::{Result, Stats};

/// How far down the queue other records are looked for that can share a search.
const LOOKAHEAD: usize = 1024;
/// Each search for a record asks for this many times the partners of the one before.
const GROWTH: usize = 4;
/// A record may keep this many partners however little memory there is.
const MIN_KEPT_PARTNERS: usize = 64;

/// The chosen pairs by their left records, each with that record's own score.
pub(super) struct Links(Vec<(IdPair, f64)>);

impl Links {
    pub(super) fn choose(spec: &Spec, stats: &mut Stats, watch: &Watch) -> Result<Self> {
        let (queue, taken, links) = Default::default();
        let rights = spec.right().ids()?;
        let mut chooser = Chooser { spec, watch, rights, queue, taken, links, stats };
        chooser.run()?;
        let mut links = chooser.links;
        links.sort_unstable_by_key(|(pair, _)| pair.left);
        Ok(Self(links))
    }
}

impl PartnerSource for Links {
    fn chunk_size(&self) -> usize {
        4096
    }

    fn records(&self) -> &Block {
        Block::EMPTY
    }

    fn find(&self, lefts: &Block, slots: &[u32], _: usize, watch: &Watch) -> Result<ChunkPairs> {
        let mut found = ChunkPairs { done: slots.len(), ..ChunkPairs::default() };
        for &slot in slots {
            let position = self.0.binary_search_by_key(&lefts.id(slot), |(pair, _)| pair.left);
            let link = position.ok().map(|position| self.0[position]);
            found.pairs.extend(link.map(|(pair, _)| pair));
            found.own_scores.push(link.map_or(0.0, |(_, own_score)| own_score));
        }
        watch.spend(64 * slots.len()).map(|()| found)
    }
}

/// A left record that has no partner yet.
struct Unmatched {
    /// The nearest is last.
    partners: Vec<Match>,
    /// How many partners its last search asked for, if it found that many and so may have more.
    limit_reached: Option<usize>,
    own_score: f64,
    /// Younger left records that have the same partners. The oldest takes over once it is matched.
    copies: BTreeSet<RecordId>,
}

struct Chooser<'a> {
    spec: &'a Spec<'a>,
    watch: &'a Watch<'a>,
    rights: Arc<IdSet>,
    /// By the rank of the next pair, or a lower bound on it, and then by the left record's id.
    queue: BTreeMap<Match, Unmatched>,
    taken: IdSet,
    links: Vec<(IdPair, f64)>,
    stats: &'a mut Stats,
}

impl Chooser<'_> {
    fn run(&mut self) -> Result<()> {
        let mut lefts = self.spec.left.clone();
        if self.spec.right().space.properties().needs_statistics() {
            for (pair, own_score) in equal_bags::pair_up(self.spec, self.watch)? {
                self.link(pair, own_score)?;
            }
            let linked = self.links.iter().map(|(pair, _)| pair.left).collect();
            lefts = lefts.with_selection(Arc::new(lefts.ids()?.difference(&linked)));
            self.watch.advance(self.links.len() as u64)?;
        }
        self.watch.allocate(lefts.len() as usize * 2 * size_of::<(Match, Unmatched)>())?;
        self.search(lefts, 1, &mut FxHashMap::default())?;
        while self.taken.len() < self.rights.len()
            && let Some(first) = self.queue.first_entry()
        {
            self.watch.spend(128)?;
            let Some(&right) = first.get().partners.last() else {
                self.search_again()?;
                continue;
            };
            let (Match { id: mut left, .. }, mut unmatched) = first.remove_entry();
            if !self.taken.contains(right.id) {
                self.link(IdPair { left, right }, unmatched.own_score)?;
                let Some(copy) = unmatched.copies.pop_first() else { continue };
                left = copy;
            }
            self.enqueue(left, unmatched);
        }
        Ok(())
    }

    fn link(&mut self, pair: IdPair, own_score: f64) -> Result<()> {
        self.watch.reserve(&mut self.links, 1)?;
        self.links.push((pair, own_score));
        self.taken.insert(pair.right.id);
        Ok(())
    }

    /// Queues a record under its nearest free partner. Failing that, its next pair can come no
    /// sooner than its last one.
    fn enqueue(&mut self, left: RecordId, mut unmatched: Unmatched) {
        let mut last_taken = None;
        while let Some(right) = unmatched.partners.pop_if(|right| self.taken.contains(right.id)) {
            last_taken = Some(right);
        }
        let bound = unmatched.limit_reached.and(last_taken);
        if let Some(next) = unmatched.partners.last().copied().or(bound) {
            let rank = self.rank(next.distance, unmatched.own_score);
            self.queue.insert(Match { distance: rank, id: left }, unmatched);
        }
    }

    /// Scores for different queries cannot be compared, so they go by their similarities.
    fn rank(&self, distance: f64, own_score: f64) -> f64 {
        let properties = self.spec.right().space.properties();
        let rule = properties.similarity.filter(|_| properties.needs_statistics());
        RawSimilarity::new(rule, distance, own_score).get().map_or(distance, |it| -it)
    }

    /// Finds more partners for the first record of the queue, and for others near it that need them.
    fn search_again(&mut self) -> Result<()> {
        let is_exhausted = |(_, unmatched): &(&Match, &Unmatched)| {
            unmatched.limit_reached.is_some()
                && unmatched.partners.iter().all(|right| self.taken.contains(right.id))
        };
        let places: Vec<_> =
            self.queue.iter().take(LOOKAHEAD).filter(is_exhausted).map(|(at, _)| *at).collect();
        let mut exhausted: FxHashMap<_, _> =
            places.iter().filter_map(|at| Some((at.id, self.queue.remove(at)?))).collect();
        self.merge_copies(&mut exhausted)?;

        let room = Budget::of(self.spec).buffers() / size_of::<Match>();
        let max_limit = (room / (self.queue.len() + exhausted.len())).max(MIN_KEPT_PARTNERS);
        let mut by_limit = BTreeMap::<usize, Vec<RecordId>>::new();
        for (&left, unmatched) in &exhausted {
            let limit = (GROWTH * unmatched.limit_reached.unwrap_or(1)).min(max_limit);
            by_limit.entry(limit).or_default().push(left);
        }
        by_limit.into_iter().try_for_each(|(limit, ids)| {
            let lefts = self.spec.left.with_selection(Arc::new(ids.into_iter().collect()));
            self.search(lefts, limit, &mut exhausted)
        })
    }

    /// Lets the oldest of equal records stand for all. Otherwise each would pass over the partners
    /// that the others have taken, in quadratic time.
    fn merge_copies(&self, records: &mut FxHashMap<RecordId, Unmatched>) -> Result<()> {
        let (spec, buffer) = (self.spec, Budget::of(self.spec).buffer());
        let source = spec.left.with_selection(Arc::new(records.keys().copied().collect()));
        let lefts = Block::read(&source, &mut { ALL_IDS }, |it| it.size() >= buffer, self.watch)?;
        let lefts = spec.as_queries(&lefts, self.watch)?.unwrap_or(lefts);
        let classes =
            spec.classes.as_ref().map(|it| it.of_lefts(spec, &lefts.ids())).transpose()?;
        let mut originals = FxHashMap::default();
        for slot in lefts.slots() {
            let (id, class) = (lefts.id(slot), classes.as_ref().map(|it| it[slot as usize]));
            let original = *originals.entry((class, lefts.object(slot))).or_insert(id);
            if original != id
                && let Some(copy) = records.remove(&id)
                && let Some(original) = records.get_mut(&original)
            {
                original.copies.extend(copy.copies.into_iter().chain([id]));
            }
        }
        Ok(())
    }

    /// Queues `lefts` with their nearest free partners, and with the copies that they had `before`.
    fn search(
        &mut self,
        lefts: Source,
        limit: usize,
        before: &mut FxHashMap<RecordId, Unmatched>,
    ) -> Result<()> {
        let free = match self.taken.len() {
            0 => self.spec.right().clone(),
            _ => self.spec.right().with_selection(Arc::new(self.rights.difference(&self.taken))),
        };
        let spec = Spec { limit: Some(limit), one_to_one: false, ..self.spec.clone() };
        let mut run = Run::new(Spec { left: lefts, other: Some(free), ..spec });
        while let Some(round) = run.next(None, self.watch)? {
            for pairs in round.pairs.chunk_by(|a, b| a.left == b.left) {
                let left = pairs[0].left;
                let unmatched = Unmatched {
                    partners: pairs.iter().rev().map(|pair| pair.right).collect(),
                    limit_reached: (pairs.len() == limit).then_some(limit),
                    own_score: round.own_score(round.lefts.first_slot_from(left)),
                    copies: before.remove(&left).map(|it| it.copies).unwrap_or_default(),
                };
                self.enqueue(left, unmatched);
            }
        }
        *self.stats += run.rounds.stats;
        Ok(())
    }
}
