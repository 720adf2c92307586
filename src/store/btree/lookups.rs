//! Many lookups at once.
//!
//! One lookup is a chain of cache misses: the leaf, its slot, the cell. Taking a window of keys
//! through each step together lets the misses of different keys overlap.

use super::{BTree, Node};
use crate::Result;
use crate::pager::{PageId, Pages};
use crate::store::Bytes;

/// The keys looked up together: about as many as the cache misses that a CPU can have in flight.
const WINDOW: usize = 32;
/// This much of each value is prefetched for the whole window. The rest of a long one is
/// prefetched `LOOKAHEAD` values before its turn, so that it loads while others are visited.
const EARLY_BYTES: usize = 256;
const LOOKAHEAD: usize = 1;

impl BTree {
    /// Calls `visit` with each item and the value under its key, of which it will read about
    /// `wanted_bytes`. It is fastest if the keys ascend.
    pub(in crate::store) fn get_each<T, K: AsRef<[u8]>>(
        self,
        pages: &dyn Pages,
        (items, key_of): (&[T], impl Fn(&T) -> K),
        wanted_bytes: usize,
        mut visit: impl FnMut(&T, Option<Bytes>) -> Result<()>,
    ) -> Result<()> {
        let mut finder = LeafFinder { tree: self, pages, parent: None };
        let mut leaves: Vec<Node> = Vec::with_capacity(items.len().min(WINDOW));
        for window in items.chunks(WINDOW) {
            let mut ids = [PageId::default(); WINDOW];
            for (id, item) in ids.iter_mut().zip(window) {
                *id = finder.find(key_of(item).as_ref())?;
                pages.prefetch(*id);
            }
            for &id in &ids[..window.len()] {
                leaves.push(match leaves.last().filter(|previous| previous.id() == id) {
                    Some(previous) => previous.clone(),
                    None => Node::read(pages, self, id, Some(0))?,
                });
            }
            for (leaf, item) in leaves.iter().zip(window) {
                leaf.prefetch_slot(key_of(item).as_ref());
            }
            for (leaf, item) in leaves.iter().zip(window) {
                leaf.prefetch_cell(key_of(item).as_ref(), wanted_bytes.min(EARLY_BYTES));
            }
            let mut rest = leaves.drain(..);
            for (at, item) in window.iter().enumerate() {
                if wanted_bytes > EARLY_BYTES
                    && let Some(later) = rest.as_slice().get(LOOKAHEAD)
                {
                    later.prefetch_cell(key_of(&window[at + LOOKAHEAD]).as_ref(), wanted_bytes);
                }
                let Some(leaf) = rest.next() else { break };
                visit(item, leaf.into_value_of(pages, key_of(item).as_ref())?)?;
            }
        }
        Ok(())
    }
}

/// Finds leaves without reading them.
struct LeafFinder<'p> {
    tree: BTree,
    pages: &'p dyn Pages,
    /// The branch above the last leaf, which is likely to be above the next.
    parent: Option<Node>,
}

impl LeafFinder<'_> {
    fn find(&mut self, key: &[u8]) -> Result<PageId> {
        if let Some(parent) = &self.parent {
            // The first and the last child also take the keys that belong to other branches.
            let child = parent.search(key)?.after();
            if (1..parent.len()).contains(&child) {
                return parent.child(child);
            }
        }
        let node = self.tree.descend(self.pages, 1, |branch| Ok(branch.search(key)?.after()))?;
        if node.is_leaf() {
            return Ok(node.id());
        }
        let parent = self.parent.insert(node);
        parent.child(parent.search(key)?.after())
    }
}
