//! Appends, deletions and merges in the pages of texts by length, driven by any bytes.

#[path = "workload.rs"]
#[allow(clippy::duplicate_mod, reason = "each scenario is also a fuzz target by itself")]
mod workload;

use metricdb::metric::{Builtin, Object};
use metricdb::{IndexKind, IndexOptions};

pub const METRICS: [Builtin; 5] = [
    Builtin::Levenshtein,
    Builtin::Damerau,
    Builtin::Ratio,
    Builtin::LevenshteinRatio,
    Builtin::JaroWinkler,
];

/// The first two bytes pick the metric and the texts' lengths, and the rest are the workload.
pub fn run(input: &[u8]) -> workload::Reached {
    let [kind, shape, script @ ..] = input else { return workload::Reached::new() };
    let metric = METRICS[usize::from(*kind) % METRICS.len()];
    let (least, spread) = [(0, 4), (15, 4), (76, 9)][usize::from(shape % 3)];
    let index = IndexOptions::new(IndexKind::Auto).set("layout", "lengths").set("lists", false);
    let text = |[x, y, size]: [u8; 3]| {
        // The 256 first characters are more than an alphabet has codes for.
        let first = char::from_u32(0x4e00 + u32::from(x));
        let rest = (0..).map(|place| ['a', 'b', 'c', 'é'][usize::from(y >> (place % 7) & 3)]);
        Object::Text(
            first.into_iter().chain(rest).take(least + usize::from(size) % spread).collect(),
        )
    };
    workload::run(metric, text, index, script)
}
