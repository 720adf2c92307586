//! The spatial approximation tree (SAT), built once from all its slots.

use std::ops::Range;

use super::descent::SPREADING_DEPTH;
use super::frontier::Frontier;
use super::pruning::beyond_bisector;
use super::{SlotDistance, SlotVisitor};
use crate::Result;
use crate::metric::rounding::gap;

/// Objects that are all nearer to one centre than to each other would all become its neighbours,
/// at quadratic cost. Ordinary data stays well below this limit.
const MAX_NEIGHBOURS: usize = 256;

/// The order in which a node's elements are tried as its neighbours.
#[derive(Clone, Copy, Debug, Default)]
pub(super) enum Order {
    #[default]
    NearestFirst,
    FarthestFirst,
}

/// The root is the first node, and siblings lie side by side.
#[derive(Clone, Default)]
pub(super) struct SatTree {
    nodes: Vec<Node>,
}

#[derive(Clone, Default)]
struct Node {
    slot: usize,
    /// The slots at distance zero.
    duplicates: Vec<usize>,
    covering_radius: f64,
    neighbours: Range<usize>,
}

/// A slot that is still to be placed below some node.
struct Element {
    slot: usize,
    to_node: f64,
}

/// The nearest of the neighbours that an element has been compared with.
struct BestFit {
    compared: usize,
    neighbour: usize,
    distance: f64,
    ties: u32,
}

impl SatTree {
    /// Builds the tree of the slots `0..count`, with slot 0 at the root.
    pub(super) fn build(count: usize, order: Order, between: &mut SlotDistance) -> Result<Self> {
        let mut tree = Self::default();
        if count == 0 {
            return Ok(tree);
        }
        tree.nodes.push(Node::default());
        let bag = (1..count).map(|slot| Ok(Element { slot, to_node: between(slot, 0)? }));
        let mut pending = vec![(0, 1, bag.collect::<Result<Vec<_>>>()?)];
        let mut random = fastrand::Rng::with_seed(0);
        while let Some((index, depth, mut bag)) = pending.pop() {
            let duplicates = bag.extract_if(.., |element| element.to_node == 0.0);
            let duplicates = duplicates.map(|element| element.slot).collect();
            let covering_radius = bag.iter().map(|element| element.to_node).fold(0.0, f64::max);
            let spreading = depth >= SPREADING_DEPTH;
            match order {
                // For points on a line, nearest first would make a level for each element.
                _ if spreading => random.shuffle(&mut bag),
                Order::NearestFirst => bag.sort_by(|a, b| a.to_node.total_cmp(&b.to_node)),
                Order::FarthestFirst => bag.sort_by(|a, b| b.to_node.total_cmp(&a.to_node)),
            }
            let first = tree.nodes.len();
            let selection =
                NeighbourSelection { neighbours: vec![], spreading, random: &mut random, between };
            for (slot, bag) in selection.run(bag)? {
                pending.push((tree.nodes.len(), depth + 1, bag));
                tree.nodes.push(Node { slot, ..Node::default() });
            }
            let (slot, neighbours) = (tree.nodes[index].slot, first..tree.nodes.len());
            tree.nodes[index] = Node { slot, duplicates, covering_radius, neighbours };
        }
        Ok(tree)
    }

    /// An element below `b` is no farther from `b` than from any ancestor of `b` or any neighbour
    /// of one. So `d(q, x) >= (d(q, b) - least) / 2`, for the least distance among all those.
    pub(super) fn search(&self, visitor: &mut dyn SlotVisitor) -> Result<()> {
        let Some(root) = self.nodes.first() else { return Ok(()) };
        let distance = visitor.measure(root.slot)?;
        let (mut frontier, mut distances) = (Frontier::new(), Vec::new());
        frontier.push(gap(distance, root.covering_radius), (root, distance, distance));
        while let Some((bound, (node, distance, least))) = frontier.pop_within(visitor.radius()) {
            for &slot in &node.duplicates {
                visitor.consider(slot, 0.0, distance)?;
            }
            let neighbours = &self.nodes[node.neighbours.clone()];
            distances.clear();
            for neighbour in neighbours {
                distances.push(visitor.measure(neighbour.slot)?);
            }
            // A full node sent down even the elements that were nearer to itself.
            let above = if neighbours.len() < MAX_NEIGHBOURS { least } else { f64::INFINITY };
            let least = distances.iter().copied().fold(above, f64::min);
            for (neighbour, &distance) in neighbours.iter().zip(&distances) {
                let outside = gap(distance, neighbour.covering_radius);
                let bound = bound.max(outside).max(beyond_bisector(distance, least));
                if bound <= visitor.radius() {
                    frontier.push(bound, (neighbour, distance, least));
                }
            }
        }
        Ok(())
    }
}

/// Picks one node's neighbours, and assigns each other element to the nearest of them.
struct NeighbourSelection<'a, 'b> {
    /// Each neighbour's slot, with the elements that go below it.
    neighbours: Vec<(usize, Vec<Element>)>,
    /// Whether ties are spread, so that equidistant objects form no chain.
    spreading: bool,
    random: &'a mut fastrand::Rng,
    between: &'a mut SlotDistance<'b>,
}

impl NeighbourSelection<'_, '_> {
    fn run(mut self, bag: Vec<Element>) -> Result<Vec<(usize, Vec<Element>)>> {
        let mut others = Vec::new();
        for Element { slot, to_node } in bag {
            let mut fit = BestFit { compared: 0, neighbour: 0, distance: f64::INFINITY, ties: 0 };
            self.compare(slot, &mut fit)?;
            let forks = self.spreading && to_node == fit.distance && self.neighbours.len() < 2;
            if (to_node < fit.distance || forks) && self.neighbours.len() < MAX_NEIGHBOURS {
                self.neighbours.push((slot, Vec::new()));
            } else {
                others.push((slot, fit));
            }
        }
        for (slot, mut fit) in others {
            self.compare(slot, &mut fit)?;
            self.neighbours[fit.neighbour].1.push(Element { slot, to_node: fit.distance });
        }
        Ok(self.neighbours)
    }

    /// Compares a slot with the neighbours that were added since its last comparison.
    fn compare(&mut self, slot: usize, fit: &mut BestFit) -> Result<()> {
        for (index, (neighbour, _)) in self.neighbours.iter().enumerate().skip(fit.compared) {
            let distance = (self.between)(slot, *neighbour)?;
            if distance < fit.distance {
                (fit.neighbour, fit.distance, fit.ties) = (index, distance, 1);
            } else if self.spreading && distance == fit.distance {
                fit.ties += 1;
                if self.random.u32(..fit.ties) == 0 {
                    fit.neighbour = index;
                }
            }
        }
        fit.compared = self.neighbours.len();
        Ok(())
    }
}
