//! Reductions in one fixed order, so that every CPU rounds alike and the compiler can vectorise.
//!
//! The order decides the last bits of reported distances, and is part of the file format.

use super::Value;

const WIDE: usize = 16;
const NARROW: usize = 4;
/// How many wide chunks pass between two checks of the cut-off.
const CHUNKS_PER_CHECK: usize = 8;

#[inline(always)]
pub(super) fn sum<A: Value, B: Value>(a: &[A], b: &[B], term: impl Fn(f64, f64) -> f64) -> f64 {
    reduce(a, b, term, |x, y| x + y, |_| false)
}

/// Combines the terms of all pairs of values, or returns the first partial result that is `enough`.
///
/// To stop early, terms must not be negative and `combine` must never shrink: no partial result
/// then exceeds the whole.
#[inline(always)]
pub(super) fn reduce<A: Value, B: Value>(
    a: &[A],
    b: &[B],
    term: impl Fn(f64, f64) -> f64,
    combine: impl Fn(f64, f64) -> f64,
    enough: impl Fn(f64) -> bool,
) -> f64 {
    if a.len() < WIDE {
        return finish([0.0; NARROW], a, b, &term, &combine, |lanes| lanes);
    }
    let ((mut wide_a, a), (mut wide_b, b)) = (a.as_chunks::<WIDE>(), b.as_chunks::<WIDE>());
    let mut wide = [0.0; WIDE];
    while let (Some((head_a, rest_a @ [_, ..])), Some((head_b, rest_b))) =
        (wide_a.split_at_checked(CHUNKS_PER_CHECK), wide_b.split_at_checked(CHUNKS_PER_CHECK))
    {
        accumulate(&mut wide, head_a, head_b, &term, &combine);
        let partial = fold_narrow(hide_from_optimizer(fold_wide(&wide, &combine)), &combine);
        if enough(partial) {
            return partial;
        }
        (wide_a, wide_b) = (rest_a, rest_b);
    }
    accumulate(&mut wide, wide_a, wide_b, &term, &combine);
    finish(fold_wide(&wide, &combine), a, b, &term, &combine, hide_from_optimizer)
}

/// If the compiler sees that the lanes are added in pairs at the end, it works in pairs throughout
/// and uses half of each AVX register. The barrier costs a few cycles, so short vectors skip it.
#[inline(always)]
fn hide_from_optimizer(lanes: [f64; NARROW]) -> [f64; NARROW] {
    std::hint::black_box(lanes)
}

/// Adds the values that do not fill a wide chunk.
#[inline(always)]
fn finish<A: Value, B: Value>(
    mut narrow: [f64; NARROW],
    a: &[A],
    b: &[B],
    term: &impl Fn(f64, f64) -> f64,
    combine: &impl Fn(f64, f64) -> f64,
    before_folding: impl Fn([f64; NARROW]) -> [f64; NARROW],
) -> f64 {
    let ((narrow_a, a), (narrow_b, b)) = (a.as_chunks::<NARROW>(), b.as_chunks::<NARROW>());
    accumulate(&mut narrow, narrow_a, narrow_b, term, combine);
    let mut total = fold_narrow(before_folding(narrow), combine);
    for (x, y) in a.iter().zip(b) {
        total = combine(total, term(x.as_f64(), y.as_f64()));
    }
    total
}

#[inline(always)]
fn accumulate<A: Value, B: Value, const N: usize>(
    lanes: &mut [f64; N],
    a: &[[A; N]],
    b: &[[B; N]],
    term: &impl Fn(f64, f64) -> f64,
    combine: &impl Fn(f64, f64) -> f64,
) {
    for (a, b) in a.iter().zip(b) {
        for lane in 0..N {
            lanes[lane] = combine(lanes[lane], term(a[lane].as_f64(), b[lane].as_f64()));
        }
    }
}

#[inline(always)]
fn fold_wide(lanes: &[f64; WIDE], combine: &impl Fn(f64, f64) -> f64) -> [f64; NARROW] {
    let mut narrow = [0.0; NARROW];
    for (lane, folded) in narrow.iter_mut().enumerate() {
        let column = [lanes[lane], lanes[lane + 4], lanes[lane + 8], lanes[lane + 12]];
        *folded = fold_narrow(column, combine);
    }
    narrow
}

#[inline(always)]
fn fold_narrow([a, b, c, d]: [f64; NARROW], combine: &impl Fn(f64, f64) -> f64) -> f64 {
    combine(combine(a, c), combine(b, d))
}
