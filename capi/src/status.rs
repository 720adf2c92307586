//! Status codes, the last message, and the guard that keeps panics out of C.

use std::cell::RefCell;
use std::ffi::{CString, c_char, c_int};
use std::panic::{AssertUnwindSafe, catch_unwind};

use metricdb::Error;
use metricdb::dynamic::HandleError;

/// Status: success.
pub const METRICDB_OK: c_int = 0;
/// Status: the cursor has no more rows.
pub const METRICDB_DONE: c_int = 1;
/// Status: a failure with no code of its own. Treat a code that you do not know like this one.
pub const METRICDB_ERROR: c_int = 2;
/// Status: a NULL argument, or a handle or setting that does not suit the call.
pub const METRICDB_MISUSE: c_int = 3;
/// Status: an object, field, condition, name or option was refused.
pub const METRICDB_INVALID: c_int = 4;
/// Status: there is no such collection, record, field or index.
pub const METRICDB_NOT_FOUND: c_int = 5;
/// Status: another writer has the database. Try again later.
pub const METRICDB_BUSY: c_int = 6;
/// Status: a write to a snapshot, or to a database that is open read-only.
pub const METRICDB_READ_ONLY: c_int = 7;
/// Status: the operating system could not open, read or write a file.
pub const METRICDB_IO: c_int = 8;
/// Status: the file is damaged.
pub const METRICDB_DAMAGED: c_int = 9;
/// Status: the file is not a database, or needs a later release.
pub const METRICDB_FORMAT: c_int = 10;
/// Status: the database was closed, or was opened before this process was forked.
pub const METRICDB_CLOSED: c_int = 11;
/// Status: an earlier call of the transaction failed midway, so it can only be rolled back.
pub const METRICDB_ABORTED: c_int = 12;
/// Status: a callback asked to stop.
pub const METRICDB_CANCELLED: c_int = 13;
/// Status: the query ran out of time.
pub const METRICDB_TIMED_OUT: c_int = 14;
/// Status: the answer does not fit in memory.
pub const METRICDB_NO_MEMORY: c_int = 15;
/// Status: a bug in metricdb. A transaction that the call was using has been rolled back.
pub const METRICDB_INTERNAL: c_int = 16;

thread_local! {
    static MESSAGE: RefCell<CString> = RefCell::default();
}

#[derive(Clone)]
pub(crate) struct Failure {
    status: c_int,
    message: String,
}

pub(crate) type Outcome<T = ()> = Result<T, Failure>;

impl Failure {
    pub(crate) fn new(status: c_int, message: impl Into<String>) -> Self {
        Self { status, message: message.into() }
    }

    pub(crate) fn misuse(message: impl Into<String>) -> Self {
        Self::new(METRICDB_MISUSE, message)
    }

    pub(crate) fn invalid(message: impl Into<String>) -> Self {
        Self::new(METRICDB_INVALID, message)
    }

    pub(crate) fn not_found(what: &str, name: impl AsRef<[u8]>) -> Self {
        let name = String::from_utf8_lossy(name.as_ref());
        Self::new(METRICDB_NOT_FOUND, format!("there is no {what} {name:?}"))
    }
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        let status = match error {
            Error::Io { .. } | Error::WritesHalted => METRICDB_IO,
            Error::Locked { .. } | Error::Busy { .. } | Error::Handle(HandleError::TurnTaken) => {
                METRICDB_BUSY
            }
            Error::NotADatabase { .. } | Error::Unsupported { .. } => METRICDB_FORMAT,
            Error::Damaged { .. } | Error::Log { .. } => METRICDB_DAMAGED,
            Error::ReadOnly => METRICDB_READ_ONLY,
            Error::Closed | Error::Handle(HandleError::Forked) => METRICDB_CLOSED,
            Error::Aborted => METRICDB_ABORTED,
            Error::NestedWrite | Error::Handle(_) => METRICDB_MISUSE,
            Error::NoSuchCollection { .. } | Error::NoSuchKey { .. } => METRICDB_NOT_FOUND,
            Error::MetricMismatch { .. }
            | Error::WrongDimension { .. }
            | Error::InvalidObject { .. }
            | Error::InvalidArgument { .. }
            | Error::InvalidField { .. }
            | Error::InvalidCondition { .. }
            | Error::TooLarge { .. }
            | Error::InvalidDistance { .. } => METRICDB_INVALID,
            Error::Cancelled => METRICDB_CANCELLED,
            Error::TimedOut => METRICDB_TIMED_OUT,
            Error::OutOfMemory => METRICDB_NO_MEMORY,
            _ => METRICDB_ERROR,
        };
        Self::new(status, error.to_string())
    }
}

/// Runs the body of an exported function, and turns its failure or panic into a status.
pub(crate) fn guard(body: impl FnOnce() -> Outcome) -> c_int {
    let outcome = catch_unwind(AssertUnwindSafe(body)).unwrap_or_else(|panic| {
        let reason = panic.downcast_ref::<String>().map(String::as_str);
        let reason = reason.or_else(|| panic.downcast_ref::<&str>().copied()).unwrap_or("a panic");
        Err(Failure::new(METRICDB_INTERNAL, format!("a bug in metricdb: {reason}")))
    });
    outcome.err().map_or(METRICDB_OK, |failure| {
        let message = CString::new(failure.message.replace('\0', "\\0")).unwrap_or_default();
        // An exit handler may run after the thread's storage is gone. It still gets the status.
        _ = MESSAGE.try_with(|last| last.replace(message));
        failure.status
    })
}

/// Why this thread's last call that did not return METRICDB_OK failed, in UTF-8. It is never NULL,
/// and is valid until the thread's next such call.
#[unsafe(no_mangle)]
pub extern "C" fn metricdb_message() -> *const c_char {
    static EMPTY: c_char = 0;
    MESSAGE.try_with(|last| last.borrow().as_ptr()).unwrap_or(&EMPTY)
}

/// The library's release, as "major.minor.patch".
#[unsafe(no_mangle)]
pub extern "C" fn metricdb_version() -> *const c_char {
    concat!(env!("CARGO_PKG_VERSION"), "\0").as_ptr().cast()
}
