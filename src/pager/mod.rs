//! Checksummed pages with snapshots, atomic commits, a buffer pool and a free-page list.
//!
//! A snapshot is a commit's position in the log. The [`pool`] caches its pages, and [`read`] finds
//! those that the pool lacks. A [`handle`]'s one transaction collects changes, and [`mod@write`] alone
//! puts them in the files. [`sharing`] lets other processes do the same. Imports run one way, in the
//! order that `tests/engine/layers.rs` lists.

mod config;
mod file;
mod handle;
mod maintenance;
mod page;
mod pool;
mod read;
mod sharing;
mod sync;
#[cfg(test)]
mod tests;
mod write;

pub use config::Durability;
pub(crate) use config::{Access, Config};
pub(crate) use file::ScratchFile;
pub(crate) use handle::{Bookmark, PageSnapshot, PageWriter, Pager, Pages};
pub(crate) use maintenance::SalvageSource;
#[cfg(feature = "internals")]
pub use page::accesses::{PageAccesses, count_page_accesses};
pub(crate) use page::{Page, PageId, PageKind};
pub(crate) use pool::MemoryLoan;
