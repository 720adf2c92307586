//! DSACL*: a DSAT whose every node keeps the elements nearest to it as a cluster.
//!
//! A node's page holds that cluster and the centres of the node's children. So a centre is stored
//! once, in its parent's page, and a node with nothing below it needs no page.

mod insert;
mod page;

use self::page::{DecodedNodePage, NodePage};
use super::trees::{ChildList, Link, ListCapacity, Member, Node, PathStep, Tree, TreeLayout};
use super::{OptionReader, WriteContext};
use crate::Result;
use crate::decoder::Decoder;
use crate::metric::rounding::StoredDistance;
use crate::pager::{Page, PageId, PageKind, PageWriter};
use crate::store::RecordId;

pub(crate) type DsaclStar = Tree<Dsacl>;

const KIND: PageKind = PageKind::ClusterNode;
/// More members than any page can hold.
const UNLIMITED: usize = u16::MAX as usize;

#[derive(Clone)]
pub(crate) struct Dsacl {
    cluster_size: usize,
}

impl TreeLayout for Dsacl {
    const NAME: &'static str = "dsacl-star";
    const PAGE_KIND: PageKind = KIND;
    const DEFAULT_ARITY: usize = 2;

    fn open(options: &mut OptionReader, _: Option<&mut Decoder>) -> Result<Self> {
        let cluster_size = options.number("cluster-size", 1..=UNLIMITED)?.unwrap_or(UNLIMITED);
        Ok(Self { cluster_size })
    }

    fn capacity(&self, body_size: usize) -> ListCapacity {
        let bytes = page::capacity(body_size);
        ListCapacity { node_bytes: bytes / 2, bytes, members: self.cluster_size }
    }

    fn child_list(link: Link, body: &[u8]) -> Result<ChildList<'_>> {
        if link.label != 0 {
            return Err(link.page.damaged("a link to it has a label"));
        }
        Ok(NodePage::new(link.page, body)?.child_list())
    }

    fn occupancy(page: &Page) -> Result<(usize, usize)> {
        Ok((1, NodePage::new(page.id(), page.body())?.used()))
    }

    fn insert(
        tree: &mut Tree<Self>,
        writing: &mut WriteContext,
        id: RecordId,
        object: &[u8],
    ) -> Result<Vec<PathStep>> {
        insert::insert(tree, writing, id, object)
    }

    fn attach(
        tree: &mut Tree<Self>,
        pages: &mut PageWriter,
        path: &mut Vec<PathStep>,
        nodes: &[Node],
        members: &[Member],
        inner_radius: StoredDistance,
    ) -> Result<Link> {
        let list = Link { page: pages.allocate(KIND)?, label: 0 };
        DecodedNodePage { nodes: nodes.to_vec(), members: members.to_vec(), inner_radius }
            .write(pages, list.page)?;
        tree.link(pages, path, Some(list))?;
        path.push(PathStep { list, index: 0 });
        Ok(list)
    }

    fn release(&mut self, pages: &mut PageWriter, lists: &[Link]) -> Result<Vec<PageId>> {
        lists.iter().try_for_each(|list| pages.free(list.page))?;
        Ok(Vec::new())
    }

    fn check_list(&self, list: &ChildList, _: &[PathStep]) -> Result<()> {
        if NodePage::new(list.link.page, list.body)?.member_count() != list.members().count() {
            return Err(list.link.page.damaged("it miscounts its members"));
        }
        Ok(())
    }
}
