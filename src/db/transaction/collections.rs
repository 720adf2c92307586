//! The part of a transaction that creates, describes, renames and drops collections.

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::sync::Arc;

use super::{Changed, Transaction};
use crate::db::collection::{Binding, check_name};
use crate::db::table::Table;
use crate::store::Catalog;
use crate::{Collection, CollectionOptions, Error, IndexOptions, Metric, Result};

/// Each commit writes a collection's names and metadata again, with the rest of its catalog entry.
const MAX_TEXTS_SIZE: u64 = 64 << 10;

impl Transaction {
    /// Opens a collection, creating it as part of this transaction if it is missing.
    pub fn collection<M: Metric>(&mut self, name: &str, metric: M) -> Result<Collection<M>> {
        self.collection_with(name, metric, &CollectionOptions::new())
    }

    /// Like [`collection`](Self::collection), with the options to create it with. An existing
    /// collection keeps its own.
    pub fn collection_with<M: Metric>(
        &mut self,
        name: &str,
        metric: M,
        options: &CollectionOptions,
    ) -> Result<Collection<M>> {
        let collection = Collection::new(&self.database, name, metric)?;
        self.create_if_missing(collection.binding(), options)?;
        Ok(collection)
    }

    /// Deletes a collection and its records, and says whether there was one.
    pub fn drop_collection(&mut self, name: &str) -> Result<bool> {
        let Some(table) = self.find(name)?.map(Cow::into_owned) else { return Ok(false) };
        self.guarded(|this| {
            this.changed.insert(name.into(), None);
            table.destroy(&mut this.pages)?;
            Catalog::remove(&mut this.pages, name).map(|()| true)
        })
    }

    /// Gives a collection a name that no other has. Handles with the old name then find no
    /// collection, so open it again.
    pub fn rename_collection(&mut self, old: &str, new: &str) -> Result<()> {
        check_name("collection name", new)?;
        let table = self.named(old)?.into_owned();
        if old == new {
            return Ok(());
        }
        if self.find(new)?.is_some() {
            return Err(Error::invalid_argument(format!("there already is a collection {new:?}")));
        }
        self.guarded(|this| {
            let changed = this.changed.insert(old.into(), None).flatten();
            this.changed.insert(new.into(), changed.or(Some(Changed { table, space: None })));
            Catalog::remove(&mut this.pages, old)
        })
    }

    /// Replaces the texts that describe the collection, such as the name of the model that made its
    /// vectors. They may take 64 KiB in all. The engine only keeps them, for
    /// [`CollectionInfo::metadata`](crate::CollectionInfo::metadata).
    pub fn set_metadata<M: Metric>(
        &mut self,
        collection: &Collection<M>,
        metadata: impl IntoIterator<Item = (impl Into<String>, impl Into<String>)>,
    ) -> Result<()> {
        let metadata: BTreeMap<String, String> =
            metadata.into_iter().map(|(name, text)| (name.into(), text.into())).collect();
        check_size("metadata", metadata.keys().chain(metadata.values()))?;
        self.table(collection.binding())?;
        self.change(collection.binding(), |table, pages, _| {
            if !metadata.is_empty() {
                pages.require_format(3);
            }
            table.entry.metadata = metadata.into_iter().collect();
            Ok(())
        })
    }

    /// Records what each value of an object is called, such as the columns that it was imported
    /// from. The engine only keeps the names, for
    /// [`CollectionInfo::dimension_names`](crate::CollectionInfo::dimension_names).
    pub fn set_dimension_names<M: Metric>(
        &mut self,
        collection: &Collection<M>,
        names: impl IntoIterator<Item = impl Into<String>>,
    ) -> Result<()> {
        let names: Arc<[String]> = names.into_iter().map(Into::into).collect();
        check_size("list of dimension names", names.iter())?;
        self.table(collection.binding())?;
        self.change(collection.binding(), |table, _, _| {
            table.entry.dimension_names = names;
            Ok(())
        })
    }

    pub(in crate::db) fn replace_index(
        &mut self,
        name: &str,
        options: &IndexOptions,
    ) -> Result<()> {
        let mut table = Table::clone(&*self.named(name)?);
        options.validate_for(&table.metric)?;
        let space = self.database.space_for(&table).ok_or_else(|| {
            let metric = &table.entry.metric;
            Error::invalid_argument(format!(
                "collection {name:?} uses {metric:?}, a program's own metric; only a program that has opened it can index it"
            ))
        })?;
        self.pages.require_format(3);
        table.replace_index(&mut self.pages, options)?;
        self.changed
            .insert(name.into(), Some(Changed { table: Arc::new(table), space: Some(space) }));
        Ok(())
    }

    fn create_if_missing(&mut self, binding: &Binding, options: &CollectionOptions) -> Result<()> {
        if self.find(&binding.name)?.is_some() {
            return options.require_analyzer_of(&binding.name, &*self.table(binding)?);
        }
        options.validate(&binding.metric)?;
        self.guarded(|this| {
            this.pages.require_format(binding.metric.format_version());
            this.pages.require_format(options.index.format_version());
            let table = Arc::new(Table::create(&mut this.pages, &binding.metric, options)?);
            if table.text.analyzer.is_some() {
                this.pages.require_format(3);
            }
            this.changed.insert(binding.name.clone(), Some(Changed { table, space: None }));
            Ok(())
        })
    }
}

fn check_size<'a>(what: &'static str, texts: impl Iterator<Item = &'a String>) -> Result<()> {
    match texts.map(|text| text.len() as u64 + 4).sum() {
        ..=MAX_TEXTS_SIZE => Ok(()),
        size => Err(Error::TooLarge { what, size, limit: MAX_TEXTS_SIZE }),
    }
}
