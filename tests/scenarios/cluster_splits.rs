//! Splits and merges of the clusters of the DLC, the DSC and `auto`, driven by any bytes.

#[path = "grid.rs"]
mod grid;
#[path = "workload.rs"]
mod workload;

use metricdb::metric::{Builtin, Object};
use metricdb::{IndexKind, IndexOptions};

const CENTRES: [&str; 7] =
    ["rand-1", "rand-2", "sampl-1", "sampl-2", "m-lb-dist", "mm-rad", "m-dist"];
const SKETCHED: [Builtin; 7] = [
    Builtin::L2,
    Builtin::L1,
    Builtin::Linf,
    Builtin::Cosine,
    Builtin::Levenshtein,
    Builtin::Hamming,
    Builtin::Tanimoto,
];
const MAGNITUDES: [f32; 8] = [1.0, 1.0, 1.0, 1.0, 1e-3, 1e-42, 1e20, 1e36];

/// The values of the first byte: `auto` under each sketched metric, then the DSC and the DLC, and
/// from `WITH_PIVOTS` on all three with pivots.
pub const KINDS: u8 = WITH_PIVOTS + 3;
const WITH_PIVOTS: u8 = SKETCHED.len() as u8 + 5;

/// The first three bytes pick the index, and the rest are the workload.
pub fn run(input: &[u8]) -> workload::Reached {
    let [kind, shape, policy, script @ ..] = input else { return workload::Reached::new() };
    let [kind, shape, policy] = [*kind, *shape, *policy].map(usize::from);
    let index = |kind| {
        IndexOptions::new(kind)
            .set("cluster-size", [1000, 1000, 12, 3][shape % 4])
            .set("bulk-load", shape / 4 % 2 == 0)
    };
    if let Some(&metric) = SKETCHED.get(kind % usize::from(KINDS)) {
        let dimension = [2, 40, 300, 700][shape / 8 % 4];
        return workload::run(
            metric,
            |bytes| sketched_object(metric, dimension, bytes),
            index(IndexKind::Auto),
            script,
        );
    }
    if let Some(kind) = (kind % usize::from(KINDS)).checked_sub(WITH_PIVOTS.into()) {
        let index = index([IndexKind::Auto, IndexKind::Dsc, IndexKind::Dlc][kind]);
        return workload::run(
            grid::Grid,
            grid::padded_point,
            index.pivots(1 + policy % 64),
            script,
        );
    }
    let index = index([IndexKind::Dsc, IndexKind::Dlc][kind % 2])
        .set("min-fill", [0.0, 0.2, 0.5][shape / 8 % 3])
        .set("cluster-pages", [1, 3][shape / 128])
        .set("centres", CENTRES[policy % 7])
        .set("partition", ["hyperplane", "balanced", "mixed"][policy / 7 % 3])
        .set("insertion", ["compactness", "occupancy"][policy / 128]);
    workload::run(grid::Grid, grid::padded_point, index, script)
}

fn sketched_object(metric: Builtin, dimension: usize, bytes @ [x, y, size]: [u8; 3]) -> Object {
    let cycled = [x, y].into_iter().cycle();
    match metric {
        Builtin::Levenshtein => {
            let letters = (0..size % 12)
                .map(|place| char::from(b'a' + (bytes[usize::from(place % 2)] >> (place / 2)) % 8));
            Object::Text(letters.collect())
        }
        Builtin::Hamming | Builtin::Tanimoto => Object::Bits(cycled.take(dimension).collect()),
        _ => {
            let magnitude = MAGNITUDES[usize::from(size % 8)];
            Object::Vector(
                cycled
                    .take(dimension)
                    .map(|value| (f32::from(value) - 127.5) * magnitude)
                    .collect(),
            )
        }
    }
}
