//! A node's child list: its children and, in a DSACL*, the members of its cluster.

use std::marker::PhantomData;
use std::ops::Range;

use super::element::{Element, take};
use crate::Result;
use crate::metric::rounding::StoredDistance;
use crate::pager::PageId;
use crate::store::RecordId;

/// The address of a child list.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Link {
    pub(crate) page: PageId,
    /// Tells apart the child lists that share a page.
    pub(crate) label: u16,
}

impl Link {
    pub(super) const SIZE: usize = 6;

    pub(super) fn encode(link: Option<Self>, bytes: &mut Vec<u8>) {
        let (page, label) = link.map_or((0, 0), |link| (link.page.0, link.label));
        bytes.extend(page.to_le_bytes());
        bytes.extend(label.to_le_bytes());
    }

    #[inline]
    pub(super) fn from_bytes([a, b, c, d, label @ ..]: [u8; Self::SIZE]) -> Option<Self> {
        let page = u32::from_le_bytes([a, b, c, d]);
        (page != 0).then_some(Self { page: PageId(page), label: u16::from_le_bytes(label) })
    }
}

/// A node, by its position among its siblings. A path is the steps from the root down.
#[derive(Clone, Copy, Debug)]
pub(crate) struct PathStep {
    pub(crate) list: Link,
    pub(crate) index: usize,
}

/// Where an element is: the offset in a page's body at which it ends.
#[derive(Clone, Copy)]
pub(crate) struct ElementPosition {
    pub(crate) page: PageId,
    pub(crate) end: usize,
}

/// A node or a member.
pub(crate) trait Entry<'a>: Sized {
    fn size(&self) -> usize;
    /// Appends the entry. Its element comes last.
    fn encode(&self, bytes: &mut Vec<u8>);
    fn decode(bytes: &mut &'a [u8]) -> Option<Self>;
}

/// A node of the tree. Its timestamps are record ids. The papers' single timestamp T(a) is split
/// into `created` and `oldest`, which differ after an eviction or a rebuild.
#[derive(Clone, Debug)]
pub(crate) struct Node<'a> {
    pub(crate) element: Element<'a>,
    /// R(a): nothing below the node is farther from it.
    pub(crate) covering_radius: StoredDistance,
    pub(crate) below: Option<Link>,
    /// Every element from this id on that lies below a sibling was compared with this node.
    pub(crate) created: RecordId,
    /// No element in the subtree has a lower id.
    pub(crate) oldest: RecordId,
}

impl<'a> Node<'a> {
    pub(crate) fn leaf(element: Element<'a>, created: RecordId) -> Self {
        let covering_radius = StoredDistance::default();
        Self { oldest: element.id, element, covering_radius, below: None, created }
    }

    /// Updates the covering radius and `oldest` for an element that goes below this node.
    pub(crate) fn cover(&mut self, id: RecordId, distance: StoredDistance) {
        self.oldest = self.oldest.min(id);
        if distance > self.covering_radius {
            self.covering_radius = distance;
        }
    }

    /// How many of `oldest` and `created` must be written. Most nodes need neither.
    fn stored_times(&self) -> usize {
        if self.created == self.element.id && self.oldest == self.element.id {
            0
        } else if self.created == RecordId(0) {
            1
        } else {
            2
        }
    }
}

impl<'a> Entry<'a> for Node<'a> {
    fn size(&self) -> usize {
        let times = 1 + self.stored_times() * RecordId::ENCODED_SIZE;
        size_of::<f32>() + Link::SIZE + times + self.element.size()
    }

    fn encode(&self, bytes: &mut Vec<u8>) {
        let times = &[self.oldest, self.created][..self.stored_times()];
        bytes.extend(self.covering_radius.0.to_le_bytes());
        Link::encode(self.below, bytes);
        bytes.push(times.len() as u8);
        bytes.extend(times.iter().flat_map(|time| time.to_bytes()));
        self.element.encode(bytes);
    }

    #[inline]
    fn decode(bytes: &mut &'a [u8]) -> Option<Self> {
        let covering_radius = StoredDistance(f32::from_le_bytes(take(bytes)?));
        let below = Link::from_bytes(take(bytes)?);
        let [stored_times] = take(bytes)?;
        let mut time = || take(bytes).map(RecordId::from_bytes);
        let times = match stored_times {
            0 => None,
            1 => Some((time()?, RecordId(0))),
            2 => Some((time()?, time()?)),
            _ => return None,
        };
        let element = Element::decode(bytes)?;
        let (oldest, created) = times.unwrap_or((element.id, element.id));
        let node = Self { element, covering_radius, below, created, oldest };
        // A node is changed in place, so it must be written back at the size that it was read.
        (node.stored_times() == usize::from(stored_times)).then_some(node)
    }
}

/// An element with its distance to the node above it.
#[derive(Clone, Debug)]
pub(crate) struct Member<'a> {
    pub(crate) element: Element<'a>,
    pub(crate) distance: StoredDistance,
}

impl Member<'_> {
    pub(crate) fn into_owned(self) -> Member<'static> {
        Member { element: self.element.into_owned(), distance: self.distance }
    }
}

impl<'a> Entry<'a> for Member<'a> {
    fn size(&self) -> usize {
        size_of::<f32>() + self.element.size()
    }

    fn encode(&self, bytes: &mut Vec<u8>) {
        bytes.extend(self.distance.0.to_le_bytes());
        self.element.encode(bytes);
    }

    #[inline]
    fn decode(bytes: &mut &'a [u8]) -> Option<Self> {
        let distance = StoredDistance(f32::from_le_bytes(take(bytes)?));
        Some(Self { distance, element: Element::decode(bytes)? })
    }
}

/// A child list, read in place.
pub(crate) struct ChildList<'a> {
    pub(crate) link: Link,
    pub(crate) body: &'a [u8],
    /// The children, N(a), oldest first.
    pub(crate) node_bytes: Range<usize>,
    /// The cluster, nearest first.
    pub(crate) member_bytes: Range<usize>,
    /// rc(a): the distance of the last member.
    pub(crate) cluster_radius: StoredDistance,
    /// Nothing in the children's subtrees is nearer to the parent.
    pub(crate) inner_radius: StoredDistance,
}

impl<'a> ChildList<'a> {
    pub(crate) fn nodes(&self) -> Entries<'a, Node<'a>> {
        Entries::new(self.link.page, self.body, self.node_bytes.clone())
    }

    pub(crate) fn members(&self) -> Entries<'a, Member<'a>> {
        Entries::new(self.link.page, self.body, self.member_bytes.clone())
    }

    /// Where the element of the node at `index` is.
    pub(crate) fn position_of(&self, index: usize) -> ElementPosition {
        let mut nodes = self.nodes();
        nodes.nth(index);
        ElementPosition { page: self.link.page, end: nodes.offset() }
    }

    /// The elements of the nodes, then those of the members.
    pub(super) fn elements(&self) -> impl Iterator<Item = Result<Element<'a>>> + use<'a> {
        let nodes = self.nodes().map(|node| Ok(node?.element));
        nodes.chain(self.members().map(|member| Ok(member?.element)))
    }
}

/// Entries that lie back to back in a page.
pub(crate) struct Entries<'a, E> {
    page: PageId,
    body: &'a [u8],
    unread: Range<usize>,
    entry: PhantomData<E>,
}

impl<'a, E> Entries<'a, E> {
    pub(super) fn new(page: PageId, body: &'a [u8], unread: Range<usize>) -> Self {
        Self { page, body, unread, entry: PhantomData }
    }

    /// Where in the page's body the last entry ended and the next one starts.
    pub(crate) fn offset(&self) -> usize {
        self.unread.start
    }
}

impl<'a, E: Entry<'a>> Iterator for Entries<'a, E> {
    type Item = Result<E>;

    #[inline]
    fn next(&mut self) -> Option<Result<E>> {
        if self.unread.is_empty() {
            return None;
        }
        let mut bytes = self.body.get(self.unread.clone()).unwrap_or_default();
        let Some(entry) = E::decode(&mut bytes) else {
            self.unread.start = self.unread.end;
            return Some(Err(self.page.damaged("an entry of the tree is malformed")));
        };
        self.unread.start = self.unread.end - bytes.len();
        Some(Ok(entry))
    }
}
