//! The list of clusters (LC), built once from all its slots.

use super::frontier::Frontier;
use super::{SlotDistance, SlotVisitor};
use crate::Result;
use crate::metric::rounding::gap;

/// Each cluster holds the slots nearest to its centre among those that no earlier cluster took.
#[derive(Clone, Default)]
pub(super) struct ClusterList {
    clusters: Vec<Cluster>,
}

#[derive(Clone)]
struct Cluster {
    centre: usize,
    /// Slots with their distances to the centre.
    members: Vec<(usize, f64)>,
    /// No member is farther from the centre.
    radius: f64,
    /// No slot of a later cluster is nearer to the centre.
    nearest_later: f64,
}

struct Unplaced {
    slot: usize,
    to_centre: f64,
    to_all_centres: f64,
}

enum Work<'a> {
    /// The list from this cluster on.
    Rest(usize),
    Members(&'a Cluster, f64),
}

impl ClusterList {
    /// Builds the list of the slots `0..count`, with `size` members beside each centre.
    pub(super) fn build(count: usize, size: usize, between: &mut SlotDistance) -> Result<Self> {
        let unplaced = |slot| Unplaced { slot, to_centre: 0.0, to_all_centres: 0.0 };
        let mut rest: Vec<_> = (0..count).map(unplaced).collect();
        let mut clusters = Vec::new();
        while let Some(farthest) = (0..rest.len())
            .max_by(|&a, &b| rest[a].to_all_centres.total_cmp(&rest[b].to_all_centres))
        {
            let centre = rest.swap_remove(farthest).slot;
            for element in &mut rest {
                element.to_centre = between(element.slot, centre)?;
                element.to_all_centres += element.to_centre;
            }
            // Slots equal to the centre take no room, or they would fill cluster after cluster.
            let duplicates = rest.iter().filter(|element| element.to_centre == 0.0).count();
            let staying = (rest.len() - duplicates).saturating_sub(size);
            let mut nearest_later = f64::INFINITY;
            if let Some(last) = staying.checked_sub(1) {
                let farthest_first =
                    |a: &Unplaced, b: &Unplaced| b.to_centre.total_cmp(&a.to_centre);
                nearest_later = rest.select_nth_unstable_by(last, farthest_first).1.to_centre;
            }
            let members: Vec<_> = rest.drain(staying..).map(|e| (e.slot, e.to_centre)).collect();
            let radius = members.iter().map(|&(_, distance)| distance).fold(0.0, f64::max);
            clusters.push(Cluster { centre, members, radius, nearest_later });
        }
        Ok(Self { clusters })
    }

    pub(super) fn search(&self, visitor: &mut dyn SlotVisitor) -> Result<()> {
        let mut frontier = Frontier::new();
        frontier.push(f64::NEG_INFINITY, Work::Rest(0));
        while let Some((bound, work)) = frontier.pop_within(visitor.radius()) {
            match work {
                Work::Rest(index) => {
                    let Some(cluster) = self.clusters.get(index) else { continue };
                    let distance = visitor.measure(cluster.centre)?;
                    let outside = gap(distance, cluster.radius);
                    frontier.push(bound.max(outside), Work::Members(cluster, distance));
                    let inside = gap(cluster.nearest_later, distance);
                    frontier.push(bound.max(inside), Work::Rest(index + 1));
                }
                Work::Members(cluster, distance) => {
                    for &(slot, to_centre) in &cluster.members {
                        visitor.consider(slot, to_centre, distance)?;
                    }
                }
            }
        }
        Ok(())
    }
}
