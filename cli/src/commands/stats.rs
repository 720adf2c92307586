//! The line that `--stats` prints.

use std::time::{Duration, Instant};

use metricdb::Stats;

use crate::escape::push_json_string;
use crate::notation::push_list;

#[derive(Default)]
pub(super) struct StatsReport {
    pub(super) queries: u64,
    pub(super) stats: Stats,
    time: Duration,
}

impl StatsReport {
    pub(super) fn timed<T>(&mut self, search: impl FnOnce() -> T) -> T {
        let start = Instant::now();
        let outcome = search();
        self.time += start.elapsed();
        outcome
    }

    pub(super) fn to_json(&self) -> String {
        let mut paths = String::new();
        push_list(&mut paths, "[]", self.stats.paths(), |out, path| {
            push_json_string(out, path.name())
        });
        format!(
            "{{\"queries\":{},\"distances\":{},\"sketches\":{},\"pages\":{},\
             \"seconds\":{:.9},\"paths\":{paths}}}",
            self.queries,
            self.stats.distances(),
            self.stats.sketches(),
            self.stats.pages(),
            self.time.as_secs_f64()
        )
    }
}
