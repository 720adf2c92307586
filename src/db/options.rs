//! How to open a file.

use std::fmt;
use std::path::Path;
use std::time::Duration;

use super::Database;
use crate::pager::{Access, Config, Pager};
use crate::{Durability, Result};

const SHARED_BUSY_TIMEOUT: Duration = Duration::from_secs(5);

/// How to open a database.
///
/// ```
/// # let folder = tempfile::tempdir()?;
/// # let path = folder.path().join("words.msi");
/// use metricdb::Options;
///
/// Options::new().cache_size(32 << 20).open(&path)?.close()?;
/// let db = Options::new().read_only(true).open(&path)?;
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone)]
#[must_use]
pub struct Options {
    config: Config,
    create: bool,
    read_only: bool,
    mapped: bool,
    busy_timeout: Option<Duration>,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            config: Config::default(),
            create: true,
            read_only: false,
            mapped: false,
            busy_timeout: None,
        }
    }
}

impl Options {
    /// The defaults: read and write, create a missing file, and sync every commit.
    pub fn new() -> Self {
        Self::default()
    }

    /// Whether a missing file is created, rather than an error. Read-only opening never creates.
    pub fn create(mut self, create: bool) -> Self {
        self.create = create;
        self
    }

    /// Writes nothing, and needs no permission to. Other handles may write meanwhile: each query
    /// outside a snapshot sees their latest commit.
    pub fn read_only(mut self, read_only: bool) -> Self {
        self.read_only = read_only;
        self
    }

    /// Opens read-only through a memory mapping instead of the buffer pool, so that processes
    /// share one copy of the pages.
    ///
    /// The handle keeps metricdb's writers out, but the lock is advisory. **Nothing else may write
    /// to the file while it is mapped**: any such write is undefined behaviour in this process, and
    /// cutting the file short ends it with `SIGBUS`.
    pub fn mapped(mut self, mapped: bool) -> Self {
        self.mapped = mapped;
        self
    }

    /// Lets other shared handles, in this process or others, write to the file too. Their
    /// transactions take turns in the order in which they asked.
    ///
    /// Without this, a handle that writes refuses every other writer with
    /// [`Error::Locked`](crate::Error::Locked). Read-only handles are welcome either way.
    pub fn shared(mut self, shared: bool) -> Self {
        self.config.shared = shared;
        self
    }

    /// How long to wait for other handles: for a turn to write, before
    /// [`Error::Busy`](crate::Error::Busy), and to open a file that is in use, before
    /// [`Error::Locked`](crate::Error::Locked). The default is 5 seconds for a
    /// [`shared`](Self::shared) handle, and no wait for any other.
    pub fn busy_timeout(mut self, timeout: Duration) -> Self {
        self.busy_timeout = Some(timeout);
        self
    }

    /// The memory budget in bytes for cached pages, changed pages and index building together.
    /// The default is 256 MiB.
    pub fn cache_size(mut self, bytes: usize) -> Self {
        self.config.cache_size = bytes;
        self
    }

    /// The page size of a new file: a power of two from 4 to 64 KiB. The default is 16 KiB.
    /// An existing file keeps its own.
    pub fn page_size(mut self, bytes: usize) -> Self {
        self.config.page_size = bytes;
        self
    }

    /// What a commit promises once it has returned.
    pub fn durability(mut self, durability: Durability) -> Self {
        self.config.durability = durability;
        self
    }

    /// Opens the file at `path`, and recovers its last commits if it was not closed.
    pub fn open(&self, path: impl AsRef<Path>) -> Result<Database> {
        Database::on(Pager::open(path.as_ref(), &self.config())?)
    }

    /// Makes an empty database that lives in memory and ends with its last handle.
    pub fn open_in_memory(&self) -> Result<Database> {
        Database::on(Pager::in_memory(&self.config())?)
    }

    pub(crate) fn open_temporary(&self) -> Result<Database> {
        Database::on(Pager::temporary(&self.config())?)
    }

    pub(super) fn config(&self) -> Config {
        let access = match self {
            Self { mapped: true, .. } => Access::Mapped,
            Self { read_only: true, .. } => Access::ReadOnly,
            Self { create: true, .. } => Access::Create,
            _ => Access::Write,
        };
        let default_timeout = if self.config.shared { SHARED_BUSY_TIMEOUT } else { Duration::ZERO };
        let busy_timeout = self.busy_timeout.unwrap_or(default_timeout);
        Config { access, busy_timeout, ..self.config.clone() }
    }
}

#[cfg(feature = "internals")]
#[doc(hidden)]
impl Options {
    pub fn file_system(mut self, files: std::sync::Arc<dyn metricdb_wal::FileSystem>) -> Self {
        self.config.file_system = files;
        self
    }

    pub fn format_version(mut self, version: u32) -> Self {
        self.config.format = version;
        self
    }

    pub fn checkpoint_size(mut self, bytes: u64) -> Self {
        self.config.checkpoint_size = bytes;
        self
    }
}

impl fmt::Debug for Options {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Config { access, page_size, cache_size, durability, shared, busy_timeout, .. } =
            self.config();
        formatter
            .debug_struct("Options")
            .field("access", &access)
            .field("page_size", &page_size)
            .field("cache_size", &cache_size)
            .field("durability", &durability)
            .field("shared", &shared)
            .field("busy_timeout", &busy_timeout)
            .finish()
    }
}
