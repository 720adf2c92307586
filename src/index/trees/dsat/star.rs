//! The overflow policy of the DSAT*, which keeps every page but one at least half full.

use super::decoded_page::DecodedListPage;
use super::page::ListPage;
use super::{Dsat, KIND, SplitKind, SplitPolicy};
use crate::Result;
use crate::decoder::Decoder;
use crate::index::WriteContext;
use crate::index::trees::{Link, Tree};
use crate::pager::{PageId, PageWriter, Pages};

#[derive(Clone, Default)]
pub(crate) struct Star {
    /// The one page that may be under half full. Lists that leave other pages move here.
    pointed: Option<PageId>,
}

impl SplitPolicy for Star {
    const NAME: &'static str = "dsat-star";
    const LIST_HEADER_SIZE: usize = 0;

    fn restore(state: &mut Decoder) -> Result<Self> {
        Ok(Self { pointed: Some(PageId(state.u32()?)).filter(|page| page.0 != 0) })
    }

    fn save(&self, state: &mut Vec<u8>) {
        state.extend(self.pointed.unwrap_or_default().0.to_le_bytes());
    }

    fn make_room(&mut self, pages: &mut PageWriter, load: usize, full: PageId) -> Result<PageId> {
        if let Some(pointed) = self.pointed.filter(|&pointed| pointed != full) {
            let page = pages.read(pointed, KIND)?;
            let page = ListPage::new(pointed, page.body())?;
            if load <= page.free() {
                return Ok(pointed);
            }
            // Together they are more than a page, so the larger of the two is over half full.
            if page.load() <= load {
                return pages.allocate(KIND);
            }
        }
        Ok(*self.pointed.insert(pages.allocate(KIND)?))
    }

    fn split(decoded: &DecodedListPage, grown: u16) -> Result<(SplitKind, Vec<u16>)> {
        let mut subtrees = decoded.subtrees()?.into_iter();
        let subtree = subtrees.find(|subtree| subtree.iter().any(|level| level.contains(&grown)));
        let mut levels = subtree.unwrap_or_default();
        let half = decoded.capacity / 2;
        let mut staying = decoded.load();
        let mut leaving = Vec::new();
        while let Some(level) = levels.pop_if(|level| staying - decoded.load_of(level) >= half) {
            staying -= decoded.load_of(&level);
            leaving.extend(level);
        }
        let Some(level) = levels.pop() else { return Ok((SplitKind::Vertical, leaving)) };
        // No list is over half a page, so moving part of this level can leave the page between
        // half full and full.
        if staying > decoded.capacity {
            for label in level {
                if staying - decoded.load_of(&[label]) >= half {
                    staying -= decoded.load_of(&[label]);
                    leaving.push(label);
                }
            }
        }
        Ok((SplitKind::Horizontal, leaving))
    }

    fn forget(&mut self, page: PageId) {
        self.pointed.take_if(|pointed| *pointed == page);
    }

    fn merge_underfull(
        tree: &mut Tree<Dsat<Self>>,
        writing: &mut WriteContext,
        shrunk: &[PageId],
    ) -> Result<()> {
        for &page in shrunk {
            if !is_under_half(writing.pages, page)? {
                continue;
            }
            match tree.layout.policy.pointed {
                Some(pointed) if pointed != page && is_under_half(writing.pages, pointed)? => {
                    merge(tree, writing, page, pointed)?;
                }
                _ => tree.layout.policy.pointed = Some(page),
            }
        }
        Ok(())
    }

    fn check_page(&self, page: &ListPage<&[u8]>) -> Result<()> {
        if page.is_under_half() && self.pointed != Some(page.id) {
            return Err(page.id.damaged("it is under half full, and not the pointed page"));
        }
        Ok(())
    }

    fn check_pages(&self, owns: &dyn Fn(PageId) -> bool) -> Result<()> {
        match self.pointed {
            Some(page) if !owns(page) => {
                Err(page.damaged("it is the pointed page, but not in the tree"))
            }
            _ => Ok(()),
        }
    }
}

fn is_under_half(pages: &dyn Pages, id: PageId) -> Result<bool> {
    Ok(ListPage::new(id, pages.read(id, KIND)?.body())?.is_under_half())
}

/// Moves all lists of `page` to `target`. With no parent pointers, parents are found from the root.
fn merge(
    tree: &mut Tree<Dsat<Star>>,
    writing: &mut WriteContext,
    page: PageId,
    target: PageId,
) -> Result<()> {
    let body = writing.pages.read(page, KIND)?.body().to_vec();
    let mut decoded = DecodedListPage::read::<Star>(page, &body)?;
    let reading = writing.reading();
    let mut parents: Vec<Link> = Vec::new();
    for subtree in decoded.subtrees()? {
        let first = &decoded.lists[&subtree[0][0]].nodes[0].element;
        let found = tree.locate(&reading, first.id, &first.object(&reading)?)?;
        parents.extend(found.path.last().map(|parent| parent.list));
    }
    let all: Vec<u16> = decoded.lists.keys().copied().collect();
    tree.relocate(writing.pages, &mut decoded, &all, target, &mut [], &parents)?;
    writing.pages.free(page)
}
