//! Settings that make checkpoints and pool misses frequent, and folders to work in.

use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::{env, fs};

use metricdb::{Database, Options};
use metricdb_wal::simulation::{Outcome, SimulatedDisk};
use metricdb_wal::{FileSystem, Locks, Mode, OsFileSystem};
use tempfile::TempDir;

pub const PATH: &str = "test.msi";
pub const LOG: &str = "test.msi-wal";
pub const STATE: &str = "test.msi-shm";
pub const CHECKPOINT_SIZE: u64 = 128 << 10;
pub const CLEANUP_BYTE: u64 = lock_byte(5);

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

/// Runs `work` while `decide` gets the number of each call. Returns how many there were.
pub fn control_calls(
    disk: &SimulatedDisk,
    decide: impl Fn(usize) -> Outcome + Send + Sync + 'static,
    work: impl FnOnce(),
) -> usize {
    let calls = Arc::new(AtomicUsize::new(0));
    let counter = calls.clone();
    disk.control(move |_, _| decide(counter.fetch_add(1, Relaxed)));
    work();
    disk.control(|_, _| Outcome::Succeed);
    calls.load(Relaxed)
}

/// From the Nth call on nothing has any effect, as when the process is killed. Says whether it was.
pub fn kill_at(disk: &SimulatedDisk, nth: usize, work: impl FnOnce()) -> bool {
    let decide = move |call| if call < nth { Outcome::Succeed } else { Outcome::Die };
    control_calls(disk, decide, work) > nth
}

/// The emulator that runs these tests and its arguments, if the system cannot run them itself.
pub fn runner() -> Option<String> {
    env::var("METRICDB_TEST_RUNNER").ok()
}

pub fn command(program: &Path) -> Command {
    let runner = runner().unwrap_or_default();
    let mut words = runner.split_whitespace().map(Path::new).chain([program]);
    let mut command = Command::new(words.next().unwrap());
    command.args(words);
    command
}

/// The byte of a lock, as `docs/internals/format/pages-and-log.md` numbers them.
pub const fn lock_byte(number: u64) -> u64 {
    (1 << 61) + 2 * number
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

    /// One more holder of locks on a file.
    pub fn locks(&self, name: &str) -> Arc<dyn Locks> {
        let path = self.path(name);
        OsFileSystem.open(&path, Mode::Read).unwrap().locks(&path).unwrap().unwrap()
    }

    /// Unlike `fs::rename`, it replaces an open file on every system.
    pub fn replace(&self, from: &str, to: &str) {
        OsFileSystem.replace(&self.path(from), &self.path(to)).unwrap();
    }

    /// Unlike `fs::remove_file`, it frees the name of an open file on every system.
    pub fn remove(&self, name: &str) {
        OsFileSystem.remove(&self.path(name)).unwrap();
    }

    pub fn names(&self) -> Vec<String> {
        let entries = fs::read_dir(&self.0).unwrap();
        let mut names: Vec<_> =
            entries.map(|entry| entry.unwrap().file_name().into_string().unwrap()).collect();
        names.sort();
        names
    }
}
