//! Settings that make checkpoints and pool misses frequent, and folders to work in.

use std::fs;
use std::path::PathBuf;
use std::sync::Arc;

use metricdb::{Database, Options};
use metricdb_wal::simulation::SimulatedDisk;
use tempfile::TempDir;

pub const PATH: &str = "test.msi";
pub const LOG: &str = "test.msi-wal";
pub const STATE: &str = "test.msi-shm";
pub const CHECKPOINT_SIZE: u64 = 128 << 10;

pub fn sole() -> Options {
    Options::new().page_size(4096).cache_size(0).checkpoint_size(CHECKPOINT_SIZE)
}

/// Its timeout is longer than any machine stalls.
pub fn shared() -> Options {
    sole().shared(true).busy_timeout(std::time::Duration::from_secs(300))
}

pub fn reader() -> Options {
    sole().read_only(true)
}

pub fn on(disk: &SimulatedDisk, options: Options) -> Options {
    options.file_system(Arc::new(disk.clone()))
}

pub struct Folder(pub TempDir);

impl Folder {
    pub fn new() -> Self {
        Self(TempDir::new().unwrap())
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    #[track_caller]
    pub fn open(&self, options: Options) -> Database {
        options.open(self.path(PATH)).unwrap()
    }

    #[track_caller]
    pub fn assert_locked(&self, name: &str, options: Options, reason: &str) {
        let refusal = options.busy_timeout(Default::default()).open(self.path(name)).unwrap_err();
        assert!(matches!(refusal, metricdb::Error::Locked { .. }), "{refusal}");
        assert!(refusal.to_string().contains(reason), "{refusal}");
    }

    pub fn names(&self) -> Vec<String> {
        let entries = fs::read_dir(&self.0).unwrap();
        let mut names: Vec<_> =
            entries.map(|entry| entry.unwrap().file_name().into_string().unwrap()).collect();
        names.sort();
        names
    }
}
