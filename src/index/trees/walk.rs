//! Traversals that end even if the tree's links are damaged.

use super::child_list::{ChildList, Link, PathStep};
use super::element::Element;
use super::layout::TreeLayout;
use super::tree::Tree;
use crate::Result;
use crate::pager::{Page, PageId, Pages};

/// Called with a child list, its page, and the path to its parent node.
type ListVisitor<'a> = dyn FnMut(&Page, &ChildList, &[PathStep]) -> Result<()> + 'a;

/// Entries left to visit. A damaged file with a cycle runs out of them.
pub(crate) struct StepBudget(u64);

impl StepBudget {
    /// Counts `entries` of a child list as visited, and fails if the budget is used up.
    pub(crate) fn spend(&mut self, list: Link, entries: usize) -> Result<()> {
        self.0 = (self.0.checked_sub(entries.max(1) as u64))
            .ok_or_else(|| list.page.damaged("the tree has a cycle, or is larger than it says"))?;
        Ok(())
    }
}

/// The pages that a traversal used last. Coming back to one of them is not another read.
pub(super) struct RecentPages<'a, L> {
    pages: &'a dyn Pages,
    /// The latest is last.
    recent: Vec<Page>,
    layout: std::marker::PhantomData<L>,
}

impl<'a, L: TreeLayout> RecentPages<'a, L> {
    /// Enough for a path from the root, which is what the papers hold.
    const CAPACITY: usize = 16;

    pub(super) fn new(pages: &'a dyn Pages) -> Self {
        Self { pages, recent: Vec::with_capacity(Self::CAPACITY), layout: std::marker::PhantomData }
    }

    pub(super) fn get(&mut self, id: PageId) -> Result<&Page> {
        if let Some(position) = self.recent.iter().rposition(|page| page.id() == id) {
            self.recent[position..].rotate_left(1);
        } else {
            if self.recent.len() == Self::CAPACITY {
                self.recent.remove(0);
            }
            self.recent.push(self.pages.read(id, L::PAGE_KIND)?);
        }
        Ok(&self.recent[self.recent.len() - 1])
    }

    pub(super) fn child_list(&mut self, link: Link) -> Result<ChildList<'_>> {
        L::child_list(link, self.get(link.page)?.body())
    }
}

/// The stack of a depth-first traversal: the nodes left to visit, each with its work `T`.
pub(crate) struct PendingNodes<T> {
    /// The path to the node above the child list that was taken last.
    pub(crate) path: Vec<PathStep>,
    /// The length of a path, the index of its last node, and the work below that node.
    waiting: Vec<(usize, usize, T)>,
}

impl<T> PendingNodes<T> {
    /// Starts with `work` below the node at the end of `path`.
    pub(crate) fn new(path: Vec<PathStep>, work: T) -> Self {
        let index = path.last().map_or(0, |step| step.index);
        Self { waiting: vec![(path.len(), index, work)], path }
    }

    /// Extends the path into the child list that was taken last.
    pub(crate) fn enter(&mut self, list: Link) {
        self.path.push(PathStep { list, index: 0 });
    }

    /// Adds work below a node of the child list at the end of the path.
    pub(crate) fn push(&mut self, index: usize, work: T) {
        self.waiting.push((self.path.len(), index, work));
    }

    pub(crate) fn pop(&mut self) -> Option<T> {
        let (depth, index, work) = self.waiting.pop()?;
        self.path.truncate(depth);
        if let Some(step) = self.path.last_mut() {
            step.index = index;
        }
        Some(work)
    }
}

impl<L: TreeLayout> Tree<L> {
    /// A budget that is enough to visit every element once.
    pub(crate) fn step_budget(&self, pages: &dyn Pages) -> StepBudget {
        let per_page = (pages.body_size() / Element::MIN_SIZE) as u64;
        StepBudget(self.counts.elements.min(u64::from(pages.page_count()) * per_page))
    }

    /// Visits `start` and all child lists below it, parents first. Paths begin at `start`.
    pub(super) fn walk(
        &self,
        pages: &dyn Pages,
        start: Option<Link>,
        visit: &mut ListVisitor,
    ) -> Result<()> {
        let Some(start) = start else { return Ok(()) };
        let mut recent = RecentPages::<L>::new(pages);
        let mut budget = self.step_budget(pages);
        let mut pending = PendingNodes::new(Vec::new(), start);
        while let Some(link) = pending.pop() {
            let page = recent.get(link.page)?;
            let list = L::child_list(link, page.body())?;
            budget.spend(link, list.elements().count())?;
            visit(page, &list, &pending.path)?;
            pending.enter(link);
            for (index, node) in list.nodes().enumerate() {
                if let Some(below) = node?.below {
                    pending.push(index, below);
                }
            }
        }
        Ok(())
    }
}
