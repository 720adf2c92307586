//! Seeded workloads, and the means to interrupt them and judge what is left.

mod cuts;
mod runner;
mod state;
mod workload;

use std::path::Path;
use std::sync::Arc;

pub use cuts::{Cut, record_cuts, survive_cuts};
use metricdb::Options;
use metricdb_wal::simulation::SimulatedDisk;
pub use runner::Runner;
pub use state::{State, check};
pub use workload::Workload;

pub use crate::specimen::{LOG, PAGE_SIZE, PATH};

/// An error of the engine's, or a wrong answer in words.
pub type Failure = Box<dyn std::error::Error + Send + Sync>;
pub type TestResult<T = ()> = Result<T, Failure>;

pub fn on(disk: &SimulatedDisk, options: Options) -> Options {
    options.file_system(Arc::new(disk.clone()))
}

pub fn is_named(path: Option<&Path>, name: &str) -> bool {
    path == Some(Path::new(name))
}
