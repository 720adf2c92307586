//! The pruning rule of every dynamic spatial approximation tree, in memory or in pages.
//!
//! An element `x` lies below the sibling `b` because no sibling `c` that existed at the time was
//! nearer to it. From `d(x, b) <= d(x, c)` and the triangle inequality,
//!
//! ```text
//! d(q, x) >= (d(q, b) - d(q, c)) / 2
//! ```
//!
//! An older `c` thus bounds all of `b`'s subtree, and a younger one only the elements that entered
//! the tree after `c` was created. So a subtree's lower bound is a step function of time: the later
//! an element entered, the higher its bound. It does not depend on the radius, which may shrink.

use crate::metric::rounding::{gap, widen};

/// One node of a sibling list, as a query sees it.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Sibling {
    /// When the node joined the list. Lists run from oldest to youngest.
    pub(crate) created: u64,
    /// The index distance to the query; infinite if it was not measured.
    pub(crate) distance: f64,
}

/// What a search needs to know of the elements at and below a node.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Subtree {
    /// None of them entered the tree earlier. This is the node's creation time, unless elements move
    /// down into younger nodes, as they do in a DSACL.
    pub(crate) oldest: u64,
    /// Where each element stands for a ball, the largest radius among them; otherwise zero.
    pub(crate) extent: f64,
}

impl Subtree {
    /// Plain points, none of which entered before `oldest`.
    pub(crate) fn since(oldest: u64) -> Self {
        Self { oldest, extent: 0.0 }
    }
}

/// The bounds that hold for a subtree. The default has none, and is the root's.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct InheritedBounds {
    /// Holds for every element, whenever it entered.
    base: f64,
    /// Where its steps start and end in the `PruningRule` that made it.
    start: usize,
    end: usize,
}

/// Elements that entered after `time` are at least `bound` from the query.
#[derive(Clone, Copy, Debug)]
struct TimedBound {
    time: u64,
    bound: f64,
}

/// Stores the steps of all the bounds of one search.
#[derive(Debug, Default)]
pub(crate) struct PruningRule {
    steps: Vec<TimedBound>,
}

impl PruningRule {
    /// A lower bound on the distance from the query to anything in `part`, which lies in the
    /// subtree that `inherited` is for. A child that this rules out need not be measured.
    pub(crate) fn bound(&self, inherited: InheritedBounds, part: Subtree) -> f64 {
        let steps = self.steps[inherited.start..inherited.end].iter();
        let reached = steps.take_while(|step| step.time < part.oldest).last();
        // Only a ball's centre chose a branch, and the rest of it may be `extent` nearer.
        reached.map_or(inherited.base, |step| step.bound) - widen(part.extent)
    }

    /// Goes from a node, for which `inherited` holds, to its measured child `siblings[chosen]`.
    ///
    /// Returns a lower bound for the child's subtree and the bounds that it inherits, or `None`
    /// if nothing in it is within `radius`. Later calls must not pass a greater radius.
    pub(crate) fn descend(
        &mut self,
        inherited: InheritedBounds,
        siblings: &[Sibling],
        chosen: usize,
        subtree: Subtree,
        radius: f64,
    ) -> Option<(f64, InheritedBounds)> {
        let distance = siblings[chosen].distance;
        let nearest_older =
            siblings[..chosen].iter().fold(f64::INFINITY, |least, older| least.min(older.distance));
        let start = self.steps.len();
        let mut base = inherited.base.max(beyond_bisector(distance, nearest_older));
        let mut highest = base;
        let out_of_reach = |bound: f64| bound - widen(subtree.extent) > radius;

        // Merge the two sources by time, and keep only the steps that rise.
        let mut above = inherited.start..inherited.end;
        let mut younger = siblings[chosen + 1..].iter().peekable();
        while !out_of_reach(highest) {
            let from_above = above.clone().next().map(|index| self.steps[index]);
            let comes_first =
                |sibling: &&Sibling| from_above.is_none_or(|s| sibling.created < s.time);
            let step = if let Some(sibling) = younger.next_if(comes_first) {
                TimedBound {
                    time: sibling.created,
                    bound: beyond_bisector(distance, sibling.distance),
                }
            } else if let Some(index) = above.next() {
                self.steps[index]
            } else {
                break;
            };
            if step.bound > highest {
                highest = step.bound;
                if step.time < subtree.oldest {
                    base = highest;
                } else {
                    self.steps.push(step);
                }
            }
        }
        let below = InheritedBounds { base, start, end: self.steps.len() };
        (!out_of_reach(base)).then(|| (self.bound(below, subtree), below))
    }
}

/// A lower bound on the distance from the query to any element that is no farther from the node
/// at distance `chosen` than from the one at distance `sibling`.
#[inline]
pub(crate) fn beyond_bisector(chosen: f64, sibling: f64) -> f64 {
    gap(chosen, sibling) / 2.0
}

#[cfg(test)]
mod tests {
    use super::*;

    fn siblings(list: &[(u64, f64)]) -> Vec<Sibling> {
        list.iter().map(|&(created, distance)| Sibling { created, distance }).collect()
    }

    #[test]
    fn a_younger_sibling_bounds_only_what_entered_after_it() {
        let mut rule = PruningRule::default();
        let upper = siblings(&[(1, 8.0), (2, 10.0), (10, 6.0), (20, f64::INFINITY), (30, 0.0)]);
        let (bound, inherited) =
            rule.descend(InheritedBounds::default(), &upper, 1, Subtree::since(2), 9.0).unwrap();
        assert_eq!(bound.round(), 1.0);

        let lower = siblings(&[(3, 9.0), (15, 3.0), (40, 1.0)]);
        let (_, inherited) = rule.descend(inherited, &lower, 0, Subtree::since(3), 9.0).unwrap();
        let bounds = [10, 11, 16, 31, 41].map(|t| rule.bound(inherited, Subtree::since(t)).round());
        assert_eq!(bounds, [1.0, 2.0, 3.0, 5.0, 5.0]);
    }

    #[test]
    fn an_extent_widens_the_slack_to_twice_the_sum() {
        let list = siblings(&[(1, 0.0), (2, 10.0)]);
        let enters = |extent| {
            let subtree = Subtree { oldest: 2, extent };
            PruningRule::default()
                .descend(InheritedBounds::default(), &list, 1, subtree, 2.0)
                .is_some()
        };
        assert!(enters(3.0));
        assert!(!enters(2.9));
    }
}
