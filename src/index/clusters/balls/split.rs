//! The split policies: how two centres are selected, and how the members are shared between them.

use fastrand::Rng;

use super::{centre_at, distances_from};
use crate::Result;
use crate::index::PreparedDistance;
use crate::index::clusters::rows::{Row, cut};
use crate::index::clusters::settings::Settings;
use crate::metric::space::Space;

/// Trying every pair takes cubic time, so a very large cluster offers only this many candidates.
const MAX_CANDIDATES: usize = 256;
const FARTHEST_PAIR_ROUNDS: usize = 4;

/// A confirmed selection keeps the old centre as one of the two.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::index::clusters) enum Selection {
    /// RAND.
    Random { confirmed: bool },
    /// SAMPL: from a tenth of the members, the pair whose larger radius is least. The least sum
    /// of radii would favour splitting off a lone outlier, whose radius is zero.
    Sample { confirmed: bool },
    /// M_LB_DIST: the old centre and the member farthest from it.
    Farthest,
    /// mM_RAD: the pair whose larger radius is least.
    LeastRadius,
    /// M_DIST: a pair that is nearly the farthest apart.
    FarthestPair,
}

impl Selection {
    pub(in crate::index::clusters) const NAMED: &[(&str, Self)] = &[
        ("rand-1", Self::Random { confirmed: true }),
        ("rand-2", Self::Random { confirmed: false }),
        ("sampl-1", Self::Sample { confirmed: true }),
        ("sampl-2", Self::Sample { confirmed: false }),
        ("m-lb-dist", Self::Farthest),
        ("mm-rad", Self::LeastRadius),
        ("m-dist", Self::FarthestPair),
    ];
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::index::clusters) enum Partition {
    /// Each member joins the nearer centre.
    Hyperplane,
    /// The centres take turns at claiming their nearest member.
    Balanced,
    /// Balanced until each side has its guaranteed share, then by hyperplane.
    Mixed,
}

impl Partition {
    pub(in crate::index::clusters) const NAMED: &[(&str, Self)] =
        &[("hyperplane", Self::Hyperplane), ("balanced", Self::Balanced), ("mixed", Self::Mixed)];
}

/// A member that may become a centre, with its distance to every member.
struct Pivot {
    index: usize,
    distances: Vec<f64>,
}

impl Pivot {
    fn at(space: &dyn Space, rows: &[Row], index: usize) -> Result<Self> {
        Ok(Self { index, distances: distances_from(space, rows[index].bytes, rows)? })
    }

    /// Several pivots, with the distance between two of them measured only once.
    fn each(
        space: &dyn Space,
        rows: &[Row],
        indexes: impl Iterator<Item = usize>,
    ) -> Result<Vec<Self>> {
        let (mut pivots, mut others) = (Vec::<Self>::new(), Vec::from_iter(0..rows.len()));
        for index in indexes {
            others.retain(|other| *other != index);
            let (mut prepared, mut distances) =
                (PreparedDistance::new(space, rows[index].bytes)?, vec![0.0; rows.len()]);
            for earlier in &pivots {
                distances[earlier.index] = earlier.distances[index];
            }
            for &other in &others {
                distances[other] = prepared.to(rows[other].bytes)?;
            }
            pivots.push(Self { index, distances });
        }
        Ok(pivots)
    }

    /// The farthest other member.
    fn farthest(&self) -> usize {
        let others = (0..self.distances.len()).filter(|index| *index != self.index);
        others
            .max_by(|a, b| self.distances[*a].total_cmp(&self.distances[*b]))
            .unwrap_or(self.index)
    }
}

/// Splits at least two rows, as `Geometry::split` describes. `objects` are the rows without codes.
pub(super) fn split(
    space: &dyn Space,
    settings: &Settings,
    (rows, objects): (&mut [Row], &[Row]),
    old_centre: usize,
    random: &mut Rng,
) -> Result<(usize, [Vec<u8>; 2])> {
    let pivots = select(space, settings.selection, objects, old_centre, random)?;
    let centres = pivots.each_ref().map(|pivot| centre_at(&objects[pivot.index]));
    let turns = match settings.partition {
        Partition::Hyperplane => 0,
        Partition::Balanced => rows.len(),
        Partition::Mixed => 2 * (settings.mixed_share * rows.len() as f64) as usize,
    };
    for (index, row) in rows.iter_mut().enumerate() {
        row.score =
            (pivots[0].distances[index] - pivots[1].distances[index]).clamp(-1e30, 1e30) as f32;
    }
    take_turns(&pivots, rows, turns);
    Ok((cut(rows, 0.0, 1), centres))
}

/// Lets each centre claim itself and then, turn by turn, its nearest unclaimed member.
fn take_turns(pivots: &[Pivot; 2], rows: &mut [Row], turns: usize) {
    const CLAIMS: [f32; 2] = [f32::NEG_INFINITY, f32::INFINITY];
    let mut queues = [0, 1].map(|side| {
        rows[pivots[side].index].score = CLAIMS[side];
        let distances = &pivots[side].distances;
        let mut nearest_first: Vec<usize> = (0..rows.len()).collect();
        // Among equals the first centre takes the oldest and the second the newest.
        let age = |index: usize| rows[index].id.0 ^ [0, u64::MAX][side];
        nearest_first
            .sort_by(|a, b| distances[*a].total_cmp(&distances[*b]).then(age(*a).cmp(&age(*b))));
        nearest_first.into_iter()
    });
    for side in (2..turns).map(|turn| turn % 2) {
        if let Some(index) = queues[side].find(|index| rows[*index].score.is_finite()) {
            rows[index].score = CLAIMS[side];
        }
    }
}

fn select(
    space: &dyn Space,
    selection: Selection,
    rows: &[Row],
    old_centre: usize,
    random: &mut Rng,
) -> Result<[Pivot; 2]> {
    let mut shuffled: Vec<usize> = (0..rows.len()).collect();
    random.shuffle(&mut shuffled);
    if matches!(
        selection,
        Selection::Random { confirmed: true }
            | Selection::Sample { confirmed: true }
            | Selection::Farthest
    ) {
        shuffled.retain(|index| *index != old_centre);
        shuffled.insert(0, old_centre);
    }
    let pivots = |count: usize| {
        Pivot::each(space, rows, shuffled.iter().copied().take(count.clamp(2, MAX_CANDIDATES)))
    };
    let pivot = |index| Pivot::at(space, rows, index);
    Ok(match selection {
        Selection::Random { .. } => [pivot(shuffled[0])?, pivot(shuffled[1])?],
        Selection::Sample { confirmed } => best_pair(pivots(rows.len() / 10)?, confirmed),
        Selection::LeastRadius => best_pair(pivots(rows.len())?, false),
        Selection::Farthest => {
            let first = pivot(old_centre)?;
            let second = pivot(first.farthest())?;
            [first, second]
        }
        Selection::FarthestPair => {
            let first = pivot(shuffled[0])?;
            let mut pair = [pivot(first.farthest())?, first];
            for _ in 0..FARTHEST_PAIR_ROUNDS {
                let [latest, earlier] = &pair;
                if latest.distances[latest.farthest()] <= latest.distances[earlier.index] {
                    break;
                }
                pair[1] = pivot(latest.farthest())?;
                pair.swap(0, 1);
            }
            pair
        }
    })
}

/// The two of at least two rows around which the rest lie tightest.
pub(super) fn tightest_pivots(space: &dyn Space, rows: &[Row]) -> Result<[usize; 2]> {
    Ok(best_pair(Pivot::each(space, rows, 0..rows.len())?, false).map(|pivot| pivot.index))
}

/// The pair whose larger covering radius is least when each member joins the nearer of the two.
fn best_pair(mut pivots: Vec<Pivot>, keep_first: bool) -> [Pivot; 2] {
    let mut best = (f64::INFINITY, 0, 1);
    for first in 0..if keep_first { 1 } else { pivots.len() } {
        for second in first + 1..pivots.len() {
            let mut radius = 0.0_f64;
            let is_better =
                pivots[first].distances.iter().zip(&pivots[second].distances).all(|(a, b)| {
                    radius = radius.max(a.min(*b));
                    radius < best.0
                });
            if is_better {
                best = (radius, first, second);
            }
        }
    }
    let second = pivots.swap_remove(best.2);
    [pivots.swap_remove(best.1), second]
}
