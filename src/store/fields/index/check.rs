//! The invariants of the index.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::ops::Bound;

use super::block::{Block, malformed};
use super::live::LIVE_RUN;
use super::postings::{Postings, for_each_term};
use super::run::{Key, RunField};
use super::{Rows, Schema, ValueIndex};
use crate::pager::Pages;
use crate::store::{IdSet, RecordId};
use crate::{Error, Result};

/// The sum of some postings' hashes. It compares two sets of them, whatever their order.
#[derive(Default, PartialEq)]
struct Digest(u64);

impl Digest {
    fn add(&mut self, field: usize, term: &[u8], id: RecordId) {
        let mut hasher = DefaultHasher::new();
        (field, term, id).hash(&mut hasher);
        self.0 = self.0.wrapping_add(hasher.finish());
    }
}

impl ValueIndex {
    /// Verifies that the index has the records in `live`, under the values in their rows.
    pub(in crate::store::fields) fn check(
        &self,
        pages: &dyn Pages,
        (rows, schema): (&Rows, &Schema),
        (live, next_id): (&IdSet, RecordId),
    ) -> Result<()> {
        let marked = self.live_ids(pages, RecordId(0)..RecordId::MAX)?;
        if marked.len() != live.len() || marked.difference(live).len() > 0 {
            return Err(Error::damaged("the fields' bitmap differs from the records"));
        }
        let mut start = RecordId(0);
        for run in &self.runs {
            if run.end > next_id || self.live_ids(pages, start..run.end)?.len() != run.live() {
                return Err(Error::damaged("a run of the fields' index miscounts its records"));
            }
            start = run.end;
        }
        let mut expected = Digest::default();
        rows.scan_while(pages, RecordId(0), |row| {
            if row.id >= self.end() {
                return Ok(false);
            }
            row.for_each(|field, stored| {
                let add = |term: &[u8]| expected.add(field, term, row.id);
                schema.type_at(field).map(|field_type| for_each_term(field_type, stored, add))
            })?;
            Ok(true)
        })?;
        if self.check_blocks(pages, live)? != expected {
            return Err(Error::damaged("the fields' index differs from their values"));
        }
        Ok(())
    }

    /// Verifies each block, and returns the digest of the live records' postings.
    fn check_blocks(&self, pages: &dyn Pages, live: &IdSet) -> Result<Digest> {
        let (mut digest, mut previous_key) = (Digest::default(), Key::new());
        let after_bitmap = RecordId(LIVE_RUN + 1).to_bytes();
        let blocks = self.tree.range(Bound::Included(&after_bitmap), Bound::Unbounded);
        blocks.for_each(pages, |key, bytes| {
            let place = RunField::of_key(self.tree, key)?;
            let owner = self.runs.iter().position(|run| run.numbers().any(|it| it == place.run));
            let (earlier, [run, ..]) = self.runs.split_at(owner.ok_or_else(malformed)?) else {
                return Err(malformed());
            };
            let ids = earlier.last().map_or(RecordId(0), |earlier| earlier.end)..run.end;
            let may_have_deleted = run.deleted > 0 || place.run != run.number;

            let mut postings = Postings::default();
            Block::parse(bytes)?.decode_into(&mut postings);
            let Postings { list, terms } = &postings;
            let [first, last] = [list.first(), list.last()]
                .map(|posting| posting.map(|posting| place.key(terms.of(posting), posting.id)));
            let is_sound = first.is_some_and(|first| first > previous_key)
                && last.is_some_and(|last| *last <= *key && *key <= *place.last_key())
                && list.is_sorted_by(|a, b| terms.compare(a, b).is_lt())
                && list.iter().all(|posting| ids.contains(&posting.id))
                && (may_have_deleted || list.iter().all(|posting| live.contains(posting.id)))
                && Block::encode(terms, list) == bytes;
            if !is_sound {
                return Err(malformed());
            }
            for posting in list.iter().filter(|posting| live.contains(posting.id)) {
                digest.add(place.field, terms.of(posting), posting.id);
            }
            previous_key = Key::from_slice(key);
            Ok(())
        })?;
        Ok(digest)
    }
}
