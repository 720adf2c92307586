//! How a table's fields follow its records.

use std::sync::Arc;

use super::table::Table;
use crate::pager::{PageWriter, Pages};
use crate::store::{Columns, IdSet, RecordId, Schema};
use crate::{Condition, FieldValue, Fields, Result};

impl Table {
    pub(super) fn schema(&self) -> &Schema {
        self.entry.columns.as_ref().map_or(&[], |columns| columns.schema())
    }

    /// The columns, which the first field creates.
    pub(super) fn columns_mut(&mut self, pages: &mut PageWriter) -> Result<&mut Columns> {
        let columns = match self.entry.columns.take() {
            Some(columns) => columns,
            None => {
                pages.require_format(3);
                Columns::create(pages, Arc::default(), &self.entry.records)?
            }
        };
        Ok(self.entry.columns.insert(columns))
    }

    pub(super) fn set_fields(
        &mut self,
        pages: &mut PageWriter,
        id: RecordId,
        fields: &Fields,
    ) -> Result<()> {
        let is_null = |(_, value): (_, &FieldValue)| matches!(value, FieldValue::Null);
        if self.entry.columns.is_none() && fields.iter().all(is_null) {
            return Ok(());
        }
        self.columns_mut(pages)?.set(pages, id, fields)
    }

    pub(super) fn has_unwritten_fields(&self) -> bool {
        self.entry.columns.as_ref().is_some_and(Columns::has_unwritten_changes)
    }

    pub(super) fn flush_fields(&mut self, pages: &mut PageWriter) -> Result<()> {
        self.entry.columns.as_mut().map_or(Ok(()), |columns| columns.flush(pages))
    }

    /// Reads the fields of one record after another, fastest in the order of their ids.
    pub(super) fn field_reader<'a>(
        &'a self,
        pages: &'a dyn Pages,
    ) -> impl FnMut(RecordId) -> Result<Fields> + 'a {
        let mut reader = self.entry.columns.as_ref().map(|columns| columns.reader(pages));
        move |id| reader.as_mut().map_or(Ok(Fields::new()), |reader| reader.read(id))
    }

    /// The records for which `condition` is true.
    pub(super) fn select(&self, pages: &dyn Pages, condition: &Condition) -> Result<Arc<IdSet>> {
        match &self.entry.columns {
            Some(columns) => columns.select(pages, condition),
            None if condition.resolve(&[])?.holds_without_fields() => {
                self.entry.records.ids(pages).map(Arc::new)
            }
            None => Ok(Arc::default()),
        }
    }
}
