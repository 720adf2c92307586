//! Checksummed pages with snapshots, atomic commits, a buffer pool and a free-page list.
//!
//! A snapshot is a commit's position in the log. The [`pool`] caches its pages, and the [`reader`]
//! finds those that the pool lacks. The one [`writer`] collects changes, and hands them to the
//! [`committer`], which alone writes to the files. [`sharing`] lets other processes do the same.

mod accesses;
mod backup;
mod checkpoint;
mod committer;
mod config;
mod dirty;
mod disk;
mod free_list;
mod handle;
mod header;
mod location;
mod log_index;
mod mapping;
mod old_versions;
mod open;
mod page;
mod pool;
mod reader;
mod recovery;
mod salvage;
mod sharing;
mod snapshot;
mod staged_file;
mod sync;
mod temporary;
#[cfg(test)]
mod tests;
mod write_side;
mod writer;

#[cfg(feature = "internals")]
pub use accesses::{PageAccesses, count_page_accesses};
pub use config::Durability;
pub(crate) use config::{Access, Config};
pub(crate) use disk::ScratchFile;
pub(crate) use handle::Pager;
pub(crate) use page::{Page, PageId, PageKind, Pages};
pub(crate) use pool::MemoryLoan;
pub(crate) use salvage::SalvageSource;
pub(crate) use snapshot::PageSnapshot;
pub(crate) use writer::PageWriter;

/// Numbers the commits that one handle sees, for its pool. A write transaction has the number that
/// its commit will have, and uses it up even if it rolls back.
type Version = u64;
