//! Clusters ranked by their distance from one object.

use super::geometry::Inspect;
use crate::Result;
use crate::metric::rounding::{StoredDistance, gap};

/// A cluster as one query sees it.
#[derive(Clone, Copy)]
pub(super) struct Candidate {
    pub(super) slot: u32,
    pub(super) to_centre: f64,
    /// No member is nearer.
    pub(super) bound: f64,
}

impl Candidate {
    /// d(q, x) >= d(q, c) - d(c, x), and no member is farther from c than the radius.
    #[inline]
    pub(super) fn ball(slot: usize, to_centre: f64, radius: StoredDistance) -> Self {
        Self { slot: slot as u32, to_centre, bound: gap(to_centre, radius.at_most()) }
    }

    pub(super) fn is_nearer(&self, other: &Self) -> std::cmp::Ordering {
        self.to_centre.total_cmp(&other.to_centre).then(self.slot.cmp(&other.slot))
    }
}

/// Inspects the candidates whose clusters could hold the object that they were ranked for.
pub(super) fn inspect_covering(
    mut candidates: Vec<Candidate>,
    inspect: &mut Inspect,
) -> Result<()> {
    candidates.retain(|candidate| candidate.bound <= 0.0);
    // The nearest is usually the one, which saves sorting the others.
    let nearest =
        candidates.iter().enumerate().min_by(|a, b| a.1.is_nearer(b.1)).map(|(index, _)| index);
    let Some(nearest) = nearest.map(|index| candidates.remove(index)) else { return Ok(()) };
    if !inspect(nearest.slot as usize, nearest.to_centre)? {
        candidates.sort_unstable_by(Candidate::is_nearer);
        for candidate in candidates {
            if inspect(candidate.slot as usize, candidate.to_centre)? {
                break;
            }
        }
    }
    Ok(())
}
