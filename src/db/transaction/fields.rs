//! The part of a transaction that changes fields.

use std::sync::Arc;

use super::Transaction;
use crate::db::collection::Binding;
use crate::store::{IdSet, RecordId, Schema};
use crate::{Collection, Condition, FieldType, Fields, Metric, Result, field};

impl Transaction {
    /// Changes the named fields of a record, and says whether there was one. A
    /// [`Null`](crate::FieldValue::Null) removes a field, and the others stay as they are.
    ///
    /// The record keeps its place among equally distant ones, unless a field with an
    /// [index](Self::create_index) changes: then it counts as inserted anew.
    pub fn set_fields<M: Metric>(
        &mut self,
        collection: &Collection<M>,
        key: impl AsRef<[u8]>,
        fields: &Fields,
    ) -> Result<bool> {
        let table = self.table(collection.binding())?;
        table.entry.fields.schema().validate(fields)?;
        let Some(id) = table.entry.records.find(&self.pages, key.as_ref())? else {
            return Ok(false);
        };
        self.set_fields_of(collection.binding(), [id].into_iter(), fields).map(|()| true)
    }

    /// [`set_fields`](Self::set_fields) for the records for which `condition` is true. It says how
    /// many there were.
    pub fn set_fields_matching<M: Metric>(
        &mut self,
        collection: &Collection<M>,
        condition: &Condition,
        fields: &Fields,
    ) -> Result<u64> {
        let binding = collection.binding();
        self.table(binding)?.entry.fields.schema().validate(fields)?;
        let ids = self.select(binding, condition)?;
        self.set_fields_of(binding, ids.iter(), fields).map(|()| ids.len())
    }

    /// Gives the collection a field before any record has it. Use it where the first value would
    /// mislead, as a price of 10 would. Declaring a field again with the same type does nothing.
    ///
    /// Declaring an `int` field as `float` widens it, which rewrites the fields of every record. It
    /// is refused if a value is so large that a float cannot hold it exactly.
    pub fn declare_field<M: Metric>(
        &mut self,
        collection: &Collection<M>,
        name: &str,
        field_type: FieldType,
    ) -> Result<()> {
        const MAX_SAFE_INT: i64 = 1 << 53;
        let binding = collection.binding();
        let old = self.table(binding)?.entry.fields.schema().clone();
        let new = old.with(name, field_type)?;
        if new == old {
            return Ok(());
        }
        if old.position(name).is_some() {
            let large = field(name).gt(MAX_SAFE_INT).or(field(name).lt(-MAX_SAFE_INT));
            for id in self.select(binding, &large)?.iter() {
                new.validate(&self.table(binding)?.entry.fields.read(&self.pages, id)?)?;
            }
        }
        self.set_schema(binding, new)
    }

    /// Removes a field from the collection and from all its records, and says whether there was one.
    /// It drops the field's index, and rewrites the fields of every record. The name is then free for any type.
    pub fn drop_field<M: Metric>(
        &mut self,
        collection: &Collection<M>,
        name: &str,
    ) -> Result<bool> {
        let old = self.table(collection.binding())?.entry.fields.schema().clone();
        let new = old.without(name);
        if new == old {
            return Ok(false);
        }
        self.drop_index(collection, name)?;
        self.set_schema(collection.binding(), new).map(|()| true)
    }

    /// Deletes the records for which `condition` is true, and says how many there were.
    pub fn delete_matching<M: Metric>(
        &mut self,
        collection: &Collection<M>,
        condition: &Condition,
    ) -> Result<u64> {
        let binding = collection.binding();
        let ids = self.select(binding, condition)?;
        self.change(binding, |table, pages, space| {
            for id in ids.iter() {
                let key = table.entry.records.fetch(pages, id)?.key().to_vec();
                table.remove(pages, space, id, &key)?;
            }
            Ok(ids.len())
        })
    }

    fn select(&mut self, binding: &Binding, condition: &Condition) -> Result<Arc<IdSet>> {
        if self.table(binding)?.entry.fields.has_unflushed_changes() {
            self.change(binding, |table, pages, _| {
                table.entry.fields.flush(pages, &table.entry.records)
            })?;
        }
        self.table(binding)?.selector(&self.pages).select(condition)
    }

    fn set_fields_of(
        &mut self,
        binding: &Binding,
        mut ids: impl Iterator<Item = RecordId>,
        fields: &Fields,
    ) -> Result<()> {
        self.table(binding)?.encode_fields(&self.pages, fields)?;
        self.change(binding, |table, pages, space| {
            ids.try_for_each(|id| table.set_fields(pages, space, id, fields))
        })
    }

    fn set_schema(&mut self, binding: &Binding, schema: Schema) -> Result<()> {
        self.change(binding, |table, pages, _| {
            table.entry.fields.set_schema(pages, &table.entry.records, schema)
        })
    }
}
