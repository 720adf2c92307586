//! Records in the order of one field's values, for listing them and for counting the values.

use std::sync::Arc;

use super::index::{MAX_WHOLE_TERM, NO_TAGS, Term, TermCursor, for_each_term};
use super::row::terms;
use super::{Layout, Selector};
use crate::byte_order::compare_bytes;
use crate::fields::Resolved;
use crate::store::{IdSet, RecordId};
use crate::{Error, FieldType, FieldValue, Result};

/// A listing is taken to want about this many records when its way is chosen.
const USUAL_LIMIT: u64 = 64;

/// Yields each value or tag of a field, in order, with the records that have it.
pub(crate) struct ValueGroups {
    field: usize,
    field_type: FieldType,
    is_descending: bool,
    cursors: Vec<TermCursor>,
    /// The records that count among those that the cursors find, or `None` for all.
    admitted: Option<Arc<IdSet>>,
    /// The postings that were read from rows, the next one last.
    unindexed: Vec<(Term, RecordId)>,
    /// The whole terms that share the start of a shortened one, the next one last.
    long_terms: Vec<(Vec<u8>, RecordId)>,
    term: Vec<u8>,
    ids: Vec<RecordId>,
}

impl ValueGroups {
    /// Goes through the records in `selection`, or through all.
    pub(crate) fn new(
        selector: Selector,
        selection: Option<&Arc<IdSet>>,
        field: usize,
        is_descending: bool,
    ) -> Result<Self> {
        let Selector { fields, pages, records } = selector;
        let field_type = fields.schema.type_at(field)?;
        // The index passes over records / selected postings for each record that it yields.
        let is_few =
            selection.is_some_and(|ids| ids.len() <= (USUAL_LIMIT * records.len()).isqrt());
        let (mut cursors, mut admitted) = (Vec::new(), selection.cloned());
        let from_rows = match &fields.layout {
            Layout::Rows(_, index) if !is_few => {
                cursors = index.cursors(field, is_descending);
                cursors.iter_mut().try_for_each(|it| it.advance(pages, &mut Vec::new()))?;
                if admitted.is_none() && index.has_deleted() {
                    admitted = Some(Arc::new(index.live_ids(pages, RecordId(0)..index.end())?));
                }
                let tail = index.live_ids(pages, index.end()..records.next_id())?;
                Arc::new(selection.map(|ids| tail.intersection(ids)).unwrap_or(tail))
            }
            _ => selection.cloned().map_or_else(|| records.ids(pages).map(Arc::new), Ok)?,
        };
        let mut unindexed = Vec::new();
        fields.for_each_value(pages, field, from_rows.iter(), |id, stored| {
            if let Some(stored) = stored {
                for_each_term(field_type, stored, |term| {
                    unindexed.push((Term::from_slice(term), id))
                });
            }
            Ok(())
        })?;
        sort_next_last(&mut unindexed, is_descending);
        let (long_terms, term, ids) = Default::default();
        Ok(Self {
            field,
            field_type,
            is_descending,
            cursors,
            admitted,
            unindexed,
            long_terms,
            term,
            ids,
        })
    }

    /// The records in `selection`, or among all, that lack a field and so are in no group.
    pub(crate) fn missing(
        selector: Selector,
        selection: Option<&Arc<IdSet>>,
        field: usize,
    ) -> Result<IdSet> {
        let missing = Resolved::Missing(field);
        let Some(ids) = selection else { return selector.evaluate(&missing) };
        match selector.test_if_few(ids, &missing)? {
            Some(missing) => Ok(missing),
            None => Ok(ids.intersection(&selector.evaluate(&missing)?)),
        }
    }

    /// Moves to the next group, and returns its records, oldest first.
    pub(crate) fn next(&mut self, selector: Selector) -> Result<Option<&[RecordId]>> {
        self.ids.clear();
        while self.ids.is_empty() {
            if let Some((term, _)) = self.long_terms.last() {
                self.term.clone_from(term);
                while let Some((_, id)) = self.long_terms.pop_if(|(term, _)| *term == self.term) {
                    self.ids.push(id);
                }
            } else if !self.gather(selector)? {
                return Ok(None);
            }
        }
        self.ids.sort_unstable();
        Ok(Some(&self.ids))
    }

    /// The value of the current group. That of a tag is a text.
    pub(crate) fn value(&self) -> Result<FieldValue> {
        let of = if self.field_type == FieldType::Tags { FieldType::Text } else { self.field_type };
        (of.decode([&self.term[..]].into_iter()))
            .ok_or_else(|| Error::damaged("a term of the fields' index is not of its type"))
    }

    /// Takes the records under the next term from every source, and says whether there was one.
    fn gather(&mut self, selector: Selector) -> Result<bool> {
        let unindexed = self.unindexed.last().map(|(term, _)| &term[..]);
        let terms = self.cursors.iter().filter_map(TermCursor::term).chain(unindexed);
        let Some(term) = (if self.is_descending { terms.max() } else { terms.min() }) else {
            return Ok(false);
        };
        self.term.clear();
        self.term.extend_from_slice(term);
        let is_here = |term: &[u8]| is_in_group(term, &self.term);
        for cursor in &mut self.cursors {
            while cursor.term().is_some_and(is_here) {
                cursor.advance(selector.pages, &mut self.ids)?;
            }
        }
        if let Some(admitted) = &self.admitted {
            self.ids.retain(|id| admitted.contains(*id));
        }
        while let Some((_, id)) = self.unindexed.pop_if(|(term, _)| is_here(term)) {
            self.ids.push(id);
        }
        if self.term.len() > MAX_WHOLE_TERM {
            self.read_long_terms(selector)?;
        } else if self.term == NO_TAGS {
            self.ids.clear();
        }
        Ok(true)
    }

    /// Replaces the records under shortened terms with the same start by their whole terms.
    fn read_long_terms(&mut self, Selector { fields, pages, .. }: Selector) -> Result<()> {
        self.ids.sort_unstable();
        self.ids.dedup();
        fields.for_each_value(pages, self.field, self.ids.drain(..), |id, stored| {
            let all = stored.into_iter().flat_map(|stored| terms(self.field_type, stored));
            let here = all.filter(|term| is_in_group(term, &self.term));
            self.long_terms.extend(here.map(|term| (term.to_vec(), id)));
            Ok(())
        })?;
        sort_next_last(&mut self.long_terms, self.is_descending);
        Ok(())
    }
}

/// Whether two terms are equal, or are both long and have the same start.
#[inline]
fn is_in_group(a: &[u8], b: &[u8]) -> bool {
    match a.len().min(b.len()) {
        ..=MAX_WHOLE_TERM => a == b,
        _ => a[..MAX_WHOLE_TERM] == b[..MAX_WHOLE_TERM],
    }
}

fn sort_next_last<T: AsRef<[u8]>>(postings: &mut [(T, RecordId)], is_descending: bool) {
    postings.sort_unstable_by(|a, b| compare_bytes(a.0.as_ref(), b.0.as_ref()));
    if !is_descending {
        postings.reverse();
    }
}
