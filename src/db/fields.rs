//! Listing and counting records by the values of a field.

use std::collections::VecDeque;

use super::source::Source;
use super::{Records, View};
use crate::store::{RecordId, ValueGroups};
use crate::{Error, FieldType, FieldValue, Metric, Result};

/// The direction of [`View::records_by`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub enum Order {
    /// The least value first, after the records that lack the field.
    #[default]
    Ascending,
    /// The greatest value first, and the records that lack the field last.
    Descending,
}

impl<'a, M: Metric> View<'a, M> {
    /// All records in the order of a field's values, as SQL's `ORDER BY` has them. Records with equal
    /// values come oldest first, in either direction. Tags have no order.
    ///
    /// ```
    /// # use metricdb::{Database, Fields, Order, metric::Levenshtein};
    /// # let towns = Database::in_memory()?.collection("towns", Levenshtein)?;
    /// for (name, people) in [("Bern", 134_000), ("Zürich", 423_000), ("Basel", 174_000)] {
    ///     towns.insert_with_fields(name, name, b"", &Fields::new().with("people", people))?;
    /// }
    /// let mut largest = towns.view()?.records_by("people", Order::Descending)?;
    /// assert_eq!(largest.next().unwrap()?.object(), "Zürich");
    /// # Ok::<(), metricdb::Error>(())
    /// ```
    pub fn records_by(&self, field: &str, order: Order) -> Result<Records<'a, M>> {
        let (source, selector) = (self.source(), self.source().selector());
        let Some(position) = selector.position(field)? else { return Ok(self.records()) };
        if selector.fields.schema().type_at(position)? == FieldType::Tags {
            return Err(Error::invalid_field(field, "it holds tags, which have no order"));
        }
        Ok(Records::by_field(self.clone(), FieldCursor::new(source, position, order)?))
    }

    /// Each value of a field, in ascending order, with the number of records that have it. For a
    /// field of tags it is each tag, as a text. Records that lack the field are not counted.
    pub fn distinct(&self, field: &str) -> Result<Vec<(FieldValue, u64)>> {
        let (source, selector) = (self.source(), self.source().selector());
        let Some(position) = selector.position(field)? else { return Ok(Vec::new()) };
        let mut groups = ValueGroups::new(selector, source.selection.as_ref(), position, false)?;
        let mut counts = Vec::new();
        while let Some(count) = groups.next(selector)?.map(<[_]>::len) {
            counts.push((groups.value()?, count as u64));
        }
        Ok(counts)
    }
}

#[cfg(feature = "internals")]
#[doc(hidden)]
impl<M: Metric> View<'_, M> {
    pub fn is_merging_fields(&self) -> bool {
        self.source().table.entry.fields.is_merging()
    }
}

/// A position among records in the order of a field.
pub(super) struct FieldCursor {
    groups: ValueGroups,
    /// The field's position, while the records that lack it are still to be looked for.
    missing: Option<usize>,
    ready: VecDeque<RecordId>,
}

impl FieldCursor {
    fn new(source: &Source, field: usize, order: Order) -> Result<Self> {
        let (selection, is_descending) = (source.selection.as_ref(), order == Order::Descending);
        let groups = ValueGroups::new(source.selector(), selection, field, is_descending)?;
        let mut cursor = Self { groups, missing: Some(field), ready: VecDeque::new() };
        if !is_descending {
            cursor.add_missing(source)?;
        }
        Ok(cursor)
    }

    /// A step backwards first reads all the ids that are left.
    pub(super) fn step(&mut self, source: &Source, backwards: bool) -> Result<Option<RecordId>> {
        while backwards || self.ready.is_empty() {
            let Some(ids) = self.groups.next(source.selector())? else {
                self.add_missing(source)?;
                break;
            };
            self.ready.extend(ids);
        }
        Ok(if backwards { self.ready.pop_back() } else { self.ready.pop_front() })
    }

    fn add_missing(&mut self, source: &Source) -> Result<()> {
        if let Some(field) = self.missing.take() {
            let ids = ValueGroups::missing(source.selector(), source.selection.as_ref(), field)?;
            self.ready.extend(ids.iter());
        }
        Ok(())
    }
}
