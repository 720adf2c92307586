//! The one error type.

use std::io;
use std::path::PathBuf;
use std::time::Duration;

/// The result of anything in this crate that can fail.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Why an operation failed.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The operating system refused a read, write or sync.
    #[error("cannot {action} {}: {cause}", path.display())]
    #[non_exhaustive]
    Io {
        /// What was being done, such as `"sync"`.
        action: &'static str,
        /// The file it was done to.
        path: PathBuf,
        /// What the operating system said.
        #[source]
        cause: io::Error,
    },

    /// The file is something other than a database. It was left untouched.
    #[error("{} is not a metricdb database: {reason}", path.display())]
    #[non_exhaustive]
    NotADatabase {
        /// The file.
        path: PathBuf,
        /// What it looks like instead.
        reason: String,
    },

    /// The file needs a later release of metricdb.
    #[error("this release of metricdb does not know {what}; the file needs a later one")]
    #[non_exhaustive]
    Unsupported {
        /// The format version, feature flag, index kind or option, by name.
        what: String,
    },

    /// The file's bytes are not what was written.
    #[error("the database is damaged{}: {reason}", at_page(*page))]
    #[non_exhaustive]
    Damaged {
        /// The page at fault, where one can be named.
        page: Option<u64>,
        /// What is wrong with it.
        reason: String,
    },

    /// The write-ahead log is missing, damaged or another file's. Both files were left untouched.
    #[error("cannot use the log {}: {reason}", path.display())]
    #[non_exhaustive]
    Log {
        /// The log file.
        path: PathBuf,
        /// What is wrong, and what to do about it.
        reason: String,
    },

    /// Another handle, usually in another process, holds a conflicting lock on the file.
    #[error("{} is in use: {reason}", path.display())]
    #[non_exhaustive]
    Locked {
        /// The database file.
        path: PathBuf,
        /// What the other handle does.
        reason: &'static str,
    },

    /// A shared handle did not get its turn to write within its
    /// [`busy_timeout`](crate::Options::busy_timeout). Nothing was changed, so it can try again.
    #[error("{} is busy: other writers kept it for more than {timeout:?}; try again, or raise the timeout", path.display())]
    #[non_exhaustive]
    Busy {
        /// The database file.
        path: PathBuf,
        /// How long the handle waited.
        timeout: Duration,
    },

    /// A write was attempted through a read-only handle.
    #[error("the database is open read-only")]
    ReadOnly,

    /// An earlier write or sync failed, so what is on disk is unknown until the file is reopened.
    #[error("an earlier write or sync failed; reopen the database to write again")]
    WritesHalted,

    /// The database was closed through another clone of its handle.
    #[error("the database is closed")]
    Closed,

    /// An earlier operation of this transaction failed halfway, so it can only roll back.
    #[error("an earlier operation of this transaction failed; it can only be rolled back")]
    Aborted,

    /// The thread asked for a write transaction while it holds one, which would wait forever.
    #[error("this thread already holds the write transaction; write through it, or end it first")]
    NestedWrite,

    /// A front end's handle cannot be used.
    #[doc(hidden)]
    #[error(transparent)]
    Handle(#[from] HandleError),

    /// No collection has this name.
    #[error("there is no collection named {name:?}")]
    #[non_exhaustive]
    NoSuchCollection {
        /// The name that was asked for.
        name: String,
    },

    /// A search by key named a record that does not exist.
    #[error("there is no record with the key {:?}", String::from_utf8_lossy(key))]
    #[non_exhaustive]
    NoSuchKey {
        /// The key that was asked for.
        key: Vec<u8>,
    },

    /// A collection was opened, or joined, under another metric than its own.
    #[error("collection {collection:?} uses the metric {stored}, not {requested}")]
    #[non_exhaustive]
    MetricMismatch {
        /// The collection's name.
        collection: String,
        /// The metric it was created with.
        stored: String,
        /// The metric that was passed.
        requested: String,
    },

    /// An object has another length than those already in the collection.
    #[error("wrong dimension: expected {expected}, found {actual}")]
    #[non_exhaustive]
    WrongDimension {
        /// The collection's dimension.
        expected: usize,
        /// The object's.
        actual: usize,
    },

    /// The metric cannot measure this object: it holds a NaN, say.
    #[error("invalid object: {reason}")]
    #[non_exhaustive]
    InvalidObject {
        /// What is wrong with it.
        reason: String,
    },

    /// A field cannot take this value: it is of another type, say. Nothing was changed.
    #[error("invalid field {name:?}: {reason}")]
    #[non_exhaustive]
    InvalidField {
        /// The field's name.
        name: String,
        /// What is wrong with the value or the name.
        reason: String,
    },

    /// A condition cannot be read, or does not fit the collection's fields.
    #[error("invalid condition{}{reason}", if position.is_some() { " " } else { ": " })]
    #[non_exhaustive]
    InvalidCondition {
        /// Where the fault is, and what it is.
        reason: String,
        /// The number of characters before the fault, if the condition was parsed from text.
        position: Option<usize>,
    },

    /// An option or argument is out of range: a negative radius, say.
    #[error("{reason}")]
    #[non_exhaustive]
    InvalidArgument {
        /// Which one, and what it may be.
        reason: String,
    },

    /// A key, object or value is over its size limit.
    #[error("the {what} has {size} bytes; the limit is {limit}")]
    #[non_exhaustive]
    TooLarge {
        /// What is too large, such as `"key"`.
        what: &'static str,
        /// Its size in bytes.
        size: u64,
        /// The most that is allowed.
        limit: u64,
    },

    /// A user's metric returned something that is not a distance.
    #[error("the metric {metric} returned {distance}; a distance is finite and not negative")]
    #[non_exhaustive]
    InvalidDistance {
        /// The metric's name.
        metric: String,
        /// What it returned.
        distance: f64,
    },

    /// A progress callback or [`cancel_if`](crate::Search::cancel_if) asked to stop.
    #[error("the operation was cancelled")]
    Cancelled,

    /// A query took longer than its [`timeout`](crate::Search::timeout).
    #[error("the query ran out of time")]
    TimedOut,

    /// A query's answer is too large to hold. [`Batch::pieces`](crate::Batch::pieces) and
    /// [`Join::pieces`](crate::Join::pieces) need far less memory.
    #[error("the answer does not fit in memory; ask for less, or take it in pieces")]
    OutOfMemory,
}

impl Error {
    /// The error for a [`Metric`](crate::Metric) to return when it cannot encode or decode an object.
    pub fn invalid_object(reason: impl Into<String>) -> Self {
        Self::InvalidObject { reason: reason.into() }
    }

    pub(crate) fn invalid_argument(reason: impl Into<String>) -> Self {
        Self::InvalidArgument { reason: reason.into() }
    }

    pub(crate) fn invalid_field(name: &str, reason: impl Into<String>) -> Self {
        Self::InvalidField { name: name.to_owned(), reason: reason.into() }
    }

    pub(crate) fn unsupported(what: impl Into<String>) -> Self {
        Self::Unsupported { what: what.into() }
    }

    /// Damage that no single page can be blamed for. Prefer `PageId::damaged`.
    pub(crate) fn damaged(reason: impl Into<String>) -> Self {
        Self::Damaged { page: None, reason: reason.into() }
    }
}

/// Why a handle of the dynamic API cannot be used.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[allow(missing_docs, reason = "the messages say it")]
pub enum HandleError {
    #[error("the database was opened before this process was forked; open it again here")]
    Forked,
    #[error("the snapshot is closed")]
    SnapshotClosed,
    #[error("the transaction has ended: it was committed, or rolled back, perhaps after an error")]
    TransactionEnded,
    #[error("a metric, filter, progress function or signal handler cannot use a database")]
    InCallback,
    #[error("another transaction of this handle kept the turn to write for too long")]
    TurnTaken,
}

fn at_page(page: Option<u64>) -> String {
    page.map(|page| format!(" at page {page}")).unwrap_or_default()
}
