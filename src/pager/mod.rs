//! Checksummed pages with snapshots, atomic commits, a buffer pool and a free-page list.
//!
//! Every write transaction has a number, which is the *version* of each page that it changes. A
//! snapshot maps pages to versions, and the contents of a (page, version) pair never change. The
//! [`pool`] caches such pairs, and the [`reader`] finds those that it lacks. The one [`writer`]
//! collects changes, and hands them to the [`committer`], which alone writes to the files.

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
mod mapping;
mod old_versions;
mod open;
mod page;
mod pool;
mod reader;
mod salvage;
mod snapshot;
mod staged_file;
mod sync;
mod temporary;
#[cfg(test)]
mod tests;
mod writer;

#[cfg(feature = "internals")]
pub use accesses::{PageAccesses, count_page_accesses};
pub use config::Durability;
pub(crate) use config::{Access, Config};
pub(crate) use disk::ScratchFile;
pub(crate) use handle::Pager;
pub(crate) use page::{Page, PageId, PageKind, Pages};
pub(crate) use pool::MemoryLoan;
pub(crate) use snapshot::PageSnapshot;
pub(crate) use staged_file::StagedFile;
pub(crate) use writer::PageWriter;

type PageKey = (PageId, Version);

/// The number of the write transaction that last changed a page, or 0 if none has since the file
/// was opened. Transactions that roll back use up a number too.
type Version = u64;
