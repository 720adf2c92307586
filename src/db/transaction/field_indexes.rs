//! The part of a transaction that creates and drops indexes on fields.

use super::Transaction;
use crate::db::field_index::FieldIndex;
use crate::metric::Builtin;
use crate::{Collection, CollectionOptions, Error, FieldType, Metric, Result};

impl Transaction {
    /// Indexes a text field under a metric that takes text, for [`View::on`](crate::View::on) and
    /// [hybrid searches](crate::View::search_hybrid). `options` has the analyzer and the index kind.
    ///
    /// From then on the index changes with the records. A field has at most one index, and creating
    /// the same one again does nothing.
    pub fn create_index<M: Metric>(
        &mut self,
        collection: &Collection<M>,
        field: &str,
        metric: Builtin,
        options: &CollectionOptions,
    ) -> Result<()> {
        let (binding, mut index) = (collection.binding(), FieldIndex::new(field, metric, options)?);
        if let Some(old) = self.table(binding)?.field_index(field) {
            return match (&old.metric, old.options()) == (&index.metric, index.options()) {
                true => Ok(()),
                false => Err(Error::invalid_field(field, "it has another index; drop that first")),
            };
        }
        self.declare_field(collection, field, FieldType::Text)?;
        self.change(binding, |table, pages, _| {
            pages.require_format(3);
            table.entry.fields.flush(pages, &table.entry.records)?;
            index.fill(pages, &table.entry.records, &table.entry.fields)?;
            table.field_indexes.push(index);
            Ok(())
        })
    }

    /// Removes a field's index, and says whether there was one. The field stays.
    pub fn drop_index<M: Metric>(
        &mut self,
        collection: &Collection<M>,
        field: &str,
    ) -> Result<bool> {
        if self.table(collection.binding())?.field_index(field).is_none() {
            return Ok(false);
        }
        self.change(collection.binding(), |table, pages, _| table.drop_field_index(pages, field))?;
        Ok(true)
    }
}
