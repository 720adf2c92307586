//! Page splits of the DSAT* and the DSAT+, driven by any bytes.

#[path = "grid.rs"]
mod grid;
#[path = "workload.rs"]
mod workload;

use metricdb::{IndexKind, IndexOptions};

/// The first byte picks the index, and the rest are the workload.
pub fn run(input: &[u8]) -> workload::Reached {
    let [choice, script @ ..] = input else { return workload::Reached::new() };
    let choice = usize::from(*choice);
    let index = IndexOptions::new([IndexKind::DsatStar, IndexKind::DsatPlus][choice % 2])
        .set("arity", [2, 3, 8, 64][choice / 2 % 4])
        .set("max-marked", [0.3, 0.9][choice / 8 % 2]);
    workload::run(grid::Grid, grid::padded_point, index, script)
}
