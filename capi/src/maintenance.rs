//! Check, compact, backup, reindex and salvage.

use std::ffi::{c_char, c_int};
use std::ptr;

use metricdb::{Fields, Problem};

use crate::arguments::{file_path, give, required, text};
use crate::cursor::{Cursor, Row, count};
use crate::database::Db;
use crate::options::Options;
use crate::status::{Failure, METRICDB_DAMAGED, Outcome, guard};

fn note(field: &str, text: &str) -> Row {
    Row::keyed(b"", Fields::new().with(field, text))
}

/// Hands over the report if it is wanted, with a row for each problem after the others.
unsafe fn give_report(report: *mut *mut Cursor, mut rows: Vec<Row>, problems: &[Problem]) {
    if !report.is_null() {
        rows.extend(problems.iter().map(|problem| note("problem", &problem.to_string())));
        report.write(Box::into_raw(Box::new(Cursor::of(rows))));
    }
}

fn damaged(summary: &str, problems: &[Problem]) -> Outcome {
    let first = problems.first().map(|problem| format!(": {problem}")).unwrap_or_default();
    Err(Failure::new(METRICDB_DAMAGED, format!("{summary}{first}")))
}

/// Verifies the whole file, and gives METRICDB_DAMAGED if it finds a problem. Unless `report` is
/// NULL, it gets a cursor in that case too. Each row has the text field "problem" or "skipped".
#[unsafe(no_mangle)]
pub unsafe extern "C" fn metricdb_check(
    db: Option<&Db>,
    options: Option<&Options>,
    report: *mut *mut Cursor,
) -> c_int {
    guard(|| {
        give(report, ptr::null_mut());
        let found = Options::copy(options).run(required(db, "db")?.database()?.check())?;
        let skipped = found.skipped().iter().map(|what| note("skipped", what)).collect();
        give_report(report, skipped, found.problems());
        if found.is_ok() { Ok(()) } else { damaged("the check failed", found.problems()) }
    })
}

/// Shrinks the file. Like a write, it waits for an open transaction.
#[unsafe(no_mangle)]
pub extern "C" fn metricdb_compact(db: Option<&Db>, options: Option<&Options>) -> c_int {
    guard(|| {
        let db = required(db, "db")?;
        let _turn = db.take_turn()?;
        Options::copy(options).run(db.database()?.compact())
    })
}

/// Copies the latest commit to a new file, while reads and writes go on.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn metricdb_backup(
    db: Option<&Db>,
    destination: *const c_char,
    options: Option<&Options>,
) -> c_int {
    guard(|| {
        let destination = file_path(destination, "destination")?;
        Options::copy(options).run(required(db, "db")?.database()?.backup(destination))
    })
}

/// Builds a collection's index anew. Like a write, it waits for an open transaction.
///
/// Options: index (the default is "auto"), index.PARAMETER.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn metricdb_reindex(
    db: Option<&Db>,
    name: *const c_char,
    options: Option<&Options>,
) -> c_int {
    guard(|| {
        let (db, name) = (required(db, "db")?, text(name, "name")?);
        let mut given = Options::copy(options);
        let (index, _turn) = (given.take_index()?, db.take_turn()?);
        given.run(db.database()?.reindex(name, index))
    })
}

/// Copies what can be read of a damaged file to a new one, and gives METRICDB_DAMAGED if that is not
/// everything. Unless `report` is NULL, it gets a cursor exactly when the copy was made.
///
/// A collection's row has its name as the key, and the fields recovered, lost (missing if unknown),
/// may_lack_fields and unknown_commit. A lost record's row has its key, and the collection's name in
/// the field lost_from. The other rows have the field problem.
///
/// Options: cache_size.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn metricdb_salvage(
    path: *const c_char,
    destination: *const c_char,
    options: Option<&Options>,
    report: *mut *mut Cursor,
) -> c_int {
    guard(|| {
        give(report, ptr::null_mut());
        let paths = (file_path(path, "path")?, file_path(destination, "destination")?);
        let mut given = Options::copy(options);
        let chosen =
            given.apply("cache_size", metricdb::Options::new(), metricdb::Options::cache_size)?;
        let found = given.run(chosen.salvage(paths.0, paths.1))?;
        let mut rows = Vec::new();
        for collection in found.collections() {
            let fields = Fields::new()
                .with("recovered", count(collection.recovered()))
                .with("lost", collection.lost().map(count))
                .with("may_lack_fields", collection.may_lack_fields())
                .with("unknown_commit", collection.is_of_unknown_commit());
            rows.push(Row::keyed(collection.name().as_bytes(), fields));
            let lost = Fields::new().with("lost_from", collection.name());
            rows.extend(collection.lost_keys().iter().map(|key| Row::keyed(key, lost.clone())));
        }
        give_report(report, rows, found.problems());
        if found.is_complete() { Ok(()) } else { damaged("the copy is partial", found.problems()) }
    })
}
