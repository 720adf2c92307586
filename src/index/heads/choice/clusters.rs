//! Estimates what a search of clusters would cost, by clustering the trial's members.
//!
//! It works in Euclidean distances whatever the metric, since clumps are clumps in any norm.

use super::trial::Trial;
use crate::metric::sketch::Isa;
use crate::metric::sketch::heads::{Fit, Matrix, Points};

/// With fewer, a cluster of the sample would be much narrower than the real one.
const MIN_MEMBERS: usize = 12;
const ROUNDS: usize = 3;
/// A member's bytes beside its codes.
const OVERHEAD: usize = 14;
/// Clusters are read out of order, and each needs the query rounded anew.
const SLOWDOWN: f64 = 1.5;

pub(super) fn cost(trial: &Trial, fit: &Fit) -> f64 {
    let members = fit.offsets(&trial.sample.points.subset(trial.members.iter().copied()));
    let count = (trial.records.isqrt() as usize / 2).min(members.len() / MIN_MEMBERS).max(1);
    let mut centres = members.subset(members.len() - count..members.len());
    for _ in 1..ROUNDS {
        centres = means(&members, &assign(&members, &centres), count);
    }
    let (mut radii, mut sizes) = (vec![0.0_f32; count], vec![0; count]);
    // The queries are left out, as they would be of a real cluster's radius.
    for (cluster, distance) in assign(&members, &centres).into_iter().skip(trial.queries.len()) {
        (radii[cluster], sizes[cluster]) = (radii[cluster].max(distance), sizes[cluster] + 1);
    }

    let queries = members.subset(0..trial.queries.len());
    let (to_members, to_centres) = (distances(&members, &queries), distances(&queries, &centres));
    let mut read = 0;
    for query in 0..queries.len() {
        let others = (0..members.len()).filter(|member| *member != query);
        let radius =
            others.map(|member| to_members.get(member)[query]).fold(f32::INFINITY, f32::min);
        let is_read = |cluster: &usize| to_centres.get(query)[*cluster] - radii[*cluster] <= radius;
        read += (0..count).filter(is_read).map(|cluster| sizes[cluster]).sum::<usize>();
    }
    let share = read as f64 / (queries.len() * sizes.iter().sum::<usize>()).max(1) as f64;
    SLOWDOWN * trial.streaming_cost((members.dimension() + OVERHEAD) as f64, share)
}

/// For each point, its distances to all the targets.
fn distances(points: &Points, targets: &Points) -> Points {
    let mut distances = Matrix::new(targets).products(Isa::chosen(), points);
    let squares: Vec<f32> =
        (0..targets.len()).map(|target| targets.squared_length(target) as f32).collect();
    for point in 0..points.len() {
        let square = points.squared_length(point) as f32;
        for (product, other) in distances.get_mut(point).iter_mut().zip(&squares) {
            *product = (square + other - 2.0 * *product).max(0.0).sqrt();
        }
    }
    distances
}

/// Each point's nearest centre, and its distance from there.
fn assign(points: &Points, centres: &Points) -> Vec<(usize, f32)> {
    let distances = distances(points, centres);
    let nearest = |point| {
        let to_centres = distances.get(point)[..centres.len()].iter().copied().enumerate();
        to_centres.min_by(|a, b| a.1.total_cmp(&b.1)).unwrap_or_default()
    };
    (0..points.len()).map(nearest).collect()
}

fn means(points: &Points, assigned: &[(usize, f32)], count: usize) -> Points {
    let (mut means, mut sizes) = (Points::zeros(count, points.dimension()), vec![0.0; count]);
    for (point, &(cluster, _)) in assigned.iter().enumerate() {
        sizes[cluster] += 1.0;
        let weight = 1.0 / sizes[cluster];
        for (mean, value) in means.get_mut(cluster).iter_mut().zip(points.get(point)) {
            *mean += (value - *mean) * weight;
        }
    }
    means
}
