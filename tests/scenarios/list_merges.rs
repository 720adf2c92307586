//! Runs of inverted lists that are written, merged and emptied, driven by any bytes.

#[path = "workload.rs"]
mod workload;

use metricdb::metric::{Builtin, Object};
use metricdb::{IndexKind, IndexOptions};

const METRICS: [Builtin; 5] = [
    Builtin::Levenshtein,
    Builtin::Damerau,
    Builtin::Hamming,
    Builtin::Jaccard,
    Builtin::SparseAngular,
];

/// The values of the first byte.
pub const KINDS: u8 = METRICS.len() as u8;

/// The first two bytes pick the metric and the objects' size, and the rest are the workload.
pub fn run(input: &[u8]) -> workload::Reached {
    let [kind, shape, script @ ..] = input else { return workload::Reached::new() };
    let (metric, shape) = (METRICS[usize::from(kind % KINDS)], usize::from(*shape));
    let policy = if shape < 192 { "always" } else { "true" };
    let index = IndexOptions::new(IndexKind::Auto).set("lists", policy);
    // Large sets fill so many pages that their merges take several commits.
    let padding = Vec::from_iter((0..if shape & 4 == 0 { 0 } else { 200 }).map(|n| n.to_string()));
    let padded = |bytes| match object(metric, shape % 4, bytes) {
        Object::Tokens(tokens) => {
            Object::Tokens(padding.iter().map(String::as_str).chain(tokens.iter()).collect())
        }
        other => other,
    };
    workload::run(metric, padded, index, script)
}

/// Objects whose bytes differ little are near each other.
fn object(metric: Builtin, shape: usize, [x, y, size]: [u8; 3]) -> Object {
    let digits = (0..4).flat_map(|place| [x >> (2 * place) & 3, y >> (2 * place) & 3]);
    match metric {
        Builtin::Levenshtein | Builtin::Damerau => {
            // The digits lie among up to 104 characters that all strings share.
            let letters = digits.take(usize::from(size % 12)).flat_map(|digit| {
                let padding = "-quick-brown-".chars().take([0, 1, 3, 13][shape]);
                padding.chain([['a', 'b', 'c', 'é'][usize::from(digit)]])
            });
            Object::Text(letters.collect())
        }
        Builtin::Hamming => {
            let byte = |place: usize| [x, size % 2, 0, y, 0, 0, 0][place % 7];
            Object::Bits((0..[4, 8, 9, 32][shape]).map(byte).collect())
        }
        _ => {
            let terms = digits.zip(0..).map(|(digit, place)| (format!("{place}:{digit}"), digit));
            let terms = terms.take(usize::from(size) % [3, 5, 9, 12][shape] + 1);
            match metric {
                Builtin::Jaccard => Object::Tokens(terms.skip(1).map(|(term, _)| term).collect()),
                _ => Object::Terms(terms.map(|(term, n)| (term, f32::from(n) - 1.25)).collect()),
            }
        }
    }
}
