//! The write transaction, for any thread.

use std::collections::HashMap;

use super::handle::{Handle, Slot};
use super::{Collection, HandleError, MetricChoice, Numbering, Turn};
use crate::{CollectionInfo, CollectionOptions, Error, Result};

/// A transaction that belongs to no thread. Calls from several take turns. Dropping it rolls back.
pub struct Transaction(Slot<Open>);

struct Open {
    transaction: crate::Transaction,
    /// For each collection, the keys for rows that have none.
    numberings: HashMap<String, Numbering>,
    /// Last, so that the engine's lock is free before the next writer is let in.
    _turn: Turn,
}

impl Transaction {
    pub(super) fn new<T>(session: &Handle<T>, transaction: crate::Transaction, turn: Turn) -> Self {
        Self(session.slot(Open { transaction, numberings: HashMap::new(), _turn: turn }))
    }

    /// Lends the transaction to `work`. If `work` panics, the transaction is rolled back.
    pub fn write<T, E: From<Error>>(
        &self,
        work: impl FnOnce(&mut crate::Transaction) -> Result<T, E>,
    ) -> Result<T, E> {
        self.with_open(|open| work(&mut open.transaction))
    }

    /// Gives the transaction to `end`, which commits or drops it.
    pub fn finish<T, E: From<Error>>(
        &self,
        end: impl FnOnce(crate::Transaction) -> Result<T, E>,
    ) -> Result<T, E> {
        let mut slot = self.0.get()?.lock();
        let open = slot.take().ok_or(Error::from(HandleError::TransactionEnded))?;
        end(open.transaction)
    }

    /// Describes a collection with this transaction's changes, if there is one.
    pub fn collection_info(&self, name: &str) -> Result<Option<CollectionInfo>> {
        self.write(|transaction| transaction.collection_info(name))
    }

    /// Opens a collection, creating it with `options` if it is missing.
    pub fn collection(
        &self,
        name: &str,
        metric: MetricChoice,
        options: &CollectionOptions,
    ) -> Result<Collection> {
        self.write(|transaction| {
            let metric = metric.resolve(
                name,
                options.analyzer,
                transaction.collection_info(name)?.as_ref(),
            )?;
            Ok(Collection::new(self.0.sibling(transaction.collection_with(name, metric, options)?)))
        })
    }

    /// Deletes a collection, and says whether there was one. A new one's keys start from 0 again.
    pub fn drop_collection(&self, name: &str) -> Result<bool> {
        self.with_open(|open| {
            open.numberings.insert(name.to_owned(), Numbering::new(0, false));
            open.transaction.drop_collection(name)
        })
    }

    /// Renames a collection. The keys that it is given go on from where they were.
    pub fn rename_collection(&self, old: &str, new: &str) -> Result<()> {
        self.with_open(|open| {
            open.transaction.rename_collection(old, new)?;
            let numbering = open.numberings.insert(old.to_owned(), Numbering::new(0, false));
            open.numberings.remove(new);
            open.numberings.extend(numbering.map(|numbering| (new.to_owned(), numbering)));
            Ok(())
        })
    }

    /// `count` whole numbers that are not keys, and that this transaction has not given before.
    pub fn unused_keys(&self, collection: &Collection, count: usize) -> Result<Vec<u64>> {
        let collection = collection.get()?;
        self.with_open(|Open { transaction, numberings, .. }| {
            // Starting from the length, not from 0, keeps many small additions linear.
            let from_length = || Numbering::new(collection.len().unwrap_or(0), false);
            let numbering = numberings.entry(collection.name().into()).or_insert_with(from_length);
            let next_key = |_| {
                numbering.next_free(transaction, collection)?;
                Ok(numbering.advance())
            };
            (0..count).map(next_key).collect()
        })
    }

    fn with_open<T, E: From<Error>>(
        &self,
        work: impl FnOnce(&mut Open) -> Result<T, E>,
    ) -> Result<T, E> {
        let mut slot = self.0.get()?.lock();
        // Out of its slot, the transaction is dropped by a panic.
        let mut open = slot.take().ok_or(Error::from(HandleError::TransactionEnded))?;
        let outcome = work(&mut open);
        *slot = Some(open);
        outcome
    }
}
