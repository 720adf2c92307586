//! The view of a node's page: a header, the children, then the members.

use byteorder::{ByteOrder, LittleEndian};

use super::KIND;
use crate::Result;
use crate::index::trees::{ChildList, Entry, Link, Member, Node};
use crate::metric::rounding::StoredDistance;
use crate::pager::{PageId, PageWriter};

const NODE_BYTES: usize = 0;
const MEMBER_BYTES: usize = 2;
const MEMBER_COUNT: usize = 4;
const CLUSTER_RADIUS: usize = 6;
const INNER_RADIUS: usize = 10;
const HEADER_SIZE: usize = 14;

/// The bytes that a page has for nodes and members.
pub(super) fn capacity(body_size: usize) -> usize {
    body_size - HEADER_SIZE
}

pub(super) struct NodePage<B> {
    id: PageId,
    body: B,
}

impl<B: AsRef<[u8]>> NodePage<B> {
    pub(super) fn new(id: PageId, body: B) -> Result<Self> {
        let page = Self { id, body };
        if page.used() > page.body.as_ref().len() {
            return Err(id.damaged("its cluster does not fit in it"));
        }
        Ok(page)
    }

    pub(super) fn used(&self) -> usize {
        HEADER_SIZE + self.number(NODE_BYTES) + self.number(MEMBER_BYTES)
    }

    pub(super) fn free(&self) -> usize {
        self.body.as_ref().len() - self.used()
    }

    pub(super) fn member_count(&self) -> usize {
        self.number(MEMBER_COUNT)
    }

    fn number(&self, offset: usize) -> usize {
        LittleEndian::read_u16(&self.body.as_ref()[offset..]).into()
    }

    fn distance(&self, offset: usize) -> StoredDistance {
        StoredDistance(LittleEndian::read_f32(&self.body.as_ref()[offset..]))
    }
}

impl<'a> NodePage<&'a [u8]> {
    pub(super) fn child_list(&self) -> ChildList<'a> {
        let boundary = HEADER_SIZE + self.number(NODE_BYTES);
        ChildList {
            link: Link { page: self.id, label: 0 },
            body: self.body,
            node_bytes: HEADER_SIZE..boundary,
            member_bytes: boundary..self.used(),
            cluster_radius: self.distance(CLUSTER_RADIUS),
            inner_radius: self.distance(INNER_RADIUS),
        }
    }
}

impl<'a> NodePage<&'a mut [u8]> {
    pub(super) fn modify(pages: &'a mut PageWriter, id: PageId) -> Result<Self> {
        Self::new(id, pages.modify(id, KIND)?)
    }

    pub(super) fn set_inner_radius(&mut self, inner_radius: StoredDistance) {
        LittleEndian::write_f32(&mut self.body[INNER_RADIUS..], inner_radius.0);
    }
}

/// A decoded node page. It may overflow until members are evicted.
pub(super) struct DecodedNodePage<'a> {
    pub(super) nodes: Vec<Node<'a>>,
    pub(super) members: Vec<Member<'a>>,
    pub(super) inner_radius: StoredDistance,
}

impl<'a> DecodedNodePage<'a> {
    pub(super) fn read(list: &ChildList<'a>) -> Result<Self> {
        let nodes = list.nodes().collect::<Result<_>>()?;
        Ok(Self {
            nodes,
            members: list.members().collect::<Result<_>>()?,
            inner_radius: list.inner_radius,
        })
    }

    pub(super) fn write(&self, pages: &mut PageWriter, id: PageId) -> Result<()> {
        let body = pages.reset(id, KIND)?;
        let mut bytes = Vec::with_capacity(body.len());
        bytes.resize(HEADER_SIZE, 0);
        self.nodes.iter().for_each(|node| node.encode(&mut bytes));
        let boundary = bytes.len();
        self.members.iter().for_each(|member| member.encode(&mut bytes));
        let used = bytes.len();

        let radius = self.members.last().map_or(0.0, |last| last.distance.0);
        LittleEndian::write_u16(&mut bytes[NODE_BYTES..], (boundary - HEADER_SIZE) as u16);
        LittleEndian::write_u16(&mut bytes[MEMBER_BYTES..], (used - boundary) as u16);
        LittleEndian::write_u16(&mut bytes[MEMBER_COUNT..], self.members.len() as u16);
        LittleEndian::write_f32(&mut bytes[CLUSTER_RADIUS..], radius);
        LittleEndian::write_f32(&mut bytes[INNER_RADIUS..], self.inner_radius.0);
        let place = body.get_mut(..used).ok_or_else(|| id.damaged("its children overfill it"))?;
        place.copy_from_slice(&bytes);
        Ok(())
    }
}
