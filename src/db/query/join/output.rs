//! Where a join's pairs go: to the caller's visitor, or into groups.

use rustc_hash::FxHashSet;

use super::Pair;
use super::block::Block;
use super::plan::Budget;
use super::spec::{IdPair, Spec};
use crate::Result;
use crate::db::query::groups::Groups;
use crate::index::ReadContext;
use crate::metric::space::Scale;
use crate::store::RecordId;

/// How many pairs have their right records fetched together.
const FETCHED_AT_ONCE: usize = 1024;

pub(super) trait Output {
    /// Whether the pairs must come in order.
    fn is_ordered(&self) -> bool;

    /// The records known to be copies of older ones, if the partners of copies are not needed.
    fn copies(&self) -> Option<&FxHashSet<RecordId>>;

    /// Takes pairs whose left records are all in `lefts`. Their right records may be in `rights`.
    fn take(&mut self, pairs: &[IdPair], lefts: &Block, rights: &Block) -> Result<()>;
}

pub(super) struct PairOutput<'a> {
    reading: ReadContext<'a>,
    with_objects: bool,
    most_bytes: usize,
    visit: &'a mut dyn FnMut(Pair) -> Result<()>,
}

impl<'a> PairOutput<'a> {
    pub(super) fn new(spec: &'a Spec, visit: &'a mut dyn FnMut(Pair) -> Result<()>) -> Self {
        let (reading, most_bytes) = (spec.right().reading(), Budget::of(spec).buffer());
        Self { reading, with_objects: spec.with_objects, most_bytes, visit }
    }

    /// Fetches the right records of `pairs` that `rights` lacks, as far as they fit in a buffer.
    fn fetch_missing(&self, pairs: &[IdPair], rights: &Block) -> Result<Block> {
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
        let mut fetched = Block::default();
        self.reading.fetch_each(&mut wanted, 0, |(), record| {
            if fetched.size() < self.most_bytes {
                let object = if self.with_objects { record.object() } else { &[] };
                fetched.push(record.id(), record.key(), object);
            }
            Ok(())
        })?;
        Ok(fetched)
    }
}

impl Output for PairOutput<'_> {
    fn is_ordered(&self) -> bool {
        true
    }

    fn copies(&self) -> Option<&FxHashSet<RecordId>> {
        None
    }

    fn take(&mut self, pairs: &[IdPair], lefts: &Block, rights: &Block) -> Result<()> {
        for pairs in pairs.chunks(FETCHED_AT_ONCE) {
            let fetched = self.fetch_missing(pairs, rights)?;
            for &IdPair { left, right } in pairs {
                let (left, record) = (lefts.first_slot_from(left), &mut None);
                let in_memory = [rights, &fetched]
                    .into_iter()
                    .find_map(|block| Some((block, block.slot_of(right.id)?)));
                let (key, object) = if let Some((block, slot)) = in_memory {
                    (block.key(slot), block.object(slot))
                } else {
                    let record = record.insert(self.reading.fetch(right.id)?);
                    (record.key(), record.object())
                };
                (self.visit)(Pair {
                    left: lefts.key(left),
                    right: key,
                    distance: right.distance,
                    objects: self.with_objects.then(|| [lefts.object(left), object]),
                })?;
            }
        }
        Ok(())
    }
}

pub(super) struct GroupOutput<'a> {
    reading: ReadContext<'a>,
    groups: Groups,
    /// A copy of an older record has the same partners. Skipping copies keeps the time linear in
    /// their number.
    copies: Option<FxHashSet<RecordId>>,
    is_ordered: bool,
}

impl<'a> GroupOutput<'a> {
    pub(super) fn new(spec: &'a Spec) -> Self {
        let reading = spec.left.reading();
        // Copies have different nearest records, since each leaves out itself.
        let skips_copies = spec.limit.is_none() && reading.space.properties().is_metric;
        Self {
            reading,
            groups: Groups::default(),
            copies: skips_copies.then(FxHashSet::default),
            // A limit can be applied only when all of a record's partners are together.
            is_ordered: spec.limit.is_some(),
        }
    }

    /// Multiples of a vector are at angle zero too, but their angles to a third may round differently.
    fn is_copy(&self, IdPair { left, right }: IdPair, lefts: &Block) -> Result<bool> {
        if right.distance != 0.0 || self.reading.space.scale() == Scale::Identity {
            return Ok(right.distance == 0.0);
        }
        Ok(self.reading.fetch(right.id)?.object() == lefts.object(lefts.first_slot_from(left)))
    }

    pub(super) fn into_keys(self) -> Result<Vec<Vec<Vec<u8>>>> {
        let (mut keys, mut wanted) = (Vec::new(), Vec::new());
        for (group, members) in self.groups.into_sorted().enumerate() {
            keys.push(vec![Vec::new(); members.len()]);
            wanted.extend(members.into_iter().enumerate().map(|(rank, id)| (id, (group, rank))));
        }
        self.reading.fetch_each(&mut wanted, 0, |&(group, rank), record| {
            keys[group][rank] = record.key().to_vec();
            Ok(())
        })?;
        Ok(keys)
    }
}

impl Output for GroupOutput<'_> {
    fn is_ordered(&self) -> bool {
        self.is_ordered
    }

    fn copies(&self) -> Option<&FxHashSet<RecordId>> {
        self.copies.as_ref()
    }

    fn take(&mut self, pairs: &[IdPair], lefts: &Block, _: &Block) -> Result<()> {
        for &pair in pairs {
            self.groups.connect(pair.left, pair.right.id);
            let is_new = self.copies.as_ref().is_some_and(|known| !known.contains(&pair.right.id));
            if is_new && self.is_copy(pair, lefts)? {
                self.copies.get_or_insert_default().insert(pair.right.id);
            }
        }
        Ok(())
    }
}
