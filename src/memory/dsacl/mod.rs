//! The DSAT with clusters (DSACL): each node also holds the slots nearest to its centre.

mod insert;
mod search;

use std::sync::Arc;

use crate::shared_array::SharedArray;

const ROOT: usize = 0;

#[derive(Clone)]
pub(super) struct DsaclTree {
    arity: usize,
    cluster_size: usize,
    /// Shared, so that a shuffle can work on a cheap copy and be dropped if it fails.
    nodes: SharedArray<Arc<Node>>,
    allocated: usize,
    free: Vec<usize>,
    clock: u64,
}

#[derive(Clone, Default)]
struct Node {
    centre: usize,
    created: u64,
    /// When the oldest element at or below it entered the tree. An evicted element moves into
    /// younger nodes and is not compared with its ancestors' newer siblings, so `created` is
    /// too late.
    oldest: u64,
    covering_radius: f64,
    /// Nearest to the centre first.
    cluster: Vec<Element>,
    /// The slots at distance zero, which take no room in the cluster.
    duplicates: Vec<usize>,
    /// No element of a child's subtree is nearer to the centre.
    nearest_below: f64,
    /// Oldest first.
    children: Vec<usize>,
    /// The elements at or below it, now and when they were last shuffled.
    size: u32,
    shuffled_size: u32,
}

#[derive(Clone, Copy)]
struct Element {
    slot: usize,
    /// It was compared with every sibling of its ancestors that was created before this time.
    entered: u64,
    /// To the centre of the node that it is at.
    distance: f64,
}

impl DsaclTree {
    pub(super) fn new(arity: usize, cluster_size: usize) -> Self {
        let nodes = SharedArray::default();
        Self { arity, cluster_size, nodes, allocated: 0, free: Vec::new(), clock: 0 }
    }

    fn root(&self) -> Option<&Node> {
        self.node(ROOT)
    }

    fn node(&self, id: usize) -> Option<&Node> {
        self.nodes.get(id).map(Arc::as_ref)
    }

    fn node_mut(&mut self, id: usize) -> &mut Node {
        Arc::make_mut(self.nodes.get_mut(id))
    }

    fn children<'a>(&'a self, node: &'a Node) -> impl Iterator<Item = (usize, &'a Node)> {
        node.children.iter().filter_map(|&id| Some((id, self.node(id)?)))
    }
}
