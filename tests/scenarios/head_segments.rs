//! Appends, deletions, repacks and rebuilds of the heads of `auto`, driven by any bytes.

#[path = "workload.rs"]
mod workload;

use metricdb::metric::{Builtin, Object};
use metricdb::{IndexKind, IndexOptions};

const METRICS: [Builtin; 5] =
    [Builtin::L2, Builtin::L1, Builtin::Cosine, Builtin::Angular, Builtin::InnerProduct];
const MAGNITUDES: [f32; 8] = [1.0, 1.0, 1.0, 1.0, 1e-3, 1e-42, 1e20, 1e36];

/// The first two bytes pick the index, and the rest are the workload.
pub fn run(input: &[u8]) -> workload::Reached {
    let [metric, shape, script @ ..] = input else { return workload::Reached::new() };
    let [metric, shape] = [*metric, *shape].map(usize::from);
    let dimension = [1, 5, 24, 70][shape % 4];
    let index = IndexOptions::new(IndexKind::Auto)
        .set("layout", "heads")
        .set("cluster-size", [1000, 40, 17, 3][shape / 4 % 4]);
    let vector = |[x, y, size]: [u8; 3]| {
        let value = |index: u8| [x, y][usize::from(index % 2)].wrapping_mul(index | 1);
        let magnitude = MAGNITUDES[usize::from(size % 8)];
        Object::Vector(
            (0..dimension).map(|index| (f32::from(value(index)) - 127.5) * magnitude).collect(),
        )
    };
    workload::run(METRICS[metric % METRICS.len()], vector, index, script)
}
