//! Opening and closing a file.

use std::ffi::{c_char, c_int};
use std::sync::Arc;
use std::time::Duration;

use metricdb::dynamic::{HandleError, Session, Turn};
use metricdb::{Database, Durability, Error};

use crate::arguments::{create, file_path, free, required};
use crate::options::Options;
use crate::status::{Failure, Outcome, guard};

/// An open database.
#[derive(Clone)]
pub struct Db {
    session: Arc<Session>,
    /// How long to wait for another transaction. Without a limit, a thread could wait for itself.
    timeout: Duration,
}

impl Db {
    fn open(
        options: Option<&Options>,
        open: impl FnOnce(metricdb::Options) -> metricdb::Result<Database>,
    ) -> Outcome<Self> {
        let mut given = Options::copy(options);
        let chosen = given.apply("create", metricdb::Options::new(), metricdb::Options::create)?;
        let chosen = given.apply("read_only", chosen, metricdb::Options::read_only)?;
        let chosen = given.apply("mapped", chosen, metricdb::Options::mapped)?;
        let chosen = given.apply("shared", chosen, metricdb::Options::shared)?;
        let chosen = given.apply("cache_size", chosen, metricdb::Options::cache_size)?;
        let chosen = given.apply("page_size", chosen, metricdb::Options::page_size)?;
        let chosen = chosen.durability(match given.take::<String>("durability")?.as_deref() {
            None | Some("full") => Durability::Full,
            Some("relaxed") => Durability::Relaxed,
            Some(_) => return Err(Failure::invalid("the option durability is full or relaxed")),
        });
        let timeout = given.take("busy_timeout_ms")?.map(Duration::from_millis);
        given.finish()?;
        let database = open(timeout.into_iter().fold(chosen, metricdb::Options::busy_timeout))?;
        let timeout = timeout.unwrap_or(Duration::from_secs(5));
        Ok(Self { session: Arc::new(Session::new(database)), timeout })
    }

    pub(crate) fn session(&self) -> &Session {
        &self.session
    }

    pub(crate) fn database(&self) -> Outcome<&Database> {
        Ok(self.session.database()?)
    }

    pub(crate) fn take_turn(&self) -> Outcome<Turn> {
        Ok(self.session.take_turn(Some(self.timeout))?)
    }

    pub(crate) fn require_same(&self, other: &Self) -> Outcome {
        let is_same = Arc::ptr_eq(&self.session, &other.session);
        is_same.then_some(()).ok_or_else(|| Failure::misuse("the handles are of two databases"))
    }
}

/// Opens a file, and creates it if it is missing. On Windows, `path` is UTF-8.
///
/// Options: create, read_only, mapped, shared, durability, busy_timeout_ms, cache_size, page_size.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn metricdb_open(
    path: *const c_char,
    options: Option<&Options>,
    out: *mut *mut Db,
) -> c_int {
    create(out, || {
        let path = file_path(path, "path")?;
        Db::open(options, |chosen| chosen.open(path))
    })
}

/// Opens an empty database that has no file.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn metricdb_open_in_memory(
    options: Option<&Options>,
    out: *mut *mut Db,
) -> c_int {
    create(out, || Db::open(options, |chosen| chosen.open_in_memory()))
}

/// Makes every commit durable, under the durability "relaxed".
#[unsafe(no_mangle)]
pub extern "C" fn metricdb_sync(db: Option<&Db>) -> c_int {
    guard(|| {
        let db = required(db, "db")?;
        let _turn = db.take_turn()?;
        Ok(db.database()?.sync()?)
    })
}

/// Rolls an open transaction back, closes the file and frees `db`, even if it reports a failure.
/// The database's other handles then give METRICDB_CLOSED, and must still be freed. NULL is allowed.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn metricdb_close(db: *mut Db) -> c_int {
    guard(|| {
        let closed = db.as_ref().map_or(Ok(()), |db| db.session.close());
        // The call that runs the callback may be using the handle.
        if !matches!(closed, Err(Error::Handle(HandleError::InCallback))) {
            free(db);
        }
        Ok(closed?)
    })
}
