//! Finds the plane along which to cut a group of points.

use fastrand::Rng;

use crate::index::clusters::rows::{Row, score_each};
use crate::metric::sketch::point::{self, VALUE_SIZE};

const TWO_MEANS_ROUNDS: usize = 4;
/// A cut across an axis keeps bounding boxes apart, so it wins with this share of the best separation.
const AXIS_PREFERENCE: f64 = 0.7;

pub(super) struct Plane {
    normal: Vec<u8>,
    offset: f32,
}

/// The means on the two sides of a plane.
struct Halves {
    means: [Vec<u8>; 2],
    /// How much of the points' squared spread the cut removes, times their number.
    separation: f64,
}

impl Plane {
    /// The plane between two means, or across the widest axis if `prefer_axes` and it is nearly as good.
    pub(super) fn fit(sample: &mut [Row], prefer_axes: bool, random: &mut Rng) -> Self {
        let mean =
            point::mean(sample.iter().map(|row| row.bytes), sample[0].bytes.len() / VALUE_SIZE);
        // The first plane goes through the mean, so that a lone outlier cannot claim a side.
        let mut plane =
            Self::through(&mean, direction(&mean, sample[random.usize(..sample.len())].bytes));
        let mut separation = 0.0;
        for _ in 0..TWO_MEANS_ROUNDS {
            let Some(halves) = plane.halve(sample) else { break };
            let [first, second] = &halves.means;
            let middle = point::mean([&first[..], second].into_iter(), mean.len() / VALUE_SIZE);
            (plane, separation) =
                (Self::through(&middle, direction(first, second)), halves.separation);
        }
        let across_axis = prefer_axes.then(|| Self::across_widest_axis(sample, &mean));
        let is_good = |axis: &Self| {
            axis.halve(sample)
                .is_some_and(|halves| halves.separation >= AXIS_PREFERENCE * separation)
        };
        across_axis.filter(is_good).unwrap_or(plane)
    }

    pub(super) fn score(&self, rows: &mut [Row]) {
        score_each(
            rows,
            #[inline(always)]
            |row| point::rough_dot(row, &self.normal) - self.offset,
        );
    }

    fn through(point: &[u8], direction: impl ExactSizeIterator<Item = f64> + Clone) -> Self {
        // A normal that sums to 1 keeps the dot products within the range of the data.
        let length = direction.clone().map(f64::abs).sum::<f64>().max(f64::MIN_POSITIVE);
        let mut normal = Vec::new();
        point::encode(direction.map(|value| (value / length) as f32), &mut normal);
        Self { offset: point::rough_dot(point, &normal), normal }
    }

    fn across_widest_axis(sample: &[Row], mean: &[u8]) -> Self {
        let mut spreads = vec![0.0; mean.len() / VALUE_SIZE];
        for row in sample {
            spreads
                .iter_mut()
                .zip(direction(mean, row.bytes))
                .for_each(|(spread, offset)| *spread += offset * offset);
        }
        let widest = (0..spreads.len()).max_by(|a, b| spreads[*a].total_cmp(&spreads[*b]));
        Self::through(mean, (0..spreads.len()).map(|axis| f64::from(Some(axis) == widest)))
    }

    /// `None` if all points are on one side.
    fn halve(&self, sample: &mut [Row]) -> Option<Halves> {
        self.score(sample);
        let side = |second: bool| {
            sample.iter().filter(move |row| (row.score >= 0.0) == second).map(|row| row.bytes)
        };
        let pairs = side(false).count() * side(true).count();
        let means =
            [false, true].map(|second| point::mean(side(second), self.normal.len() / VALUE_SIZE));
        let squared: f64 = direction(&means[0], &means[1]).map(|offset| offset * offset).sum();
        (pairs > 0).then_some(Halves { means, separation: squared * pairs as f64 })
    }
}

fn direction<'p>(from: &'p [u8], to: &'p [u8]) -> impl ExactSizeIterator<Item = f64> + Clone + 'p {
    point::values(to).zip(point::values(from)).map(|(to, from)| f64::from(to) - f64::from(from))
}
