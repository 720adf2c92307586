//! A collection or a subset of it, read in any scope.

use std::sync::Arc;

use super::handle::{Handle, Slot};
use super::{AnyMetric, Selection, Snapshot, Transaction, View};
use crate::{CollectionInfo, Condition, Error, Fields, Hits, Hybrid, Result, Search};

/// The state that a read sees.
#[derive(Clone, Copy)]
pub enum Scope<'a> {
    /// The latest commit.
    Latest,
    /// A snapshot's commit.
    Snapshot(&'a Snapshot),
    /// A transaction, with its changes.
    Transaction(&'a Transaction),
}

/// A collection under any metric, or a subset of one.
pub struct Collection {
    handle: Handle<crate::Collection<AnyMetric>>,
    pub(super) subset: Option<Arc<Subset>>,
    /// The field whose index is searched, in place of the objects.
    field: Option<Arc<str>>,
}

/// The records that are in every one of these.
pub(super) type Subset = Vec<Arc<Selection>>;

/// What a [`Cursor`] yields.
pub type Items<'a, T> = Box<dyn Iterator<Item = Result<T>> + Send + 'a>;

/// An iterator that any thread may advance, and that ends with its session.
pub struct Cursor<T>(Slot<Items<'static, T>>);

impl Collection {
    pub(super) fn new(handle: Handle<crate::Collection<AnyMetric>>) -> Self {
        Self { handle, subset: None, field: None }
    }

    /// The whole collection, to write to and to decode objects with.
    pub fn get(&self) -> Result<&crate::Collection<AnyMetric>> {
        self.handle.get()
    }

    /// A handle that reads only those of this one's records that are in `selection`.
    pub fn subset(&self, selection: Selection) -> Result<Self> {
        let subset = self.selections().iter().cloned().chain([Arc::new(selection)]).collect();
        Ok(Self {
            handle: self.handle.sibling(self.get()?.clone()),
            subset: Some(Arc::new(subset)),
            field: self.field.clone(),
        })
    }

    /// A handle whose views are [on a field](super::on_field).
    pub fn on(&self, field: Option<&str>) -> Result<Self> {
        Ok(Self { subset: self.subset.clone(), field: field.map(Into::into), ..self.whole()? })
    }

    /// Runs `work` on the selected records as `scope` sees them.
    pub fn read<T, E: From<Error>>(
        &self,
        scope: Scope,
        work: impl FnOnce(&View) -> Result<T, E>,
    ) -> Result<T, E> {
        match scope {
            Scope::Transaction(transaction) => transaction
                .write(|open| work(&self.searched(self.narrow(open.view(self.get()?)?)?)?)),
            _ => work(&self.committed(scope)?),
        }
    }

    /// Like [`read`](Self::read), for one search. A lone condition goes to the search and not to
    /// the view, which would have to look up all the records that pass.
    pub fn search<T, E: From<Error>>(
        &self,
        scope: Scope,
        start: impl for<'a> FnOnce(&View<'a>) -> Search<'a>,
        run: impl FnOnce(Search) -> Result<T, E>,
    ) -> Result<T, E> {
        let Some(condition) = self.lone_condition() else {
            return self.read(scope, |view| run(start(view)));
        };
        let whole = Self { field: self.field.clone(), ..self.whole()? };
        whole.read(scope, |view| run(start(view).matching(condition)))
    }

    /// Likewise for a hybrid search.
    pub fn search_hybrid(
        &self,
        scope: Scope,
        start: impl for<'a> FnOnce(&View<'a>) -> Hybrid<'a>,
    ) -> Result<Hits> {
        match self.lone_condition() {
            None => self.read(scope, |view| start(view).run()),
            Some(condition) => {
                self.whole()?.read(scope, |view| start(view).matching(condition).run())
            }
        }
    }

    /// Like [`read`](Self::read), for work that searches nothing. It leaves a transaction's new
    /// records unindexed where it can, so that it does not break up a bulk load.
    pub fn look_up<T>(&self, scope: Scope, work: impl FnOnce(&View) -> Result<T>) -> Result<T> {
        match scope {
            Scope::Transaction(transaction) if self.subset.is_none() => {
                transaction.write(|open| work(&open.unindexed_view(self.get()?)?))
            }
            _ => self.read(scope, work),
        }
    }

    /// Describes the whole collection.
    pub fn info(&self, scope: Scope) -> Result<CollectionInfo> {
        self.whole()?.look_up(scope, |view| Ok(view.info()))
    }

    /// Like [`read`](Self::read), for the two sides of a join.
    pub fn read_both<T, E: From<Error>>(
        (left, left_scope): (&Self, Scope),
        (right, right_scope): (&Self, Scope),
        work: impl for<'a> FnOnce(&View<'a>, &View<'a>) -> Result<T, E>,
    ) -> Result<T, E> {
        let (Scope::Transaction(one), Scope::Transaction(other)) = (left_scope, right_scope) else {
            return left.read(left_scope, |a| right.read(right_scope, |b| work(a, b)));
        };
        if !std::ptr::eq(one, other) {
            return Err(Error::invalid_argument("a join cannot span two transactions").into());
        }
        one.write(|open| {
            let (a, b) = open.views(left.get()?, right.get()?)?;
            work(&left.searched(left.narrow(a)?)?, &right.searched(right.narrow(b)?)?)
        })
    }

    /// A cursor over the items that `open` takes from the selected records, and from those of the
    /// `right` side of a join. A transaction may change meanwhile, so its items are read at once.
    pub fn cursor<T: Send + 'static, E: From<Error>>(
        &self,
        scope: Scope,
        right: Option<(&Self, Scope)>,
        open: impl for<'a> FnOnce(&View<'a>, Option<&View<'a>>) -> Result<Items<'a, T>, E>,
    ) -> Result<Cursor<T>, E> {
        let is_uncommitted = |scope| matches!(scope, Scope::Transaction(_));
        if !is_uncommitted(scope) && !right.is_some_and(|(_, scope)| is_uncommitted(scope)) {
            let right = right.map(|(right, scope)| right.committed(scope)).transpose()?;
            return Ok(Cursor(self.handle.slot(open(&self.committed(scope)?, right.as_ref())?)));
        }
        let items: Vec<T> = match right {
            None => self.read(scope, |view| Ok::<_, E>(open(view, None)?.collect::<Result<_>>()?)),
            Some(right) => Self::read_both((self, scope), right, |left, right| {
                Ok(open(left, Some(right))?.collect::<Result<_>>()?)
            }),
        }?;
        let items: Items<T> = Box::new(items.into_iter().map(Ok));
        Ok(Cursor(self.handle.slot(items)))
    }

    /// Deletes the selected records, and counts them.
    pub fn delete_selected(&self, transaction: &mut crate::Transaction) -> Result<u64> {
        let whole = self.get()?;
        if let Some(condition) = self.lone_condition() {
            return transaction.delete_matching(whole, condition);
        }
        let keys = self.selected_keys(transaction)?;
        keys.iter().try_for_each(|key| transaction.delete(whole, key).map(drop))?;
        Ok(keys.len() as u64)
    }

    /// Changes the fields of the selected records, and counts them.
    pub fn set_selected_fields(
        &self,
        transaction: &mut crate::Transaction,
        fields: &Fields,
    ) -> Result<u64> {
        let whole = self.get()?;
        if let Some(condition) = self.lone_condition() {
            return transaction.set_fields_matching(whole, condition, fields);
        }
        let keys = self.selected_keys(transaction)?;
        keys.iter().try_for_each(|key| transaction.set_fields(whole, key, fields).map(drop))?;
        Ok(keys.len() as u64)
    }

    fn selected_keys(&self, transaction: &mut crate::Transaction) -> Result<Vec<Vec<u8>>> {
        let records = self.narrow(transaction.view(self.get()?)?)?.records();
        records.without_objects().map(|entry| Ok(entry?.key().to_vec())).collect()
    }

    /// The condition, if nothing else narrows the collection.
    fn lone_condition(&self) -> Option<&Condition> {
        let [only] = self.selections() else { return None };
        only.condition.as_ref().filter(|_| only.keys.is_none())
    }

    fn whole(&self) -> Result<Self> {
        Ok(Self::new(self.handle.sibling(self.get()?.clone())))
    }

    pub(super) fn narrow<'a>(&self, view: View<'a>) -> Result<View<'a>> {
        self.selections().iter().try_fold(view, |view, selection| selection.narrow(view))
    }

    fn selections(&self) -> &[Arc<Selection>] {
        self.subset.as_deref().map_or(&[], Vec::as_slice)
    }

    fn committed(&self, scope: Scope) -> Result<View<'static>> {
        self.searched(match scope {
            Scope::Snapshot(snapshot) => snapshot.view(self)?,
            _ => self.narrow(self.get()?.view()?)?,
        })
    }

    fn searched<'a>(&self, view: View<'a>) -> Result<View<'a>> {
        super::on_field(view, self.field.as_deref())
    }
}

impl<T> Cursor<T> {
    /// Up to `count` more items, or none at the end.
    pub fn fetch(&self, count: usize) -> Result<Vec<T>> {
        self.0.get()?.lock().as_mut().ok_or(Error::Closed)?.take(count).collect()
    }
}
