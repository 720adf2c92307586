//! DSAT* and DSAT+: a node for each object, and many sibling lists to a page.
//!
//! They build the same tree, and differ only in what they do with a page that overflows.

mod decoded_list;
mod decoded_page;
mod page;
mod plus;
mod star;
#[cfg(test)]
mod tests;

use self::decoded_list::{DecodedList, ListHeader};
use self::decoded_page::DecodedListPage;
use self::page::ListPage;
pub(super) use self::plus::Plus;
pub(super) use self::star::Star;
use super::check::ensure;
use super::walk::RecentPages;
use super::{
    ChildList, Element, ElementPosition, Entry, InsertionCursor, Link, ListCapacity, Member, Node,
    PathStep, Tree, TreeLayout,
};
use crate::Result;
use crate::decoder::Decoder;
use crate::index::{OptionReader, WriteContext};
use crate::metric::rounding::StoredDistance;
use crate::pager::{Page, PageId, PageKind, PageWriter, Pages};
use crate::store::RecordId;

pub(crate) type DsatStar = Tree<Dsat<Star>>;
pub(crate) type DsatPlus = Tree<Dsat<Plus>>;

const KIND: PageKind = PageKind::SiblingLists;

/// What to do with a page that overflows, when its grown list cannot move to the parent's page.
pub(crate) trait SplitPolicy: Clone + Default + Send + Sync + 'static {
    const NAME: &'static str;
    /// The bytes that each list spends on its `ListHeader`.
    const LIST_HEADER_SIZE: usize;

    fn restore(_state: &mut Decoder) -> Result<Self> {
        Ok(Self::default())
    }

    fn save(&self, _state: &mut Vec<u8>) {}

    /// A page with room for `load` more bytes, other than `full`.
    fn make_room(&mut self, pages: &mut PageWriter, load: usize, full: PageId) -> Result<PageId>;

    /// Picks lists to leave `decoded`, in which the list `grown` has just grown.
    fn split(decoded: &DecodedListPage, grown: u16) -> Result<(SplitKind, Vec<u16>)>;

    /// Called when the tree frees a page.
    fn forget(&mut self, _page: PageId) {}

    /// See [`TreeLayout::merge_underfull`].
    fn merge_underfull(
        _: &mut Tree<Dsat<Self>>,
        _: &mut WriteContext,
        _shrunk: &[PageId],
    ) -> Result<()> {
        Ok(())
    }

    fn check_page(&self, _page: &ListPage<&[u8]>) -> Result<()> {
        Ok(())
    }

    /// See [`TreeLayout::check_pages`].
    fn check_pages(&self, _owns: &dyn Fn(PageId) -> bool) -> Result<()> {
        Ok(())
    }
}

/// The ways to make room in a page that overflows.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum SplitKind {
    MoveToParent,
    /// Whole subtrees leave the page.
    Vertical,
    /// The deepest lists of one subtree leave the page.
    Horizontal,
}

#[derive(Clone)]
pub(crate) struct Dsat<P> {
    policy: P,
    #[cfg(test)]
    splits: Vec<SplitKind>,
}

impl<P: SplitPolicy> TreeLayout for Dsat<P> {
    const NAME: &'static str = P::NAME;
    const PAGE_KIND: PageKind = KIND;
    const DEFAULT_ARITY: usize = 16;

    fn open(_: &mut OptionReader, state: Option<&mut Decoder>) -> Result<Self> {
        Ok(Self {
            policy: state.map(P::restore).transpose()?.unwrap_or_default(),
            #[cfg(test)]
            splits: Vec::new(),
        })
    }

    fn save(&self, state: &mut Vec<u8>) {
        self.policy.save(state);
    }

    fn capacity(&self, body_size: usize) -> ListCapacity {
        let bytes = page::capacity(body_size) / 2 - page::load_of(P::LIST_HEADER_SIZE);
        ListCapacity { node_bytes: bytes, bytes, members: 0 }
    }

    fn child_list(link: Link, body: &[u8]) -> Result<ChildList<'_>> {
        let stored = ListPage::new(link.page, body)?.find(link.label)?;
        Ok(ChildList {
            link,
            body,
            node_bytes: stored.start + P::LIST_HEADER_SIZE..stored.end,
            member_bytes: 0..0,
            cluster_radius: StoredDistance::default(),
            inner_radius: StoredDistance::default(),
        })
    }

    fn occupancy(page: &Page) -> Result<(usize, usize)> {
        let page = ListPage::new(page.id(), page.body())?;
        Ok((page.len(), page.used()))
    }

    fn insert(
        tree: &mut Tree<Self>,
        writing: &mut WriteContext,
        id: RecordId,
        object: &[u8],
    ) -> Result<Vec<PathStep>> {
        let leaf = Node::leaf(Element::new(id, object, writing.pages.body_size()), id);
        let Descent { mut path, radius_updates, end } = tree.descend(writing, &leaf, object)?;
        for (step, distance) in radius_updates {
            Tree::<Self>::update_node(writing.pages, step, |node| node.cover(id, distance))?;
        }
        match end {
            End::Duplicate(position, owner) => {
                tree.add_duplicate(writing.pages, position, owner, id)?;
                path.clear();
            }
            End::OnlyChild => tree.attach_leaf(writing.pages, &mut path, leaf)?,
            End::LastChild(mut stored) => {
                leaf.encode(&mut stored);
                tree.store(writing.pages, &mut path, &stored)?;
                tree.counts.elements += 1;
                tree.counts.nodes += 1;
            }
        }
        Ok(path)
    }

    fn attach(
        tree: &mut Tree<Self>,
        pages: &mut PageWriter,
        path: &mut Vec<PathStep>,
        nodes: &[Node],
        _: &[Member],
        _: StoredDistance,
    ) -> Result<Link> {
        let stored = DecodedList { header: ListHeader::below::<P>(path), nodes: nodes.to_vec() };
        let page = match path.last() {
            Some(parent) => parent.list.page,
            None => tree.layout.policy.make_room(pages, stored.load(), PageId(0))?,
        };
        let label = ListPage::modify(pages, page)?.unused_labels().next().unwrap_or_default();
        let list = Link { page, label };
        tree.link(pages, path, Some(list))?;
        path.push(PathStep { list, index: 0 });
        tree.store(pages, path, &stored.encode())?;
        Ok(path.last().map_or(list, |step| step.list))
    }

    fn release(&mut self, pages: &mut PageWriter, lists: &[Link]) -> Result<Vec<PageId>> {
        let mut shrunk = Vec::new();
        for group in lists.chunk_by(|a, b| a.page == b.page) {
            let id = group[0].page;
            let mut page = ListPage::modify(pages, id)?;
            if group.len() < page.len() {
                group.iter().try_for_each(|link| page.remove(link.label))?;
                shrunk.push(id);
            } else {
                self.policy.forget(id);
                pages.free(id)?;
            }
        }
        Ok(shrunk)
    }

    fn merge_underfull(
        tree: &mut Tree<Self>,
        writing: &mut WriteContext,
        shrunk: &[PageId],
    ) -> Result<()> {
        P::merge_underfull(tree, writing, shrunk)
    }

    fn check_list(&self, list: &ChildList, path: &[PathStep]) -> Result<()> {
        let page = ListPage::new(list.link.page, list.body)?;
        let stored = DecodedList::decode::<P>(list.link.page, page.list(list.link.label)?)?;
        let header_agrees = stored.header == ListHeader::below::<P>(path);
        ensure(header_agrees, list, "a sibling list has a wrong parent or level")?;
        ensure(page.labels().is_sorted_by(|a, b| a < b), list, "its directory is out of order")?;
        self.policy.check_page(&page)
    }

    fn check_pages(&self, owns: &dyn Fn(PageId) -> bool) -> Result<()> {
        self.policy.check_pages(owns)
    }
}

/// The path to the place of a new record.
struct Descent {
    path: Vec<PathStep>,
    /// The nodes passed whose covering radius must grow, and to what.
    radius_updates: Vec<(PathStep, StoredDistance)>,
    end: End,
}

enum End {
    Duplicate(ElementPosition, Element<'static>),
    /// Below the node at the end of the path.
    OnlyChild,
    /// At the end of the path, after the siblings in this encoded list.
    LastChild(Vec<u8>),
}

impl<P: SplitPolicy> Tree<Dsat<P>> {
    fn descend(&self, writing: &WriteContext, leaf: &Node, object: &[u8]) -> Result<Descent> {
        let reading = writing.reading();
        let mut cursor = InsertionCursor::new(reading.space, object.to_vec())?;
        let mut recent = RecentPages::<Dsat<P>>::new(reading.pages);
        let mut budget = self.step_budget(reading.pages);
        let (mut path, mut radius_updates) = (Vec::new(), Vec::new());
        let (mut next, mut to_parent) = (self.top, None);
        let end = loop {
            let Some(link) = next else { break End::OnlyChild };
            let list = recent.child_list(link)?;
            let siblings = list.nodes().collect::<Result<Vec<_>>>()?;
            budget.spend(link, siblings.len())?;
            let choice = cursor.choose(&reading, &siblings)?;
            let choice = choice.ok_or_else(|| link.page.damaged("a sibling list is empty"))?;
            let chosen = &siblings[choice.index];
            if choice.is_equal {
                break End::Duplicate(
                    list.position_of(choice.index),
                    chosen.element.clone().into_owned(),
                );
            }
            if to_parent.is_some_and(|distance| choice.prefers_parent(distance, siblings.len()))
                && self.has_room(list.body.len(), &siblings, leaf)
            {
                path.push(PathStep { list: link, index: siblings.len() });
                let stored = ListPage::new(link.page, list.body)?.list(link.label)?.to_vec();
                break End::LastChild(stored);
            }
            let step = PathStep { list: link, index: choice.index };
            path.push(step);
            if choice.distance > chosen.covering_radius {
                radius_updates.push((step, choice.distance));
            }
            (next, to_parent) = (chosen.below, Some(choice.distance));
        };
        Ok(Descent { path, radius_updates, end })
    }

    /// Writes an encoded list at the end of `path`. If lists move, `path` is updated.
    fn store(
        &mut self,
        pages: &mut PageWriter,
        path: &mut [PathStep],
        stored: &[u8],
    ) -> Result<()> {
        let Some(&PathStep { list: grown, .. }) = path.last() else { return Ok(()) };
        let mut page = ListPage::modify(pages, grown.page)?;
        if page.try_put(grown.label, stored)? {
            return Ok(());
        }
        let body = page.to_vec();
        let mut decoded = DecodedListPage::read::<P>(grown.page, &body)?;
        let stored = DecodedList::decode::<P>(grown.page, stored)?;
        let load = stored.load();
        decoded.lists.insert(grown.label, stored);

        let parent_page = path.iter().nth_back(1).map(|parent| parent.list.page);
        if let Some(target) = parent_page.filter(|&page| page != grown.page)
            && ListPage::new(target, pages.read(target, KIND)?.body())?.free() >= load
        {
            self.record_split(SplitKind::MoveToParent);
            self.relocate(pages, &mut decoded, &[grown.label], target, path, &[])?;
        }
        while decoded.load() > decoded.capacity {
            let (kind, leaving) = P::split(&decoded, grown.label)?;
            if leaving.is_empty() {
                return Err(grown.page.damaged("its sibling lists cannot be split"));
            }
            self.record_split(kind);
            let target =
                self.layout.policy.make_room(pages, decoded.load_of(&leaving), grown.page)?;
            self.relocate(pages, &mut decoded, &leaving, target, path, &[])?;
        }
        decoded.write(pages)
    }

    /// Records the kind of split for the tests.
    fn record_split(&mut self, _kind: SplitKind) {
        #[cfg(test)]
        self.layout.splits.push(_kind);
    }
}
