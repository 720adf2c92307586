//! Reading what is left of the catalog and the records in a damaged file.
//!
//! A leaf whose branch is lost is an *orphan*, known by the owner in its header. A freed leaf looks
//! just the same, with records that may have been deleted since. So an orphan counts only if the
//! free list shows that it is in use. Failing that, a record counts if the key tree still has its id.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BinaryHeap};

use rustc_hash::FxHashSet;

use super::btree::{Node, Role, Subtree};
use super::{
    BTree, Catalog, CatalogEntry, FieldSalvage, FieldStore, RecordId, Records, StoredRecord,
};
use crate::pager::{PageId, PageSnapshot, Pages};
use crate::{Error, Result};

/// Called with each fault. Returning an error ends the salvage.
type FaultHandler<'a> = dyn FnMut(Error) -> Result<()> + 'a;

/// A damaged file, after one pass over its pages.
pub(crate) struct DamagedFile<'a> {
    pages: &'a PageSnapshot,
    knows_free_pages: bool,
    has_branches: bool,
    /// The leaves that are not known to be free, by the root and role that they state.
    leaves: BTreeMap<(PageId, Role), Vec<PageId>>,
}

/// A collection that can be salvaged.
#[derive(Clone)]
pub(crate) struct Remains {
    pub(crate) entry: CatalogEntry,
    /// Whether `entry` has its counters, which the spare catalog lacks.
    pub(crate) is_counted: bool,
}

/// The leaves that stand for a range of a tree's keys.
enum LeafRange {
    Reached(Node),
    Orphans(Subtree, Vec<PageId>),
}

impl<'a> DamagedFile<'a> {
    /// Calls `tick` for each page.
    pub(crate) fn scan(
        pages: &'a PageSnapshot,
        tick: &mut dyn FnMut() -> Result<()>,
        on_fault: &mut FaultHandler,
    ) -> Result<Self> {
        let mut free = FxHashSet::default();
        let visited = pages.visit_pages(&mut |page| {
            free.insert(page);
            Ok(())
        });
        // With the header goes the root, and the start of the free list.
        let knows_free_pages = visited.is_ok() && pages.root().is_some();
        visited.or_else(&mut *on_fault)?;

        let leaves = find_leaves(pages, tick, &|id| !free.contains(&id))?;
        Ok(Self { pages, knows_free_pages, has_branches: true, leaves })
    }

    /// The pages from `first` on, which are of unknown commits. The branches that led to their
    /// leaves were in the log, so all of them are orphans.
    pub(crate) fn scan_from(
        pages: &'a PageSnapshot,
        first: PageId,
        tick: &mut dyn FnMut() -> Result<()>,
    ) -> Result<Self> {
        let leaves = find_leaves(pages, tick, &|id| id >= first)?;
        Ok(Self { pages, knows_free_pages: true, has_branches: false, leaves })
    }

    /// Whether any leaf holds records of this collection.
    pub(crate) fn has_leaves_of(&self, records: &Records) -> bool {
        self.leaves.contains_key(&(records.by_id.root, Role::Ids))
    }

    /// The collections that either catalog still describes.
    pub(crate) fn collections(
        &self,
        on_fault: &mut FaultHandler,
    ) -> Result<BTreeMap<String, Remains>> {
        let mut found = BTreeMap::new();
        let main = self.pages.root().or_else(|| self.roots(Role::Catalog).next());
        let mut is_whole = main.is_some();
        let mut read = |root, role, on_fault: &mut FaultHandler| {
            self.for_each_live_cell(BTree { root }, role, on_fault, &mut |name, entry| {
                if let Some((name, entry)) = Catalog::parse(name, entry)? {
                    found
                        .entry(name)
                        .or_insert(Remains { entry, is_counted: role == Role::Catalog });
                }
                Ok(())
            })
        };
        if let Some(root) = main {
            read(root, Role::Catalog, &mut |fault| {
                is_whole = false;
                on_fault(fault)
            })?;
        }
        if !is_whole && let Some(root) = self.roots(Role::SpareCatalog).next() {
            read(root, Role::SpareCatalog, on_fault)?;
        }
        Ok(found)
    }

    /// The records that belong to none of `named`, by the root of their id tree.
    pub(crate) fn unnamed(
        &self,
        named: &BTreeMap<String, Remains>,
        on_fault: &mut FaultHandler,
    ) -> Result<Vec<(PageId, Records)>> {
        let is_named = |root| named.values().any(|named| named.entry.records.by_id.root == root);
        let mut unnamed = Vec::new();
        for root in self.roots(Role::Ids).filter(|root| !is_named(*root)) {
            if self.knows_free_pages {
                unnamed.push((root, Records::uncounted(BTree { root: PageId(0) }, BTree { root })));
            } else if named.is_empty() {
                on_fault(root.damaged("its records were left out: they may have been dropped"))?;
            }
        }
        Ok(unnamed)
    }

    /// Calls `keep` with each live record that can be read, in id order.
    pub(crate) fn records(
        &self,
        records: &Records,
        on_fault: &mut FaultHandler,
        keep: &mut dyn FnMut(&StoredRecord) -> Result<()>,
    ) -> Result<()> {
        self.for_each_leaf_range(records.by_id, Role::Ids, on_fault, &mut |leaf_range, on_fault| {
            match leaf_range {
                LeafRange::Reached(leaf) => (0..leaf.len()).try_for_each(|index| {
                    StoredRecord::in_leaf(self.pages, &leaf, index)
                        .map_or_else(&mut *on_fault, |record| keep(&record))
                }),
                LeafRange::Orphans(subtree, leaves) => {
                    self.merge_orphans(records, &subtree, &leaves, on_fault, keep)
                }
            }
        })
    }

    /// Calls `visit` with each key that the key tree still has, in order. An error from `visit`
    /// goes to `on_fault`.
    pub(crate) fn keys(
        &self,
        records: &Records,
        on_fault: &mut FaultHandler,
        visit: &mut dyn FnMut(&[u8]) -> Result<()>,
    ) -> Result<()> {
        self.for_each_live_cell(records.by_key, Role::Keys, on_fault, &mut |key, _| visit(key))
    }

    /// Hands `copy` each of the fields' values that can be read.
    pub(crate) fn fields(
        &self,
        fields: &FieldStore,
        on_fault: &mut FaultHandler,
        copy: &mut FieldSalvage,
    ) -> Result<()> {
        let Some(&values) = fields.trees().first() else { return Ok(()) };
        let take = &mut |key: &[u8], bytes: &[u8]| copy.take(key, bytes);
        self.for_each_live_cell(values, Role::Fields, on_fault, take)
    }

    /// Stale leaves overlap live ones, so the orphans' records are merged by id.
    fn merge_orphans(
        &self,
        records: &Records,
        subtree: &Subtree,
        leaves: &[PageId],
        on_fault: &mut FaultHandler,
        keep: &mut dyn FnMut(&StoredRecord) -> Result<()>,
    ) -> Result<()> {
        let mut queue: BinaryHeap<_> =
            leaves.iter().map(|&leaf| Reverse((None::<RecordId>, leaf, 0))).collect();
        let (mut last_kept, mut doubtful) = (None, FxHashSet::default());
        // An entry without an id only opens its leaf.
        while let Some(Reverse((id, leaf, index))) = queue.pop() {
            let leaf = Node::open(self.pages.read_any(leaf)?)?;
            let next = index + usize::from(id.is_some());
            if next < leaf.len() {
                match RecordId::parse(leaf.cell(next)?.key) {
                    Ok(id) => queue.push(Reverse((Some(id), leaf.id(), next))),
                    Err(fault) => on_fault(fault)?,
                }
            }
            if id <= last_kept || !subtree.keys.contains(leaf.cell(index)?.key) {
                continue;
            }
            let record = match StoredRecord::in_leaf(self.pages, &leaf, index) {
                Ok(record) => record,
                Err(fault) => {
                    on_fault(fault)?;
                    continue;
                }
            };
            let holder =
                if self.knows_free_pages { Ok(id) } else { records.find(self.pages, record.key()) };
            match holder {
                Ok(holder) if holder == id => {
                    last_kept = id;
                    keep(&record)?;
                }
                Ok(_) => {}
                Err(_) => drop(doubtful.insert(id)),
            }
        }
        if doubtful.is_empty() {
            return Ok(());
        }
        on_fault(Error::damaged(format!(
            "{} readable records were left out, because nothing shows whether they were deleted",
            doubtful.len()
        )))
    }

    /// Visits the keys and values in leaves that are known to be live. An error from `visit` is a
    /// fault of that cell.
    fn for_each_live_cell(
        &self,
        tree: BTree,
        role: Role,
        on_fault: &mut FaultHandler,
        visit: &mut impl FnMut(&[u8], &[u8]) -> Result<()>,
    ) -> Result<()> {
        let mut read = |leaf: Node, on_fault: &mut FaultHandler| {
            leaf.cells().try_for_each(|cell| {
                let visited = cell.and_then(|cell| visit(cell.key, &cell.value(self.pages)?));
                visited.or_else(&mut *on_fault)
            })
        };
        self.for_each_leaf_range(tree, role, on_fault, &mut |leaf_range, on_fault| match leaf_range
        {
            LeafRange::Reached(leaf) => read(leaf, on_fault),
            LeafRange::Orphans(_, leaves) if self.knows_free_pages => (leaves.into_iter())
                .try_for_each(|leaf| read(Node::open(self.pages.read_any(leaf)?)?, on_fault)),
            LeafRange::Orphans(..) => Ok(()),
        })
    }

    /// Goes through a tree in key order.
    fn for_each_leaf_range(
        &self,
        tree: BTree,
        role: Role,
        on_fault: &mut FaultHandler,
        visit: &mut dyn FnMut(LeafRange, &mut FaultHandler) -> Result<()>,
    ) -> Result<()> {
        if !self.has_branches {
            let all = Subtree { page: tree.root, keys: Default::default(), level: None };
            let leaves = self.leaf_bounds(tree, role).into_iter().map(|bounds| bounds.leaf);
            return visit(LeafRange::Orphans(all, leaves.collect()), on_fault);
        }
        let mut leaf_bounds = None;
        for (subtree, node) in tree.walk(self.pages) {
            match node {
                Ok(leaf) if leaf.is_leaf() => visit(LeafRange::Reached(leaf), on_fault)?,
                Ok(_) => {}
                Err(fault) => {
                    on_fault(fault)?;
                    if subtree.level != Some(0) {
                        let leaf_bounds =
                            leaf_bounds.get_or_insert_with(|| self.leaf_bounds(tree, role));
                        let orphans = leaf_bounds.iter().filter(|bounds| bounds.overlaps(&subtree));
                        let orphans = orphans.map(|bounds| bounds.leaf).collect();
                        visit(LeafRange::Orphans(subtree, orphans), on_fault)?;
                    }
                }
            }
        }
        Ok(())
    }

    /// The sound leaves of a tree, in the order of their first keys.
    fn leaf_bounds(&self, tree: BTree, role: Role) -> Vec<LeafBounds> {
        let bounds = |&leaf: &PageId| -> Result<LeafBounds> {
            let node = Node::open(self.pages.read_any(leaf)?)?;
            node.verify()?;
            let first = node.cell(0)?.key.to_vec();
            Ok(LeafBounds { first, last: node.cell(node.len() - 1)?.key.to_vec(), leaf })
        };
        let leaves = self.leaves.get(&(tree.root, role)).into_iter().flatten();
        let mut leaf_bounds: Vec<_> = leaves.flat_map(bounds).collect();
        leaf_bounds.sort_unstable_by(|a, b| a.first.cmp(&b.first));
        leaf_bounds
    }

    fn roots(&self, role: Role) -> impl Iterator<Item = PageId> {
        self.leaves.keys().filter(move |(_, stated)| *stated == role).map(|(root, _)| *root)
    }
}

/// The leaves among the wanted pages, by the root and role that they state.
fn find_leaves(
    pages: &PageSnapshot,
    tick: &mut dyn FnMut() -> Result<()>,
    is_wanted: &dyn Fn(PageId) -> bool,
) -> Result<BTreeMap<(PageId, Role), Vec<PageId>>> {
    let mut leaves = BTreeMap::<_, Vec<_>>::new();
    for id in (0..pages.page_count()).map(PageId) {
        tick()?;
        if is_wanted(id)
            && let Ok(node) = pages.read_any(id).and_then(Node::open)
            && let Some(role) = Role::SALVAGED.into_iter().find(|role| node.has_role(*role))
            && node.is_leaf()
        {
            leaves.entry((node.tree().root, role)).or_default().push(id);
        }
    }
    Ok(leaves)
}

/// A leaf, with its first and last keys.
struct LeafBounds {
    first: Vec<u8>,
    last: Vec<u8>,
    leaf: PageId,
}

impl LeafBounds {
    fn overlaps(&self, Subtree { keys, .. }: &Subtree) -> bool {
        keys.start <= self.last && keys.end.as_ref().is_none_or(|end| self.first < *end)
    }
}
