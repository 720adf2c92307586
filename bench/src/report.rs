//! Timing in turns, and the rows of the table.

use std::time::Instant;

use anyhow::Result;

const ROUNDS: usize = 5;
pub const LONG_ROUNDS: usize = 52;

pub enum Target {
    AtLeast(f64),
    AtMost(f64),
    None,
}

/// Prints `theirs / ours` against a lower target, and `ours / theirs` otherwise.
pub fn row(work: &str, against: &str, unit: &str, [ours, theirs]: [f64; 2], target: Target) {
    let (kind, target) = match target {
        Target::AtLeast(ratio) => ("at-least", ratio),
        Target::AtMost(ratio) => ("at-most", ratio),
        Target::None => ("none", 0.0),
    };
    println!("{work}\t{against}\t{unit}\t{ours:.6}\t{theirs:.6}\t{kind}\t{target}");
}

pub fn timed<T>(work: impl FnOnce() -> Result<T>) -> Result<(T, f64)> {
    let start = Instant::now();
    let outcome = work()?;
    Ok((outcome, start.elapsed().as_secs_f64()))
}

pub fn median(mut values: Vec<f64>) -> f64 {
    values.sort_by(f64::total_cmp);
    values[values.len() / 2]
}

/// Runs two contestants in turns, after a round to warm up whose answers `check` compares.
/// Returns their median times in milliseconds for each of `items`.
pub fn race<A, B>(
    items: usize,
    mut ours: impl FnMut() -> Result<A>,
    mut theirs: impl FnMut() -> Result<B>,
    check: impl FnOnce(A, B) -> bool,
) -> Result<[f64; 2]> {
    anyhow::ensure!(check(ours()?, theirs()?), "the answers differ");
    let mut times = [Vec::new(), Vec::new()];
    for _ in 0..ROUNDS {
        times[0].push(timed(&mut ours)?.1);
        times[1].push(timed(&mut theirs)?.1);
    }
    Ok(times.map(|times| median(times) * 1e3 / items as f64))
}

/// Like `race`, but the mean of more turns, so that work which comes rarely counts too.
pub fn long_race(
    items: usize,
    mut ours: impl FnMut() -> Result<()>,
    mut theirs: impl FnMut() -> Result<()>,
) -> Result<[f64; 2]> {
    let mut totals = [0.0; 2];
    for _ in 0..LONG_ROUNDS {
        totals[0] += timed(&mut ours)?.1;
        totals[1] += timed(&mut theirs)?.1;
    }
    Ok(totals.map(|seconds| seconds * 1e3 / (LONG_ROUNDS * items) as f64))
}

pub fn equal<T: PartialEq>(ours: T, theirs: T) -> bool {
    ours == theirs
}
