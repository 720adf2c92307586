//! Opening, listing and changing collections.

use std::ffi::{c_char, c_int};

use metricdb::dynamic::{self, MetricChoice, Scope};
use metricdb::metric::{Dtype, Object, ObjectKind};
use metricdb::{CollectionInfo, Fields};

use crate::arguments::{create, free, required, text};
use crate::cursor::{Cursor, Row, count};
use crate::database::Db;
use crate::options::Options;
use crate::status::{Failure, Outcome, guard};
use crate::transaction::Txn;

/// Records that share a metric.
pub struct Collection {
    pub(crate) db: Db,
    pub(crate) handle: dynamic::Collection,
}

impl Collection {
    /// A place arrives as two doubles, like a vector, so only the metric can tell them apart.
    pub(crate) fn adapt(&self, object: Object) -> Outcome<Object> {
        match (self.handle.get()?.metric().object_kind(), object) {
            (ObjectKind::Place, Object::Vector64(degrees)) => {
                dynamic::place(&degrees).map_err(Failure::invalid)
            }
            (_, object) => Ok(object),
        }
    }
}

/// Opens a collection. If it is missing and the options name a metric, it is created, in `txn` if
/// one is given. An existing one needs no options, unless its metric is your own.
///
/// Options: metric, dtype, analyzer, normalize, fold_case, index, index.PARAMETER, a distance function.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn metricdb_collection_open(
    db: Option<&Db>,
    txn: Option<&Txn>,
    name: *const c_char,
    options: Option<&Options>,
    out: *mut *mut Collection,
) -> c_int {
    create(out, || {
        let (db, name) = (required(db, "db")?, text(name, "name")?);
        let mut given = Options::copy(options);
        let (metric, (options, analyzer)) = (given.take_metric()?, given.take_collection()?);
        given.finish()?;
        let may_create = !matches!(metric, MetricChoice::Builtin(None, _));
        let handle = if matches!(db.scope(txn)?, Scope::Transaction(_))
            || may_create && db.database()?.collection_info(name)?.is_none()
        {
            db.write(txn, |transaction| Ok(transaction.collection(name, metric, &options)?))?
        } else {
            let handle = db.session().collection(name, metric)?;
            if let Some(analyzer) = analyzer {
                handle.info(Scope::Latest)?.require_analyzer(analyzer)?;
            }
            handle
        };
        Ok(Collection { db: db.clone(), handle })
    })
}

/// Frees the handle, and leaves the records alone.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn metricdb_collection_free(collection: *mut Collection) {
    free(collection);
}

fn describe(info: &CollectionInfo) -> Row {
    let fields = Fields::new()
        .with("metric", info.metric())
        .with("records", count(info.records()))
        .with("dimension", info.dimension().map(|dimension| count(dimension as u64)))
        .with("dtype", info.dtype().map(Dtype::name))
        .with("analyzer", info.analyzer().map(|analyzer| analyzer.to_string()))
        .with("index", info.index().kind().name());
    Row::keyed(info.name().as_bytes(), fields)
}

/// Lists the committed collections. A row's key is the name, and its fields are metric, records,
/// dimension, dtype, analyzer and index.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn metricdb_collections(db: Option<&Db>, out: *mut *mut Cursor) -> c_int {
    create(out, || {
        let collections = required(db, "db")?.database()?.collections()?;
        Ok(Cursor::of(collections.iter().map(describe).collect()))
    })
}

/// Deletes a collection with all its records.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn metricdb_drop_collection(
    db: Option<&Db>,
    txn: Option<&Txn>,
    name: *const c_char,
) -> c_int {
    guard(|| {
        let name = text(name, "name")?;
        let existed = required(db, "db")?.write(txn, |open| Ok(open.drop_collection(name)?))?;
        existed.then_some(()).ok_or_else(|| Failure::not_found("collection named", name))
    })
}

/// Renames a collection. Open it again under its new name.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn metricdb_rename_collection(
    db: Option<&Db>,
    txn: Option<&Txn>,
    name: *const c_char,
    new_name: *const c_char,
) -> c_int {
    guard(|| {
        let (name, new_name) = (text(name, "name")?, text(new_name, "new_name")?);
        required(db, "db")?.write(txn, |open| Ok(open.rename_collection(name, new_name)?))
    })
}

/// Indexes a text field under a built-in metric, for metricdb_query_set_on.
///
/// Options: metric (required), analyzer, normalize, fold_case, index, index.PARAMETER.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn metricdb_create_index(
    collection: Option<&Collection>,
    txn: Option<&Txn>,
    field: *const c_char,
    options: Option<&Options>,
) -> c_int {
    guard(|| {
        let (field, mut given) = (text(field, "field")?, Options::copy(options));
        let metric = given.take("metric")?;
        let metric = metric.ok_or_else(|| Failure::invalid("an index needs the option metric"))?;
        let (options, _) = given.take_collection()?;
        given.finish()?;
        required(collection, "collection")?
            .write(txn, |open, whole| open.create_index(whole, field, metric, &options))
    })
}

/// Removes a field's index, and keeps the field.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn metricdb_drop_index(
    collection: Option<&Collection>,
    txn: Option<&Txn>,
    field: *const c_char,
) -> c_int {
    guard(|| {
        let (collection, field) = (required(collection, "collection")?, text(field, "field")?);
        let existed = collection.write(txn, |open, whole| open.drop_index(whole, field))?;
        existed.then_some(()).ok_or_else(|| Failure::not_found("index on the field", field))
    })
}
