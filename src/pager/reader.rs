//! One database file as its readers see it: where the bytes of each version of each page are.

use std::process;
use std::sync::Arc;

use metricdb_wal::Change;
use rustc_hash::FxHashMap;

use super::disk::DiskFile;
use super::mapping::Mapping;
use super::old_versions::OldVersions;
use super::page::{Frame, Memory};
use super::pool::Pool;
use super::sync::RwLock;
use super::{PageId, PageKey, Version};
use crate::{Error, Result};

pub(super) struct PageReader {
    pub(super) page_size: usize,
    pub(super) pool: Arc<Pool>,
    /// `None` once closed. A reader holds the lock while it reads one page, so after `update`
    /// returns, nobody is still reading from a place that the update gave up.
    sources: RwLock<Option<PageSources>>,
    /// A forked child must not read the files: its parent goes on changing them.
    process: u32,
}

impl PageReader {
    pub(super) fn new(sources: PageSources, cache_size: usize) -> Result<Arc<Self>> {
        let page_size = sources.page_size;
        let pool = Pool::new(cache_size, page_size, sources.mapping.is_some());
        Ok(Arc::new(Self {
            page_size,
            pool,
            sources: RwLock::new(Some(sources)),
            process: process::id(),
        }))
    }

    /// A page's bytes from the files. They are not verified.
    pub(super) fn fetch(&self, key: PageKey) -> Result<Memory> {
        self.inspect(|sources| sources.fetch(key))
    }

    pub(super) fn main_file(&self) -> Result<DiskFile> {
        self.inspect(|sources| Ok(sources.main.clone()))
    }

    pub(super) fn inspect<T>(&self, look: impl FnOnce(&PageSources) -> Result<T>) -> Result<T> {
        if self.process != process::id() {
            return Err(Error::Closed);
        }
        look(self.sources.read().as_ref().ok_or(Error::Closed)?)
    }

    /// Readers that miss the pool wait for `change`, so it must do no I/O.
    pub(super) fn update<T>(&self, change: impl FnOnce(&mut PageSources) -> T) -> Result<T> {
        self.sources.write().as_mut().map(change).ok_or(Error::Closed)
    }

    pub(super) fn close(&self) {
        let sources = self.sources.write().take();
        self.pool.clear();
        drop(sources);
    }
}

/// The places that hold pages.
pub(super) struct PageSources {
    page_size: usize,
    pub(super) main: DiskFile,
    pub(super) mapping: Option<Arc<Mapping>>,
    pub(super) log: Option<DiskFile>,
    /// The changes since the last checkpoint, oldest first.
    pub(super) logged: FxHashMap<PageId, Vec<(Version, Change)>>,
    pub(super) old_versions: OldVersions,
}

impl PageSources {
    pub(super) fn new(main: DiskFile, page_size: usize) -> Self {
        let (logged, old_versions) = Default::default();
        Self { page_size, main, mapping: None, log: None, logged, old_versions }
    }

    pub(super) fn record(&mut self, changes: impl IntoIterator<Item = (Version, Change)>) {
        for (version, change) in changes {
            self.logged.entry(PageId(change.page())).or_default().push((version, change));
        }
    }

    /// The changes that make up a version: from an image, or else from the page in the main file.
    pub(super) fn chain(&self, (id, version): PageKey) -> &[(Version, Change)] {
        let changes = self.logged.get(&id).map_or(&[][..], Vec::as_slice);
        let changes = &changes[..changes.partition_point(|&(made_by, _)| made_by <= version)];
        &changes[changes.iter().rposition(|(_, change)| change.is_image()).unwrap_or(0)..]
    }

    pub(super) fn needs_main_file(&self, key: PageKey) -> bool {
        needs_main_file(self.chain(key))
    }

    pub(super) fn fetch(&self, key: PageKey) -> Result<Memory> {
        let (id, chain) = (key.0, self.chain(key));
        if let (Some(mapping), []) = (&self.mapping, chain) {
            return mapping.page(id, self.page_size).map(Memory::Mapped);
        }
        let mut frame = Frame::zeroed(self.page_size);
        let page = frame.bytes_mut();
        if !self.old_versions.read(key, page)? {
            if needs_main_file(chain) {
                self.main.read_page(id, page)?;
            }
            if let Some(log) = &self.log {
                for (_, change) in chain {
                    log.location.context("read", change.apply(&*log.file, page))?;
                }
            }
        }
        Ok(Memory::Owned(frame))
    }
}

fn needs_main_file(chain: &[(Version, Change)]) -> bool {
    !chain.first().is_some_and(|(_, change)| change.is_image())
}
