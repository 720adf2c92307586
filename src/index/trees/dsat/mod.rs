//! DSAT* and DSAT+: a node for each object, and many sibling lists to a page.
//!
//! They build the same tree, and differ only in what they do with a page that overflows.

mod list;
mod page;
mod plus;
mod sheet;
mod star;
#[cfg(test)]
mod tests;

use self::list::{List, Origin};
use self::page::ListPage;
pub(super) use self::plus::Plus;
use self::sheet::Sheet;
pub(super) use self::star::Star;
use super::check::ensure;
use super::walk::HeldPages;
use super::{
    Element, Entry, Family, Layout, Link, Member, Node, Room, Spot, Step, Traveller, Tree,
};
use crate::Result;
use crate::index::{OptionReader, WriteContext};
use crate::metric::rounding::StoredDistance;
use crate::pager::{Page, PageId, PageKind, PageWriter, Pages};
use crate::store::{Decoder, RecordId};

pub(crate) type DsatStar = Tree<Dsat<Star>>;
pub(crate) type DsatPlus = Tree<Dsat<Plus>>;

const KIND: PageKind = PageKind::SiblingLists;

/// What to do with a page that overflows, when its grown list cannot move to the parent's page.
pub(crate) trait Policy: Clone + Default + Send + Sync + 'static {
    const NAME: &'static str;
    /// The bytes that each list spends on its `Origin`.
    const ORIGIN_SIZE: usize;

    fn load(_state: &mut Decoder) -> Result<Self> {
        Ok(Self::default())
    }

    fn save(&self, _state: &mut Vec<u8>) {}

    /// A page with room for `load` more bytes, other than `full`.
    fn make_room(&mut self, pages: &mut PageWriter, load: usize, full: PageId) -> Result<PageId>;

    /// Picks lists to leave `sheet`, in which the list `grown` has just grown.
    fn split(sheet: &Sheet, grown: u16) -> Result<(Relief, Vec<u16>)>;

    /// Told of a page that the tree gives up.
    fn forget(&mut self, _page: PageId) {}

    /// See [`Layout::settle`].
    fn settle(_: &mut Tree<Dsat<Self>>, _: &mut WriteContext, _thinned: &[PageId]) -> Result<()> {
        Ok(())
    }

    fn check_page(&self, _page: &ListPage<&[u8]>) -> Result<()> {
        Ok(())
    }

    /// See [`Layout::check_pages`].
    fn check_pages(&self, _owns: &dyn Fn(PageId) -> bool) -> Result<()> {
        Ok(())
    }
}

/// The ways out of an overflow.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Relief {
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
    reliefs: Vec<Relief>,
}

impl<P: Policy> Layout for Dsat<P> {
    const NAME: &'static str = P::NAME;
    const PAGE_KIND: PageKind = KIND;
    const DEFAULT_ARITY: usize = 16;

    fn open(_: &mut OptionReader, state: Option<&mut Decoder>) -> Result<Self> {
        Ok(Self {
            policy: state.map(P::load).transpose()?.unwrap_or_default(),
            #[cfg(test)]
            reliefs: Vec::new(),
        })
    }

    fn save(&self, state: &mut Vec<u8>) {
        self.policy.save(state);
    }

    fn room(&self, body_size: usize) -> Room {
        let bytes = page::capacity(body_size) / 2 - page::load_of(P::ORIGIN_SIZE);
        Room { node_bytes: bytes, bytes, members: 0 }
    }

    fn family(link: Link, body: &[u8]) -> Result<Family<'_>> {
        let list = ListPage::new(link.page, body)?.find(link.label)?;
        Ok(Family {
            link,
            body,
            node_bytes: list.start + P::ORIGIN_SIZE..list.end,
            member_bytes: 0..0,
            cluster_radius: StoredDistance::default(),
            floor: StoredDistance::default(),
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
    ) -> Result<Vec<Step>> {
        let leaf = Node::leaf(Element::new(id, object, writing.pages.body_size()), id);
        let Descent { mut path, outgrown, end } = tree.descend(writing, &leaf, object)?;
        for (step, distance) in outgrown {
            Tree::<Self>::update_node(writing.pages, step, |node| node.cover(id, distance))?;
        }
        match end {
            End::Twin(spot, owner) => {
                tree.add_twin(writing.pages, spot, owner, id)?;
                path.clear();
            }
            End::OnlyChild => tree.attach_leaf(writing.pages, &mut path, leaf)?,
            End::LastChild(mut list) => {
                leaf.encode(&mut list);
                tree.store(writing.pages, &mut path, &list)?;
                tree.counts.elements += 1;
                tree.counts.nodes += 1;
            }
        }
        Ok(path)
    }

    fn attach(
        tree: &mut Tree<Self>,
        pages: &mut PageWriter,
        path: &mut Vec<Step>,
        nodes: &[Node],
        _: &[Member],
        _: StoredDistance,
    ) -> Result<Link> {
        let list = List { origin: Origin::below::<P>(path), nodes: nodes.to_vec() };
        let page = match path.last() {
            Some(parent) => parent.family.page,
            None => tree.layout.policy.make_room(pages, list.load(), PageId(0))?,
        };
        let label = ListPage::modify(pages, page)?.unused_labels().next().unwrap_or_default();
        let family = Link { page, label };
        tree.link(pages, path, Some(family))?;
        path.push(Step { family, index: 0 });
        tree.store(pages, path, &list.encode())?;
        Ok(path.last().map_or(family, |step| step.family))
    }

    fn release(&mut self, pages: &mut PageWriter, families: &[Link]) -> Result<Vec<PageId>> {
        let mut thinned = Vec::new();
        for group in families.chunk_by(|a, b| a.page == b.page) {
            let id = group[0].page;
            let mut page = ListPage::modify(pages, id)?;
            if group.len() < page.len() {
                group.iter().try_for_each(|link| page.remove(link.label))?;
                thinned.push(id);
            } else {
                self.policy.forget(id);
                pages.free(id)?;
            }
        }
        Ok(thinned)
    }

    fn settle(tree: &mut Tree<Self>, writing: &mut WriteContext, thinned: &[PageId]) -> Result<()> {
        P::settle(tree, writing, thinned)
    }

    fn check_family(&self, family: &Family, path: &[Step]) -> Result<()> {
        let page = ListPage::new(family.link.page, family.body)?;
        let list = List::decode::<P>(family.link.page, page.list(family.link.label)?)?;
        let origin_agrees = list.origin == Origin::below::<P>(path);
        ensure(origin_agrees, family, "a sibling list has a wrong parent or level")?;
        ensure(page.labels().is_sorted_by(|a, b| a < b), family, "its directory is out of order")?;
        self.policy.check_page(&page)
    }

    fn check_pages(&self, owns: &dyn Fn(PageId) -> bool) -> Result<()> {
        self.policy.check_pages(owns)
    }
}

/// The way to where a new record belongs.
struct Descent {
    path: Vec<Step>,
    /// The nodes passed whose covering radius must grow, and to what.
    outgrown: Vec<(Step, StoredDistance)>,
    end: End,
}

enum End {
    Twin(Spot, Element<'static>),
    /// Below the node at the end of the path.
    OnlyChild,
    /// At the end of the path, after the siblings in this encoded list.
    LastChild(Vec<u8>),
}

impl<P: Policy> Tree<Dsat<P>> {
    fn descend(&self, writing: &WriteContext, leaf: &Node, object: &[u8]) -> Result<Descent> {
        let reading = writing.reading();
        let mut traveller = Traveller::new(reading.space, object.to_vec())?;
        let mut held = HeldPages::<Dsat<P>>::new(reading.pages);
        let mut fuel = self.fuel(reading.pages);
        let (mut path, mut outgrown) = (Vec::new(), Vec::new());
        let (mut next, mut to_parent) = (self.top, None);
        let end = loop {
            let Some(link) = next else { break End::OnlyChild };
            let family = held.family(link)?;
            let siblings = family.nodes().collect::<Result<Vec<_>>>()?;
            fuel.burn(link, siblings.len())?;
            let choice = traveller.choose(&reading, &siblings)?;
            let choice = choice.ok_or_else(|| link.page.damaged("a sibling list is empty"))?;
            let chosen = &siblings[choice.index];
            if choice.is_equal {
                break End::Twin(family.spot_of(choice.index), chosen.element.clone().into_owned());
            }
            if to_parent.is_some_and(|distance| choice.prefers_parent(distance, siblings.len()))
                && self.has_room(family.body.len(), &siblings, leaf)
            {
                path.push(Step { family: link, index: siblings.len() });
                let list = ListPage::new(link.page, family.body)?.list(link.label)?.to_vec();
                break End::LastChild(list);
            }
            let step = Step { family: link, index: choice.index };
            path.push(step);
            if choice.distance > chosen.covering_radius {
                outgrown.push((step, choice.distance));
            }
            (next, to_parent) = (chosen.below, Some(choice.distance));
        };
        Ok(Descent { path, outgrown, end })
    }

    /// Writes the encoded `list` at the end of `path`. Lists may move; `path` follows them.
    fn store(&mut self, pages: &mut PageWriter, path: &mut [Step], list: &[u8]) -> Result<()> {
        let Some(&Step { family: grown, .. }) = path.last() else { return Ok(()) };
        let mut page = ListPage::modify(pages, grown.page)?;
        if page.try_put(grown.label, list)? {
            return Ok(());
        }
        let body = page.to_vec();
        let mut sheet = Sheet::read::<P>(grown.page, &body)?;
        let list = List::decode::<P>(grown.page, list)?;
        let load = list.load();
        sheet.lists.insert(grown.label, list);

        let parent_page = path.iter().nth_back(1).map(|parent| parent.family.page);
        if let Some(target) = parent_page.filter(|&page| page != grown.page)
            && ListPage::new(target, pages.read(target, KIND)?.body())?.free() >= load
        {
            self.note(Relief::MoveToParent);
            self.relocate(pages, &mut sheet, &[grown.label], target, path, &[])?;
        }
        while sheet.load() > sheet.capacity {
            let (relief, leaving) = P::split(&sheet, grown.label)?;
            if leaving.is_empty() {
                return Err(grown.page.damaged("its sibling lists cannot be split"));
            }
            self.note(relief);
            let target =
                self.layout.policy.make_room(pages, sheet.load_of(&leaving), grown.page)?;
            self.relocate(pages, &mut sheet, &leaving, target, path, &[])?;
        }
        sheet.write(pages)
    }

    /// Lets tests see which ways were taken.
    fn note(&mut self, _relief: Relief) {
        #[cfg(test)]
        self.layout.reliefs.push(_relief);
    }
}
