//! Chooses the child that an insertion descends to, and decides when a path is too deep.

/// From this depth on, a tie goes to the smaller subtree. Ordinary data has few ties so far down,
/// but objects that are all equally far apart would otherwise form one chain.
pub(super) const SPREADING_DEPTH: usize = 24;

/// A child of the node that an insertion has reached.
#[derive(Clone, Copy)]
pub(super) struct MeasuredChild<Id> {
    pub(super) id: Id,
    /// From the new element.
    pub(super) distance: f64,
    pub(super) size: u32,
}

/// The child to go on to, or `None` if the element is to become a child itself.
pub(super) fn choose<Id: Copy>(
    to_parent: f64,
    branches: &[MeasuredChild<Id>],
    arity: usize,
    depth: usize,
) -> Option<MeasuredChild<Id>> {
    let spreading = depth >= SPREADING_DEPTH;
    let tie_breaker = |branch: &MeasuredChild<Id>| if spreading { branch.size } else { 0 };
    let nearest = branches.iter().min_by(|a, b| {
        a.distance.total_cmp(&b.distance).then(tie_breaker(a).cmp(&tie_breaker(b)))
    })?;
    let prefers_parent =
        to_parent < nearest.distance || (spreading && to_parent == nearest.distance);
    (!prefers_parent || branches.len() >= arity).then_some(*nearest)
}

/// Whether a path is longer than insertion in random order makes it in a tree of `nodes`.
pub(super) fn is_too_deep(depth: usize, nodes: usize) -> bool {
    depth > SPREADING_DEPTH + 3 * nodes.max(1).ilog2() as usize
}

/// Whether a subtree on too deep a path is worth a shuffle. Waiting until it has doubled limits
/// the reinsertions to a logarithmic number for each element, even if shuffling does not help.
pub(super) fn is_due_for_shuffle(size: u32, shuffled_size: u32) -> bool {
    size / 2 >= shuffled_size.max(8)
}
