//! Overflowing clusters of the DSACL*, driven by any bytes.

#[path = "grid.rs"]
mod grid;
#[path = "workload.rs"]
mod workload;

use metricdb::{IndexKind, IndexOptions};

/// The first byte picks the index's options, and the rest are the workload.
pub fn run(input: &[u8]) -> workload::Reached {
    let [choice, script @ ..] = input else { return workload::Reached::new() };
    let choice = usize::from(*choice);
    let index = IndexOptions::new(IndexKind::DsaclStar)
        .set("cluster-size", [1000, 1000, 4, 1][choice % 4])
        .set("arity", [2, 3, 8, 64][choice / 4 % 4])
        .set("max-marked", [0.3, 0.9][choice / 16 % 2]);
    workload::run(grid::Grid, grid::padded_point, index, script)
}
