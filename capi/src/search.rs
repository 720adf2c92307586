//! The calls that run a query.

use std::ffi::c_int;

use metricdb::dynamic::{self, Items, Selection, View, default_limit};
use metricdb::{Join, Pairs, Search};

use crate::arguments::{create, give, required};
use crate::collection::Collection;
use crate::cursor::{Cursor, Row};
use crate::query::{Query, Target};
use crate::status::{Failure, Outcome, guard};
use crate::transaction::Txn;

impl Collection {
    /// The records that pass the query's condition, as its field's index sees them.
    fn narrowed(&self, query: &Query) -> Outcome<dynamic::Collection> {
        let handle = self.handle.on(query.on.as_deref())?;
        Ok(match query.condition()? {
            None => handle,
            condition => handle.subset(Selection { condition, keys: None })?,
        })
    }

    fn search<T>(
        &self,
        txn: Option<&Txn>,
        query: &Query,
        finish: impl FnOnce(Search) -> metricdb::Result<T>,
    ) -> Outcome<T> {
        let target = match query.target.clone() {
            Some(Target::Object(object)) => Target::Object(self.adapt(object)?),
            Some(like) => like,
            None => return Err(Failure::misuse("the query has no object to search around")),
        };
        Ok(self.narrowed(query)?.search(
            self.db.scope(txn)?,
            |view| match &target {
                Target::Object(object) => view.search(object),
                Target::Like(key) => view.search_like(key),
            },
            |search| {
                let search = query.radius.into_iter().fold(search, Search::within);
                let search = query.min_similarity.into_iter().fold(search, Search::min_similarity);
                let search = query.limit.into_iter().fold(search, Search::limit);
                let search = query.per.as_deref().into_iter().fold(search, Search::per);
                let search = query.timeout.into_iter().fold(search, Search::timeout);
                finish(query.cancel_if().into_iter().fold(search, Search::cancel_if))
            },
        )?)
    }
}

impl Query {
    fn has_threshold(&self) -> bool {
        self.radius.is_some() || self.min_similarity.is_some()
    }

    fn require_search(&self) -> Outcome {
        self.require_only(&[
            "object",
            "limit",
            "radius",
            "min_similarity",
            "on",
            "per",
            "with_objects",
            "timeout_ms",
            "cancel",
        ])
    }

    fn pairs<'a>(&self, left: &View<'a>, right: Option<&View<'a>>) -> Outcome<Items<'a, Row>> {
        let radius = self.radius.unwrap_or(f64::INFINITY);
        let join = right.map_or_else(|| left.join(radius), |right| left.join_with(right, radius));
        let join = self.min_similarity.into_iter().fold(join, Join::min_similarity);
        let join = self.limit.into_iter().fold(join, Join::nearest);
        let join = self.threads.into_iter().fold(join, Join::threads);
        let join = self.timeout.into_iter().fold(join, Join::timeout);
        let join = self.cancel_if().into_iter().fold(join, Join::cancel_if);
        let rows = |piece: metricdb::Result<Pairs>| match piece {
            Ok(pairs) => pairs.iter().map(|pair| Ok(Row::pair(pair))).collect(),
            Err(error) => vec![Err(error)],
        };
        Ok(Box::new(join.pieces()?.flat_map(rows)))
    }

    fn listing<'a>(&self, view: &View<'a>) -> Outcome<Items<'a, Row>> {
        let records = match &self.order {
            Some((field, order)) => view.records_by(field, *order)?,
            None => view.records(),
        };
        let limit = self.limit.unwrap_or(usize::MAX);
        if self.objects == Some(false) {
            Ok(Box::new(records.without_objects().take(limit).map(|entry| entry.map(Row::entry))))
        } else {
            Ok(Box::new(records.take(limit).map(|record| record.map(Row::record))))
        }
    }
}

/// Finds records, nearest first. With no limit, radius or min_similarity, it finds 10.
///
/// Settings: object or like (required), limit, radius, min_similarity, condition, on, per,
/// with_objects, timeout_ms, cancel.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn metricdb_search(
    collection: Option<&Collection>,
    txn: Option<&Txn>,
    query: Option<&Query>,
    out: *mut *mut Cursor,
) -> c_int {
    create(out, || {
        let (collection, query) = (required(collection, "collection")?, required(query, "query")?);
        query.require_search()?;
        let limit = default_limit(query.limit, query.has_threshold());
        let has_objects = query.objects == Some(true);
        let hits = collection.search(txn, query, |search| {
            limit.into_iter().fold(search, Search::limit).objects(has_objects).run()
        })?;
        let decoder = has_objects.then_some(collection.handle.get()?);
        Ok(Cursor::of(hits.iter().map(|hit| Row::hit(hit, decoder)).collect::<Outcome<_>>()?))
    })
}

/// Counts a search's hits, with no default limit. If the query has no object, it counts the records
/// that pass the condition, and if it is NULL, all records.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn metricdb_count(
    collection: Option<&Collection>,
    txn: Option<&Txn>,
    query: Option<&Query>,
    count: *mut u64,
) -> c_int {
    guard(|| {
        let (collection, everything) = (required(collection, "collection")?, Query::default());
        let query = query.unwrap_or(&everything);
        let counted = if query.target.is_some() {
            query.require_search()?;
            collection.search(txn, query, |search| search.count())?
        } else {
            query.require_only(&[])?;
            collection.narrowed(query)?.look_up(collection.db.scope(txn)?, |view| Ok(view.len()))?
        };
        give(count, counted);
        Ok(())
    })
}

/// Lists records, oldest first. `query` may be NULL.
///
/// Settings: condition, order, limit, with_objects.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn metricdb_records(
    collection: Option<&Collection>,
    txn: Option<&Txn>,
    query: Option<&Query>,
    out: *mut *mut Cursor,
) -> c_int {
    create(out, || {
        let (collection, everything) = (required(collection, "collection")?, Query::default());
        let (query, scope) = (query.unwrap_or(&everything), collection.db.scope(txn)?);
        query.require_only(&["order", "limit", "with_objects"])?;
        let rows =
            collection.narrowed(query)?.cursor(scope, None, |view, _| query.listing(view))?;
        Ok(Cursor::stream(rows))
    })
}

/// Finds the near pairs of `left` and `right`, which are of one database. If `right` is NULL, it
/// pairs the records of `left` with each other. A row has a key, a right key and a distance.
///
/// Settings: radius, min_similarity or limit (one is required), threads, timeout_ms, cancel, and the
/// left side's condition and on. `right_query` may be NULL, or have the right side's condition and on.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn metricdb_join(
    left: Option<&Collection>,
    txn: Option<&Txn>,
    query: Option<&Query>,
    right: Option<&Collection>,
    right_query: Option<&Query>,
    out: *mut *mut Cursor,
) -> c_int {
    create(out, || {
        let (left, query) = (required(left, "left")?, required(query, "query")?);
        let taken = ["radius", "min_similarity", "limit", "threads", "timeout_ms", "cancel", "on"];
        query.require_only(&taken)?;
        if !query.has_threshold() && query.limit.is_none() {
            return Err(Failure::misuse("a join needs a radius, a min_similarity or a limit"));
        }
        let (scope, everything) = (left.db.scope(txn)?, Query::default());
        let right = if right.is_some() || right_query.is_some() {
            let (right, query) = (required(right, "right")?, right_query.unwrap_or(&everything));
            left.db.require_same(&right.db)?;
            query.require_only(&["on"])?;
            Some(right.narrowed(query)?)
        } else {
            None
        };
        // Two reads of the latest commit could see two commits, so both sides share a snapshot.
        let snapshot = left.db.session().snapshot()?;
        let scope = if txn.is_none() { dynamic::Scope::Snapshot(&snapshot) } else { scope };
        let right = right.as_ref().map(|right| (right, scope));
        let rows = left.narrowed(query)?.cursor(scope, right, |a, b| query.pairs(a, b))?;
        Ok(Cursor::stream(rows))
    })
}

/// Deletes the records that pass the query's condition, which is required, and counts them.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn metricdb_delete_matching(
    collection: Option<&Collection>,
    txn: Option<&Txn>,
    query: Option<&Query>,
    count: *mut u64,
) -> c_int {
    guard(|| {
        let (collection, query) = (required(collection, "collection")?, required(query, "query")?);
        query.require_only(&[])?;
        let condition = query.condition()?;
        let condition = condition.ok_or_else(|| Failure::misuse("the query has no condition"))?;
        give(count, collection.write(txn, |open, whole| open.delete_matching(whole, &condition))?);
        Ok(())
    })
}
