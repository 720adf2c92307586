//! A list of siblings, decoded.

use super::{SplitPolicy, page};
use crate::Result;
use crate::index::trees::child_list::Entries;
use crate::index::trees::element::take;
use crate::index::trees::{Entry, Link, Node, PathStep};
use crate::pager::PageId;

/// The parent pointer and level that each list of a DSAT+ stores.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct ListHeader {
    /// The list that holds the parent. The root has none.
    pub(super) parent: Option<Link>,
    pub(super) level: u32,
}

impl ListHeader {
    pub(super) const SIZE: usize = Link::SIZE + size_of::<u32>();

    /// The header of the list below `path`, if the policy stores headers.
    pub(super) fn below<P: SplitPolicy>(path: &[PathStep]) -> Option<Self> {
        let parent = path.last().map(|step| step.list);
        (P::LIST_HEADER_SIZE > 0).then_some(Self { parent, level: path.len() as u32 })
    }

    fn decode(mut bytes: &[u8]) -> Option<Self> {
        let parent = Link::from_bytes(take(&mut bytes)?);
        Some(Self { parent, level: u32::from_le_bytes(take(&mut bytes)?) })
    }
}

pub(super) struct DecodedList<'a> {
    pub(super) header: Option<ListHeader>,
    pub(super) nodes: Vec<Node<'a>>,
}

impl<'a> DecodedList<'a> {
    pub(super) fn decode<P: SplitPolicy>(page: PageId, bytes: &'a [u8]) -> Result<Self> {
        if bytes.len() <= P::LIST_HEADER_SIZE {
            return Err(page.damaged("a sibling list is empty"));
        }
        let nodes =
            Entries::new(page, bytes, P::LIST_HEADER_SIZE..bytes.len()).collect::<Result<_>>()?;
        Ok(Self { header: ListHeader::decode(&bytes[..P::LIST_HEADER_SIZE]), nodes })
    }

    pub(super) fn encode(&self) -> Vec<u8> {
        let mut bytes = Vec::with_capacity(self.load());
        if let Some(ListHeader { parent, level }) = self.header {
            Link::encode(parent, &mut bytes);
            bytes.extend(level.to_le_bytes());
        }
        self.nodes.iter().for_each(|node| node.encode(&mut bytes));
        bytes
    }

    pub(super) fn load(&self) -> usize {
        let header = self.header.map_or(0, |_| ListHeader::SIZE);
        page::load_of(header + self.nodes.iter().map(Node::size).sum::<usize>())
    }

    pub(super) fn children(&self) -> impl Iterator<Item = Link> {
        self.nodes.iter().filter_map(|node| node.below)
    }

    /// Rewrites every link, up and down.
    pub(super) fn redirect(&mut self, follow: impl Fn(Link) -> Link) {
        if let Some(header) = &mut self.header {
            header.parent = header.parent.map(&follow);
        }
        for node in &mut self.nodes {
            node.below = node.below.map(&follow);
        }
    }
}
