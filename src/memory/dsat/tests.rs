use fastrand::Rng;

use super::*;
use crate::memory::SlotVisitor;

type Point = [f64; 2];

fn apart(a: Point, b: Point) -> f64 {
    (a[0] - b[0]).hypot(a[1] - b[1])
}

fn grid_point(random: &mut Rng, side: u32) -> Point {
    [random.u32(..side).into(), random.u32(..side).into()]
}

fn tree_of(points: &[Point], slots: impl Iterator<Item = usize>, arity: usize) -> DsatTree {
    let mut tree = DsatTree::new(arity);
    for slot in slots {
        tree.insert(slot, 0.0, &mut |a, b| Ok(apart(points[a], points[b]))).unwrap();
    }
    tree
}

/// Each slot with its parent's, level by level and oldest first.
fn shape(tree: &DsatTree) -> Vec<(usize, Option<usize>)> {
    let nodes = tree.root.map(|root| tree.subtree(root)).unwrap_or_default();
    let slot = |id| tree.node(id).slot;
    nodes.into_iter().map(|id| (slot(id), tree.node(id).parent.map(slot))).collect()
}

struct Range<'a> {
    points: &'a [Point],
    query: Point,
    radius: f64,
    visited: Vec<usize>,
}

impl SlotVisitor for Range<'_> {
    fn distance(&mut self, slot: usize) -> Result<f64> {
        Ok(apart(self.query, self.points[slot]))
    }

    fn radius(&self) -> f64 {
        self.radius
    }

    fn visit(&mut self, slot: usize, _: f64) -> Result<()> {
        self.visited.push(slot);
        Ok(())
    }
}

#[test]
fn every_ball_that_meets_the_query_is_visited_once_through_any_changes() {
    for seed in 0..30 {
        let mut random = Rng::with_seed(seed);
        let side = [4, 30, 1000][seed as usize % 3];
        let mut tree = DsatTree::new(random.usize(2..6));
        let (mut points, mut extents) = ([[0.0; 2]; 120], [None; 120]);
        for _ in 0..400 {
            let slot = random.usize(..points.len());
            let extent = random.f64().powi(3) * f64::from(side) / 3.0;
            let was_present = extents[slot].is_some();
            if !was_present {
                points[slot] = grid_point(&mut random, side);
            }
            extents[slot] = (!was_present || random.bool()).then_some(extent);
            let between = &mut |a: usize, b: usize| {
                assert!(extents[a].is_some() && extents[b].is_some());
                Ok(apart(points[a], points[b]))
            };
            match (was_present, extents[slot]) {
                (false, _) => tree.insert(slot, extent, between).unwrap(),
                (true, Some(_)) => tree.set_extent(slot, extent, between).unwrap(),
                (true, None) => tree.remove(slot, between).unwrap(),
            }
            tree.check(between).unwrap();

            let (query, radius) = (grid_point(&mut random, side), extent / 2.0);
            let mut range = Range { points: &points, query, radius, visited: Vec::new() };
            tree.search(&mut range).unwrap();
            for (slot, extent) in extents.iter().enumerate() {
                let meets = extent.is_some_and(|e| apart(query, points[slot]) <= radius + e);
                let visits = range.visited.iter().filter(|&&visited| visited == slot).count();
                assert!(visits >= meets.into() && visits <= extent.is_some().into());
            }
        }
    }
}

#[test]
fn a_removal_leaves_the_shape_of_a_tree_that_never_held_the_slot() {
    for (seed, arity) in (0..12).zip([2, 3, 4, 32].into_iter().cycle()) {
        let mut random = Rng::with_seed(seed);
        // Distinct points of a grid, so that there are ties.
        let mut points: Vec<Point> = (0..144).map(|n| [n / 12, n % 12].map(f64::from)).collect();
        random.shuffle(&mut points);
        let mut present: Vec<usize> = (0..points.len()).collect();
        let mut tree = tree_of(&points, present.iter().copied(), arity);
        while !present.is_empty() {
            let slot = present.remove(random.usize(..present.len()));
            tree.remove(slot, &mut |a, b| Ok(apart(points[a], points[b]))).unwrap();
            assert_eq!(shape(&tree), shape(&tree_of(&points, present.iter().copied(), arity)));
        }
    }
}

#[test]
fn a_failed_removal_changes_nothing() {
    let mut random = Rng::with_seed(1);
    let points: Vec<Point> = (0..100).map(|_| grid_point(&mut random, 1000)).collect();
    let mut tree = tree_of(&points, 0..100, 4);
    let (before, mut allowed) = (shape(&tree), 0..200);
    let failing = &mut |a: usize, b: usize| {
        allowed.next().map(|_| apart(points[a], points[b])).ok_or(Error::Cancelled)
    };
    assert!(matches!(tree.remove(0, failing), Err(Error::Cancelled)));
    assert_eq!(shape(&tree), before);
}

#[test]
fn sorted_and_equidistant_slots_come_and_go_in_far_less_than_quadratic_time() {
    const COUNT: usize = 10_000;
    let spaces: [fn(usize, usize) -> f64; 3] =
        [|a, b| a.abs_diff(b) as f64, |_, _| 1.0, |_, _| 0.0];
    for distance in spaces {
        let (mut tree, mut measured) = (DsatTree::new(4), 0);
        let between = &mut |a, b| {
            measured += 1;
            Ok(distance(a, b))
        };
        (0..COUNT).for_each(|slot| tree.insert(slot, 0.0, between).unwrap());
        tree.check(&mut |a, b| Ok(distance(a, b))).unwrap();
        (0..COUNT / 10).for_each(|slot| tree.remove(slot, between).unwrap());
        tree.check(&mut |a, b| Ok(distance(a, b))).unwrap();
        assert!(measured < 1000 * COUNT, "{measured} distances");
    }
}

/// The slots visited by a query of radius zero, among balls on a line given as (centre, extent).
fn balls_at(query: f64, balls: &[(f64, f64)], removed: Option<usize>) -> Vec<usize> {
    let points: Vec<Point> = balls.iter().map(|&(centre, _)| [centre, 0.0]).collect();
    let between = &mut |a: usize, b: usize| Ok(apart(points[a], points[b]));
    let mut tree = DsatTree::new(4);
    for (slot, &(_, extent)) in balls.iter().enumerate() {
        tree.insert(slot, extent, between).unwrap();
    }
    if let Some(slot) = removed {
        tree.remove(slot, between).unwrap();
    }
    let mut range = Range { points: &points, query: [query, 0.0], radius: 0.0, visited: vec![] };
    tree.search(&mut range).unwrap();
    range.visited
}

#[test]
fn a_ball_may_reach_across_the_bisector_that_its_centre_kept_to() {
    let (root, near, far, wide) = ((100.0, 0.0), (0.0, 0.0), (190.0, 0.0), (200.0, 160.0));
    assert_eq!(balls_at(45.0, &[root, near, far, wide], None), [3], "past an older sibling");
    assert_eq!(balls_at(45.0, &[root, far, near, wide], None), [3], "past a younger sibling");
}

#[test]
fn a_reinserted_ball_is_covered_by_all_its_ancestors() {
    let balls = [(0.0, 0.0), (50.0, 0.0), (60.0, 0.0), (70.0, 0.0), (80.0, 100.0)];
    for removed in 0..4 {
        assert_eq!(balls_at(175.0, &balls, Some(removed)), [4]);
    }
}

#[test]
fn pivots_stay_true_through_removals() {
    let mut random = Rng::with_seed(2);
    let points: Vec<Point> = (0..300).map(|_| grid_point(&mut random, 40)).collect();
    let between = &mut |a: usize, b: usize| Ok(apart(points[a], points[b]));
    let (budget, keep) = (usize::MAX, Keep::Latest);
    let rules =
        PivotRules { older_siblings: true, budget, keep, inner_share: 1.0, exact_cuts: false };
    let mut tree = DsatTree::with_pivots(4, rules);
    (0..300).for_each(|slot| tree.insert(slot, 0.0, between).unwrap());
    for slot in (0..300).map(|step| step * 7 % 300) {
        tree.remove(slot, between).unwrap();
        tree.check(between).unwrap();
    }
}
