//! Visiting and verifying every page of a tree.

use super::BTree;
use super::cursor::KeyRange;
use super::node::Node;
use crate::Result;
use crate::pager::{PageId, Pages};
use crate::store::PageVisitor;

/// A depth-first walk, in key order, that can go on past a bad page.
///
/// No page is accepted twice, even in a damaged tree: only the root may be empty, and the key
/// ranges of one level are disjoint.
pub(in crate::store) struct Walk<'a> {
    pages: &'a dyn Pages,
    tree: BTree,
    pending: Vec<Subtree>,
}

/// A page, with the keys and the level that its ancestors require of it.
pub(in crate::store) struct Subtree {
    pub(in crate::store) page: PageId,
    pub(in crate::store) keys: KeyRange,
    /// Unknown for the root.
    pub(in crate::store) level: Option<u8>,
}

impl BTree {
    /// Visits every page, and verifies key order, bounds, depth and the lengths of chains.
    pub(crate) fn visit_pages(self, pages: &dyn Pages, visit: &mut PageVisitor) -> Result<()> {
        self.visit_pages_past_faults(pages, &mut |found| {
            found.and_then(|(page, used)| visit(page, used))
        })
    }

    /// Like `visit_pages`, but `report` also gets each fault, and decides whether to go on.
    pub(crate) fn visit_pages_past_faults(
        self,
        pages: &dyn Pages,
        report: &mut dyn FnMut(Result<(PageId, usize)>) -> Result<()>,
    ) -> Result<()> {
        let mut visited = 0;
        for (_, node) in self.walk(pages) {
            let node = match node {
                Ok(node) => node,
                Err(fault) => {
                    report(Err(fault))?;
                    continue;
                }
            };
            report(Ok((node.id(), node.used_bytes())))?;
            for cell in node.cells() {
                let Some(chain) = cell?.chain else { continue };
                let outcome = chain.visit_pages(pages, &mut |page, used| {
                    visited += 1;
                    report(Ok((page, used)))
                });
                outcome.or_else(|fault| report(Err(fault)))?;
                if visited > u64::from(pages.page_count()) {
                    return report(Err(node.damaged("cells share their overflow pages")));
                }
            }
        }
        Ok(())
    }

    pub(in crate::store) fn walk(self, pages: &dyn Pages) -> Walk<'_> {
        let root = Subtree { page: self.root, keys: KeyRange::default(), level: None };
        Walk { pages, tree: self, pending: vec![root] }
    }
}

impl Iterator for Walk<'_> {
    type Item = (Subtree, Result<Node>);

    fn next(&mut self) -> Option<Self::Item> {
        let subtree = self.pending.pop()?;
        let node = self.enter(&subtree);
        Some((subtree, node))
    }
}

impl Walk<'_> {
    fn enter(&mut self, subtree: &Subtree) -> Result<Node> {
        let node = Node::read(self.pages, self.tree, subtree.page, subtree.level)?;
        node.verify()?;
        match node.len().checked_sub(1) {
            None if subtree.level.is_none() && node.is_leaf() => {}
            None => return Err(node.damaged("a page inside a B+tree is empty")),
            Some(last) => {
                let [first, last] = [node.cell(0)?.key, node.cell(last)?.key];
                if !subtree.keys.contains(first) || !subtree.keys.contains(last) {
                    return Err(node.damaged("a key lies outside the range that its parent gives"));
                }
            }
        }
        if let Some(level) = node.level().checked_sub(1) {
            let mut end = subtree.keys.end.clone();
            for index in (0..=node.len()).rev() {
                let start = match index.checked_sub(1) {
                    Some(before) => node.cell(before)?.key.to_vec(),
                    None => subtree.keys.start.clone(),
                };
                let keys = KeyRange { end: end.replace(start.clone()), start };
                self.pending.push(Subtree { page: node.child(index)?, keys, level: Some(level) });
            }
        }
        Ok(node)
    }
}
