//! How a file is opened.

use std::sync::Arc;
use std::time::Duration;

use metricdb_wal::{FileSystem, OsFileSystem};

use super::file::LATEST_FORMAT;
use super::sharing::HandleKind;

/// What a commit promises once it has returned.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Durability {
    /// A commit that has returned survives a power cut.
    #[default]
    Full,
    /// Commits skip the sync. A power cut may lose the last ones, but never part of one.
    Relaxed,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Access {
    /// Read and write, creating the file if it is missing.
    Create,
    /// Read and write a file that exists.
    Write,
    ReadOnly,
    /// Read-only, through a memory mapping.
    Mapped,
    /// Read and write a file that no other handle can open.
    Private,
}

#[derive(Clone)]
pub(crate) struct Config {
    pub(crate) file_system: Arc<dyn FileSystem>,
    pub(crate) access: Access,
    /// Used only when the file is created.
    pub(crate) page_size: usize,
    /// The format version, likewise.
    pub(crate) format: u32,
    /// The budget in bytes for cached pages, changed pages and loans together.
    pub(crate) cache_size: usize,
    /// The log's size in bytes at which the next writer checkpoints. It counts the page images
    /// that the checkpoint will add.
    pub(crate) checkpoint_size: u64,
    pub(crate) durability: Durability,
    /// Whether a writing handle takes turns with others.
    pub(crate) shared: bool,
    /// How long to wait for a lock that another handle holds.
    pub(crate) busy_timeout: Duration,
}

impl Config {
    pub(super) fn kind(&self) -> HandleKind {
        match self.access {
            Access::Create | Access::Write if self.shared => HandleKind::SharedWriter,
            Access::Create | Access::Write => HandleKind::SoleWriter,
            Access::ReadOnly => HandleKind::Reader,
            Access::Mapped => HandleKind::Mapped,
            Access::Private => HandleKind::Private,
        }
    }
}

/// The operating system's files, `Access::Create`, 16 KiB pages and a 256 MiB pool.
impl Default for Config {
    fn default() -> Self {
        Self {
            file_system: Arc::new(OsFileSystem),
            access: Access::Create,
            page_size: 16 << 10,
            format: LATEST_FORMAT,
            cache_size: 256 << 20,
            checkpoint_size: 64 << 20,
            durability: Durability::Full,
            shared: false,
            busy_timeout: Duration::ZERO,
        }
    }
}
