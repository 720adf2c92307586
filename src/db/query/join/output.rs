//! Gives a join's pairs their keys and objects, and hands them out one by one or in pieces.

use std::iter::FusedIterator;
use std::ops::ControlFlow;

use super::block::Block;
use super::pair::Payload;
use super::plan::Budget;
use super::run::{Round, Run};
use super::spec::{IdPair, Spec};
use super::{Pair, Pairs};
use crate::db::progress::{Meter, StopRules};
use crate::db::query::PIECE_BYTES;
use crate::metric::similarity::RawSimilarity;
use crate::store::StoredRecord;
use crate::watch::Watch;
use crate::{Result, Stats};

/// How many pairs have their right records fetched together.
const FETCHED_AT_ONCE: usize = 1024;

/// A position among the pairs of a join.
pub(super) struct PairCursor<'a> {
    run: Run<'a>,
    round: Round,
    /// How many pairs of `round` have been visited.
    visited: usize,
}

impl<'a> PairCursor<'a> {
    pub(super) fn new(spec: Spec<'a>) -> Self {
        Self { run: Run::new(spec), round: Round::default(), visited: 0 }
    }

    /// The work done since the last call.
    pub(super) fn take_stats(&mut self) -> Stats {
        std::mem::take(&mut self.run.rounds.stats)
    }

    /// Visits the remaining pairs, unless `visit` breaks off. It says whether that happened.
    pub(super) fn visit(
        &mut self,
        watch: &Watch,
        visit: &mut dyn FnMut(Pair) -> Result<ControlFlow<()>>,
    ) -> Result<ControlFlow<()>> {
        loop {
            let (spec, rights) = (&self.run.rounds.spec, self.run.rights());
            let (lefts, reading) = (&self.round.lefts, spec.right().reading());
            let rule = spec.right().space.properties().similarity;
            for pairs in self.round.pairs[self.visited..].chunks(FETCHED_AT_ONCE) {
                let fetched = fetch_missing(spec, pairs, rights)?;
                for &IdPair { left, right } in pairs {
                    let (left, record) = (lefts.first_slot_from(left), &mut None);
                    let in_memory = [rights, &fetched]
                        .into_iter()
                        .find_map(|block| Some((block, block.slot_of(right.id)?)));
                    let (key, object) = if let Some((block, slot)) = in_memory {
                        (block.key(slot), block.object(slot))
                    } else {
                        let record = record.insert(reading.fetch(right.id)?);
                        (record.key(), record.object())
                    };
                    // The visitor may take any time, so a pair counts for much work.
                    watch.spend(1024)?;
                    self.visited += 1;
                    let own_score = self.round.own_score(left);
                    let (mut objects, mut analyzed) = ([lefts.object(left), object], [None, None]);
                    if spec.with_objects {
                        analyzed[0] = spec.left.fetch_if_unlike(lefts.id(left))?;
                        analyzed[1] = spec.right().fetch_if_unlike(right.id)?;
                        for (object, record) in objects.iter_mut().zip(&analyzed) {
                            *object = record.as_ref().map_or(*object, StoredRecord::given);
                        }
                    }
                    let read_payloads = || -> Result<_> {
                        let left = Payload::read(&spec.left, lefts.id(left))?;
                        Ok([left, Payload::read(spec.right(), right.id)?])
                    };
                    let payloads = spec.with_fields.then(read_payloads).transpose()?;
                    let pair = Pair {
                        left: lefts.key(left),
                        right: key,
                        distance: right.distance,
                        similarity: RawSimilarity::new(rule, right.distance, own_score),
                        objects: spec.with_objects.then_some(objects),
                        payloads: payloads.as_ref(),
                    };
                    if visit(pair)?.is_break() {
                        return Ok(ControlFlow::Break(()));
                    }
                }
            }
            (self.round, self.visited) = Default::default();
            let Some(round) = self.run.next(None, watch)? else {
                return Ok(ControlFlow::Continue(()));
            };
            self.round = round;
        }
    }

    /// Collects pairs until they take `max_bytes`, and says whether there may be more.
    pub(super) fn collect(&mut self, max_bytes: usize, watch: &Watch) -> Result<(Pairs, bool)> {
        let mut pairs = Pairs::new(self.run.rounds.spec.with_objects);
        let flow = self.visit(watch, &mut |pair| {
            pairs.push(pair, watch)?;
            let is_full = pairs.size_in_memory() >= max_bytes;
            Ok(if is_full { ControlFlow::Break(()) } else { ControlFlow::Continue(()) })
        })?;
        pairs.stats = self.take_stats();
        Ok((pairs, flow.is_break()))
    }
}

/// Fetches the right records of `pairs` that `rights` lacks, as far as they fit in a buffer.
fn fetch_missing(spec: &Spec, pairs: &[IdPair], rights: &Block) -> Result<Block> {
    pairs.iter().for_each(|pair| rights.prefetch_span_near(pair.right.id));
    let mut wanted = Vec::new();
    for pair in pairs {
        match rights.slot_of(pair.right.id) {
            Some(slot) => rights.prefetch_key(slot),
            None => wanted.push((pair.right.id, ())),
        }
    }
    wanted.sort_unstable();
    wanted.dedup();
    let (mut fetched, max_bytes) = (Block::default(), Budget::of(spec).buffer());
    spec.right().reading().fetch_each(&mut wanted, 0, |(), record| {
        if fetched.size() < max_bytes {
            let object = if spec.with_objects { record.object() } else { &[] };
            fetched.push(record.id(), record.key(), object);
        }
        Ok(())
    })?;
    Ok(fetched)
}

/// The pieces of [`Join::pieces`](super::Join::pieces), all from one state of each side. It ends
/// after its first error.
#[must_use = "an iterator does nothing until it is used"]
pub struct JoinPieces<'a> {
    /// `None` once the join has ended, which gives its memory back to the cache.
    pub(super) cursor: Option<PairCursor<'a>>,
    pub(super) stop: StopRules<'a>,
}

impl Iterator for JoinPieces<'_> {
    type Item = Result<Pairs>;

    fn next(&mut self) -> Option<Result<Pairs>> {
        let mut cursor = self.cursor.take()?;
        let outcome =
            self.stop.run(Meter::default(), |watch| cursor.collect(PIECE_BYTES / 2, watch));
        Some(outcome.map(|(pairs, has_more)| {
            self.cursor = has_more.then_some(cursor);
            pairs
        }))
    }
}

impl FusedIterator for JoinPieces<'_> {}

opaque_debug!(JoinPieces);
