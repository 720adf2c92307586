//! The write-ahead log of metricdb, and the file traits that all its I/O goes through.
//!
//! A [`Log`] records changes to numbered pages and groups them into commits. After a crash,
//! [`recover`] decides whether a log belongs to its database and returns the committed changes.
//! The crate serves metricdb alone, and its interface may change in any release.

mod batch;
mod change;
mod files;
mod header;
mod log;
mod recovery;
#[cfg(feature = "simulation")]
pub mod simulation;
#[cfg(test)]
mod tests;

pub use batch::CommitNote;
pub use change::Change;
pub use files::{
    File, FileSystem, Keep, Locks, MemoryFileSystem, Metadata, Mode, OsFileSystem, Process,
    SHARED_WORDS, SharedWords,
};
pub use header::Identity;
pub use log::{Log, Tail};
pub use recovery::{Expected, Recovery, RecoveryError, Replay, read_commits, recover};

/// The header and every batch start on a multiple of this, so that writing one cannot tear another.
pub const BLOCK: usize = 4096;
