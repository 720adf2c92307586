//! The steps of `check`.

use rustc_hash::FxHashMap;

use super::CheckReport;
use super::problem::Problems;
use crate::db::Database;
use crate::db::progress::Meter;
use crate::db::table::Table;
use crate::index::{OpenIndex, ReadContext};
use crate::metric::space::Space;
use crate::pager::{PageId, PageSnapshot, Pages};
use crate::store::{BTree, Catalog, IdSet, RecordId};
use crate::{Error, Result};

/// One check under way.
pub(super) struct Checker<'a, 'm> {
    pages: &'a PageSnapshot,
    meter: &'a mut Meter<'m>,
    owned: NumberSet,
    /// False once damage has hidden some pages. A page without an owner is then no sign of a leak.
    knows_all_owners: bool,
    problems: Problems,
    skipped: Vec<String>,
    records: u64,
}

impl<'a, 'm> Checker<'a, 'm> {
    pub(super) fn run(database: &Database, meter: &mut Meter) -> Result<CheckReport> {
        let commit = database.latest()?;
        let pages = &commit.pages;
        commit.open_all()?;
        let tables = commit.tables();
        let entries = tables.iter().map(|(_, table)| &table.entry);
        meter.add_total(2 * u64::from(pages.page_count()));
        meter.add_total(entries.map(|entry| entry.records.len() + entry.index.len).sum());

        let mut checker = Checker::new(pages, meter);
        checker.claim_all(|checker| pages.visit_pages(&mut |page| checker.claim(page)))?;
        checker.catalog()?;
        for (name, table) in &tables {
            checker.problems.collection = Some(name.to_string());
            checker.collection(name, table, database.space_for(table).as_deref())?;
        }
        checker.problems.collection = None;
        checker.each_page()?;
        checker.meter.advance(u64::MAX)?;

        let Checker { problems, skipped, records, .. } = checker;
        let pages = pages.page_count().into();
        Ok(CheckReport { problems: problems.into_list(), skipped, pages, records })
    }

    fn new(pages: &'a PageSnapshot, meter: &'a mut Meter<'m>) -> Self {
        let (owned, problems, skipped) = Default::default();
        Self { pages, meter, owned, knows_all_owners: true, problems, skipped, records: 0 }
    }

    fn catalog(&mut self) -> Result<()> {
        let Some(root) = self.pages.root() else { return Ok(()) };
        self.claim_all(|checker| {
            let trees = Catalog::trees(checker.pages, root)?;
            if checker.trees(trees)? { Catalog::check(checker.pages, trees) } else { Ok(()) }
        })?;
        Ok(())
    }

    fn collection(&mut self, name: &str, table: &Table, space: Option<&dyn Space>) -> Result<()> {
        let pages = self.pages;
        let has_trees = self.trees(table.entry.records.trees())?;
        let live = if has_trees { self.records(table)? } else { None };
        let fields = &table.entry.fields;
        match (self.trees(fields.trees())?, &live) {
            (true, Some(live)) => (fields.check(pages, live, table.entry.records.next_id()))
                .or_else(|fault| self.problems.note(fault))?,
            _ if fields.trees().is_empty() => {}
            _ => self.skipped.push(format!("the fields of {name:?}: some pages are damaged")),
        }
        for index in &table.field_indexes {
            if self
                .claim_all(|checker| index.visit_pages(pages, &mut |page, _| checker.claim(page)))?
            {
                (index.check(pages, &table.entry.records, fields))
                    .and_then(|ids| self.index(&index.index, &index.reading(pages), &ids))
                    .or_else(|fault| self.problems.note(fault))?;
            }
        }
        let has_index = self.claim_all(|checker| {
            table.index.visit_pages(pages, &mut |page, _| checker.claim(page))
        })?;
        let reason = match (live, space) {
            _ if !has_index => "its pages are damaged".to_owned(),
            (None, _) => "its records are damaged".to_owned(),
            (_, None) => format!("the metric {:?} was not opened", table.entry.metric),
            (Some(ids), Some(space)) => {
                let reading = table.reading(pages, space);
                return self
                    .index(&table.index, &reading, &ids)
                    .or_else(|fault| self.problems.note(fault));
            }
        };
        self.skipped.push(format!("the index of {name:?} against its records: {reason}"));
        Ok(())
    }

    /// The ids of the records, if all are sound.
    fn records(&mut self, table: &Table) -> Result<Option<IdSet>> {
        let (mut ids, mut is_sound) = (IdSet::default(), true);
        let checked = table.entry.records.check(self.pages, &mut |record| match record {
            Ok(id) => {
                ids.insert(id);
                self.records += 1;
                self.meter.advance(1)
            }
            Err(fault) => {
                is_sound = false;
                self.problems.note(fault)
            }
        });
        if let Err(fault) = checked {
            return self.problems.note(fault).map(|()| None);
        }
        Ok(is_sound.then_some(ids))
    }

    fn index(&mut self, index: &OpenIndex, reading: &ReadContext, live: &IdSet) -> Result<()> {
        let (mut awaited, mut count) = (NumberSet::default(), 0);
        for id in live.iter().take_while(|id| index.covers(*id)) {
            awaited.insert(id.0);
            count += 1;
        }
        let stated = live.len() - index.unindexed(reading.objects);
        if count != stated {
            let reason = format!("{count} records are indexed, but the catalog says {stated}");
            self.problems.add(None, reason);
        }
        index.check(reading, &mut |RecordId(id)| {
            if !awaited.remove(id) {
                let reason = format!("the index holds record {id} twice, or should not hold it");
                self.problems.add(None, reason);
            }
            self.meter.advance(1)
        })?;
        match awaited.count_and_least() {
            None => Ok(()),
            Some((count, least)) => Err(Error::damaged(format!(
                "the index lacks {count} of the records, the first being record {least}"
            ))),
        }
    }

    /// Reads every page from its file, since the pool may hold a sound copy of a damaged page.
    fn each_page(&mut self) -> Result<()> {
        for page in (0..self.pages.page_count()).map(PageId) {
            self.pages.verify_on_disk(page).or_else(|fault| self.problems.note(fault))?;
            if self.knows_all_owners && !self.owned.remove(page.0.into()) {
                self.problems.note(page.damaged("it is neither in use nor free"))?;
            }
            self.meter.advance(1)?;
        }
        if !self.knows_all_owners {
            self.skipped.push("the search for lost pages: some owners are damaged".to_owned());
        }
        Ok(())
    }

    /// Claims the pages of some trees, and says whether they are sound.
    fn trees(&mut self, trees: impl IntoIterator<Item = BTree>) -> Result<bool> {
        let mut are_sound = true;
        for tree in trees {
            tree.visit_pages_past_faults(self.pages, &mut |found| {
                are_sound &= self.claim_all(|checker| checker.claim(found?.0))?;
                Ok(())
            })?;
        }
        Ok(are_sound)
    }

    /// Runs a step that claims pages, and says whether it came to its end.
    fn claim_all(&mut self, step: impl FnOnce(&mut Self) -> Result<()>) -> Result<bool> {
        let Err(fault) = step(self) else { return Ok(true) };
        self.knows_all_owners = false;
        self.problems.note(fault).map(|()| false)
    }

    fn claim(&mut self, page: PageId) -> Result<()> {
        if !self.owned.insert(page.0.into()) {
            return Err(page.damaged("it has two owners"));
        }
        self.meter.advance(1)
    }
}

/// A bitmap that keeps only the words in use, so that a damaged, huge number costs no memory.
#[derive(Default)]
struct NumberSet(FxHashMap<u64, u64>);

impl NumberSet {
    /// Says whether the number is new.
    fn insert(&mut self, number: u64) -> bool {
        let (word, bit) = self.locate(number);
        std::mem::replace(word, *word | bit) & bit == 0
    }

    /// Says whether the number was there.
    fn remove(&mut self, number: u64) -> bool {
        let (word, bit) = self.locate(number);
        std::mem::replace(word, *word & !bit) & bit != 0
    }

    fn count_and_least(&self) -> Option<(u64, u64)> {
        let words = self.0.iter().filter(|(_, word)| **word != 0);
        let least = words.map(|(at, word)| at * 64 + u64::from(word.trailing_zeros())).min()?;
        Some((self.0.values().map(|word| u64::from(word.count_ones())).sum(), least))
    }

    fn locate(&mut self, number: u64) -> (&mut u64, u64) {
        (self.0.entry(number / 64).or_default(), 1 << (number % 64))
    }
}
