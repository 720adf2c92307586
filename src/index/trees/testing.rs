//! A tree with its records in 4 KiB pages, open to inspection.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::{Tree, TreeLayout};
use crate::index::{Goal, Index, Path, Query, ReadContext, WriteContext};
use crate::metric::space::{Space, space_of};
use crate::metric::{L2, Levenshtein};
use crate::pager::{Config, PageId, PageWriter, Pager, Pages};
use crate::store::RecordParts;
use crate::store::{RecordId, Records};
use crate::{Error, Metric, Result};

pub(super) type Random = fastrand::Rng;

/// A metric, and a source of encoded objects for it.
#[derive(Clone, Copy, Debug)]
pub(super) enum Data {
    /// Of fixed size.
    Points,
    /// Mostly short and often equal; some take a fifth of a page, and some are held by id.
    Texts,
}

impl Data {
    pub(super) fn draw(self, random: &mut Random) -> Vec<u8> {
        let mut bytes = Vec::new();
        match self {
            Self::Points => L2.encode(&[(); 6].map(|()| random.f32()), &mut bytes),
            Self::Texts => {
                let longest = if random.u8(..24) == 0 { 1200 } else { 9 };
                let text: String =
                    (0..random.usize(1..longest)).map(|_| random.char('a'..='d')).collect();
                Levenshtein.encode(&text, &mut bytes)
            }
        }
        .unwrap();
        bytes
    }
}

pub(super) struct Fixture<L> {
    pub(super) tree: Tree<L>,
    pub(super) pages: PageWriter,
    pub(super) live: BTreeMap<RecordId, Vec<u8>>,
    records: Records,
    space: Arc<dyn Space>,
    pager: Pager,
}

impl<L: TreeLayout> Fixture<L> {
    pub(super) fn new(data: Data, arity: usize) -> Self {
        let pager = Pager::in_memory(&Config { page_size: 4096, ..Config::default() }).unwrap();
        let mut pages = pager.begin_write().unwrap();
        Self {
            tree: Tree::open(&[("arity".into(), arity.to_string())], &[]).unwrap(),
            records: Records::create(&mut pages).unwrap(),
            pages,
            live: BTreeMap::new(),
            space: match data {
                Data::Points => space_of(&Arc::new(L2)),
                Data::Texts => space_of(&Arc::new(Levenshtein)),
            },
            pager,
        }
    }

    pub(super) fn filled(data: Data, arity: usize, count: usize, random: &mut Random) -> Self {
        let mut fixture = Self::new(data, arity);
        (0..count).for_each(|_| fixture.insert(data.draw(random)).unwrap());
        fixture
    }

    pub(super) fn insert(&mut self, object: Vec<u8>) -> Result<()> {
        let id = self.records.next_id();
        self.records.try_insert(&mut self.pages, RecordParts::new(&id.to_bytes(), &object, &[]))?;
        self.change(|tree, writing| tree.insert(writing, id, &object))?;
        self.live.insert(id, object);
        Ok(())
    }

    pub(super) fn remove_any(&mut self, random: &mut Random) -> Result<()> {
        let id = *random.choice(self.live.keys()).unwrap();
        let object = self.live.remove(&id).unwrap();
        self.change(|tree, writing| tree.remove(writing, id, &object))?;
        self.records.remove(&mut self.pages, id, &id.to_bytes())
    }

    pub(super) fn change<T>(
        &mut self,
        change: impl FnOnce(&mut Tree<L>, &mut WriteContext) -> T,
    ) -> T {
        let (pages, records, space) = (&mut self.pages, &self.records, &*self.space);
        change(
            &mut self.tree,
            &mut WriteContext { pages, objects: records, space, progress: &mut |_| Ok(()) },
        )
    }

    /// Runs `experiment` many times, each on the fixture as it is now.
    pub(super) fn repeat(self, times: u64, mut experiment: impl FnMut(&mut Self, u64)) {
        let Self { tree, pages, live, records, space, pager } = self;
        pages.commit(drop).unwrap();
        for round in 0..times {
            let (tree, live, space, pager) =
                (tree.clone(), live.clone(), space.clone(), pager.clone());
            let pages = pager.begin_write().unwrap();
            experiment(&mut Self { tree, pages, live, records, space, pager }, round);
        }
    }

    pub(super) fn check(&self) -> Result<()> {
        let mut found = Vec::new();
        self.tree.check(&self.reading(), &mut |id| {
            found.push(id);
            Ok(())
        })?;
        found.sort();
        if found.iter().eq(self.live.keys()) { Ok(()) } else { Err(Error::damaged("other ids")) }
    }

    /// The pages of the layout's own kind, and the bytes that each uses.
    pub(super) fn tree_pages(&self) -> Result<Vec<(PageId, usize)>> {
        let mut pages = Vec::new();
        self.tree.visit_pages(&self.pages, &mut |page, used| {
            if self.pages.read_any(page)?.kind() == L::PAGE_KIND {
                pages.push((page, used));
            }
            Ok(())
        })?;
        Ok(pages)
    }

    /// Whether the tree finds the same ten nearest records as a scan.
    pub(super) fn agrees_with_scan(&self, object: &[u8]) -> Result<bool> {
        let watch = crate::watch::Watch::idle();
        let query = || {
            Query::new(self.reading(), object, Goal { limit: Some(10), ..Goal::default() }, &watch)
        };
        let (mut searched, mut scanned) = (query()?, query()?);
        self.tree.search(&self.reading(), std::slice::from_mut(&mut searched))?;
        self.live.iter().try_for_each(|(&id, object)| scanned.consider(id, object))?;
        let answers = Query::finish(vec![searched, scanned])?;
        Ok(answers[0].matches == answers[1].matches)
    }

    fn reading(&self) -> ReadContext<'_> {
        ReadContext { pages: &self.pages, objects: &self.records, space: &*self.space }
    }
}
