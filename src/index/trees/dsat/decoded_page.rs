//! A decoded page. It may overflow until a split moves some lists out.

use std::collections::{BTreeMap, BTreeSet};

use super::decoded_list::DecodedList;
use super::page::{self, ListPage};
use super::{Dsat, KIND, SplitPolicy};
use crate::Result;
use crate::index::trees::{Link, PathStep, Tree};
use crate::pager::{PageId, PageWriter};

pub(crate) struct DecodedListPage<'a> {
    pub(super) page: PageId,
    pub(super) capacity: usize,
    pub(super) lists: BTreeMap<u16, DecodedList<'a>>,
}

/// The labels of a connected group of lists in one page, level by level. The first level is a
/// single list, whose parent is in another page.
pub(super) type PageSubtree = Vec<Vec<u16>>;

impl<'a> DecodedListPage<'a> {
    pub(super) fn read<P: SplitPolicy>(page: PageId, body: &'a [u8]) -> Result<Self> {
        let view = ListPage::new(page, body)?;
        let list = |label| Ok((label, DecodedList::decode::<P>(page, &body[view.find(label)?])?));
        let lists = view.labels().map(list).collect::<Result<_>>()?;
        Ok(Self { page, capacity: page::capacity(body.len()), lists })
    }

    pub(super) fn write(&self, pages: &mut PageWriter) -> Result<()> {
        let mut page = ListPage::new(self.page, pages.reset(self.page, KIND)?)?;
        self.lists.iter().try_for_each(|(&label, list)| page.put(label, &list.encode()))
    }

    pub(super) fn load(&self) -> usize {
        self.lists.values().map(DecodedList::load).sum()
    }

    pub(super) fn load_of(&self, labels: &[u16]) -> usize {
        labels.iter().filter_map(|label| self.lists.get(label)).map(DecodedList::load).sum()
    }

    pub(super) fn subtrees(&self) -> Result<Vec<PageSubtree>> {
        let mut nested = BTreeSet::new();
        for label in self.lists.keys().flat_map(|&label| self.children_here(label)) {
            if !self.lists.contains_key(&label) || !nested.insert(label) {
                return Err(self.page.damaged("its sibling lists do not form a tree"));
            }
        }
        let next_level = |level: &Vec<u16>| {
            let next: Vec<_> = level.iter().flat_map(|&label| self.children_here(label)).collect();
            (!next.is_empty()).then_some(next)
        };
        let tops = self.lists.keys().filter(|label| !nested.contains(label));
        Ok(tops.map(|&top| std::iter::successors(Some(vec![top]), next_level).collect()).collect())
    }

    fn children_here(&self, label: u16) -> impl Iterator<Item = u16> {
        let children = self.lists.get(&label).into_iter().flat_map(DecodedList::children);
        children.filter(|child| child.page == self.page).map(|child| child.label)
    }
}

impl<P: SplitPolicy> Tree<Dsat<P>> {
    /// Moves the lists `leaving` from `decoded` to `target`, and updates every link to them, also in
    /// `path`. A parent in another page must be named by a list header, `path` or `parents`.
    pub(super) fn relocate(
        &mut self,
        pages: &mut PageWriter,
        decoded: &mut DecodedListPage,
        leaving: &[u16],
        target: PageId,
        path: &mut [PathStep],
        parents: &[Link],
    ) -> Result<()> {
        let source = decoded.page;
        let labels: BTreeMap<u16, u16> =
            leaving.iter().copied().zip(ListPage::modify(pages, target)?.unused_labels()).collect();
        let follow = |link: Link| match labels.get(&link.label) {
            Some(&label) if link.page == source => Link { page: target, label },
            _ => link,
        };

        let mut linked: BTreeSet<Link> = parents.iter().copied().collect();
        let is_leaving = |step: &PathStep| follow(step.list) != step.list;
        linked.extend(path.windows(2).filter(|pair| is_leaving(&pair[1])).map(|pair| pair[0].list));
        for list in leaving.iter().filter_map(|label| decoded.lists.get(label)) {
            if let Some(header) = list.header {
                linked.extend(header.parent.into_iter().chain(list.children()));
            }
        }
        for link in linked.into_iter().filter(|link| link.page != source) {
            Self::redirect_in_place(pages, link, follow)?;
        }
        decoded.lists.values_mut().for_each(|list| list.redirect(follow));
        path.iter_mut().for_each(|step| step.list = follow(step.list));
        self.top = self.top.map(follow);

        let mut target = ListPage::modify(pages, target)?;
        for (old, &new) in &labels {
            if let Some(list) = decoded.lists.remove(old) {
                target.put(new, &list.encode())?;
            }
        }
        Ok(())
    }

    fn redirect_in_place(
        pages: &mut PageWriter,
        link: Link,
        follow: impl Fn(Link) -> Link,
    ) -> Result<()> {
        let mut page = ListPage::modify(pages, link.page)?;
        let mut list = DecodedList::decode::<P>(link.page, page.list(link.label)?)?;
        list.redirect(follow);
        let bytes = list.encode();
        page.put(link.label, &bytes)
    }
}
