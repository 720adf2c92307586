//! The part of a transaction that changes fields.

use super::Transaction;
use crate::store::Columns;
use crate::{Collection, Condition, FieldType, Fields, Metric, Result};

impl Transaction {
    /// Changes the named fields of a record, and says whether there was one. A
    /// [`Null`](crate::FieldValue::Null) removes a field, and the others stay as they are.
    ///
    /// The index is not touched, and the record keeps its place among equally distant ones.
    pub fn set_fields<M: Metric>(
        &mut self,
        collection: &Collection<M>,
        key: impl AsRef<[u8]>,
        fields: &Fields,
    ) -> Result<bool> {
        let table = self.table(collection.binding())?;
        Columns::validate(table.schema(), fields)?;
        let Some(id) = table.entry.records.find(&self.pages, key.as_ref())? else {
            return Ok(false);
        };
        self.change(collection.binding(), |table, pages, _| table.set_fields(pages, id, fields))?;
        Ok(true)
    }

    /// Gives the collection a field before any record has it. Use it where the first value would
    /// mislead, as a price of 10 would. Declaring a field again with the same type does nothing.
    pub fn declare_field<M: Metric>(
        &mut self,
        collection: &Collection<M>,
        name: &str,
        field_type: FieldType,
    ) -> Result<()> {
        if !Columns::lacks(self.table(collection.binding())?.schema(), name, field_type)? {
            return Ok(());
        }
        self.change(collection.binding(), |table, pages, _| {
            table.columns_mut(pages)?.add_field(name, field_type);
            Ok(())
        })
    }

    /// Deletes the records for which `condition` is true, and says how many there were.
    pub fn delete_matching<M: Metric>(
        &mut self,
        collection: &Collection<M>,
        condition: &Condition,
    ) -> Result<u64> {
        let binding = collection.binding();
        self.table(binding)?;
        self.change(binding, |table, pages, _| table.flush_fields(pages))?;
        let ids = self.table(binding)?.select(&self.pages, condition)?;
        self.change(binding, |table, pages, space| {
            for id in ids.iter() {
                let key = table.entry.records.fetch(pages, id)?.key().to_vec();
                table.remove(pages, space, id, &key)?;
            }
            Ok(ids.len())
        })
    }
}
