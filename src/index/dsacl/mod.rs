//! DSACL*: a DSAT whose every node keeps the elements nearest to it as a cluster.
//!
//! A node's page holds that cluster and the centres of the node's children. So a centre is stored
//! once, in its parent's page, and a node with nothing below it needs no page.

mod insert;
mod page;

use self::page::{Contents, NodePage};
use super::trees::{Family, Layout, Link, Member, Node, Room, Step, Tree};
use super::{OptionReader, WriteContext};
use crate::Result;
use crate::metric::rounding::StoredDistance;
use crate::pager::{Page, PageId, PageKind, PageWriter};
use crate::store::{Decoder, RecordId};

pub(crate) type DsaclStar = Tree<Dsacl>;

const KIND: PageKind = PageKind::ClusterNode;
/// More members than any page can hold.
const UNLIMITED: usize = u16::MAX as usize;

#[derive(Clone)]
pub(crate) struct Dsacl {
    cluster_size: usize,
}

impl Layout for Dsacl {
    const NAME: &'static str = "dsacl-star";
    const PAGE_KIND: PageKind = KIND;
    const DEFAULT_ARITY: usize = 2;

    fn open(options: &mut OptionReader, _: Option<&mut Decoder>) -> Result<Self> {
        let cluster_size = options.number("cluster-size", 1..=UNLIMITED)?.unwrap_or(UNLIMITED);
        Ok(Self { cluster_size })
    }

    fn room(&self, body_size: usize) -> Room {
        let bytes = page::capacity(body_size);
        Room { node_bytes: bytes / 2, bytes, members: self.cluster_size }
    }

    fn family(link: Link, body: &[u8]) -> Result<Family<'_>> {
        if link.label != 0 {
            return Err(link.page.damaged("a link to it has a label"));
        }
        Ok(NodePage::new(link.page, body)?.family())
    }

    fn occupancy(page: &Page) -> Result<(usize, usize)> {
        Ok((1, NodePage::new(page.id(), page.body())?.used()))
    }

    fn insert(
        tree: &mut Tree<Self>,
        writing: &mut WriteContext,
        id: RecordId,
        object: &[u8],
    ) -> Result<Vec<Step>> {
        insert::insert(tree, writing, id, object)
    }

    fn attach(
        tree: &mut Tree<Self>,
        pages: &mut PageWriter,
        path: &mut Vec<Step>,
        nodes: &[Node],
        members: &[Member],
        floor: StoredDistance,
    ) -> Result<Link> {
        let family = Link { page: pages.allocate(KIND)?, label: 0 };
        Contents { nodes: nodes.to_vec(), members: members.to_vec(), floor }
            .write(pages, family.page)?;
        tree.link(pages, path, Some(family))?;
        path.push(Step { family, index: 0 });
        Ok(family)
    }

    fn release(&mut self, pages: &mut PageWriter, families: &[Link]) -> Result<Vec<PageId>> {
        families.iter().try_for_each(|family| pages.free(family.page))?;
        Ok(Vec::new())
    }

    fn check_family(&self, family: &Family, _: &[Step]) -> Result<()> {
        if NodePage::new(family.link.page, family.body)?.member_count() != family.members().count()
        {
            return Err(family.link.page.damaged("it miscounts its members"));
        }
        Ok(())
    }
}
