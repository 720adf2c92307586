//! Copying what can still be read of a damaged file.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::path::Path;

use super::problem::Problems;
use super::{SalvageReport, SalvagedCollection, rebuild};
use crate::db::progress::Meter;
use crate::db::{Database, Options, Task};
use crate::pager::{PageId, PageWriter, Pager, Pages, SalvageSource};
use crate::store::{
    CatalogEntry, DamagedFile, FieldSalvage, FieldStore, IndexEntry, Records, Remains, Renumbering,
    StoredRecord,
};
use crate::{Error, IndexKind, Metric, Result};

/// The metric of a collection that neither catalog describes any more.
const UNKNOWN_METRIC: &str = "unknown";
/// Ends the name of a collection whose records are of an unknown commit.
const UNKNOWN_COMMIT: &str = "-unconfirmed";
/// So much of a name is kept before that ending, which leaves the whole short enough.
const MAX_STEM: usize = 200;

/// Collections by name.
type Found = BTreeMap<String, Remains>;

impl Database {
    /// Copies every readable record of the damaged file at `path` to a new file, and reports what
    /// was lost. It needs no open handle, and never changes the source or its log.
    ///
    /// Indexes are rebuilt; under your own metric, by the next write. An existing file is never
    /// overwritten.
    ///
    /// ```
    /// # use metricdb::{Database, metric::Levenshtein};
    /// # let folder = tempfile::tempdir()?;
    /// # let (damaged, rescued) = (folder.path().join("a.msi"), folder.path().join("b.msi"));
    /// # Database::open(&damaged)?.collection("words", Levenshtein)?.insert("1", "colour", b"")?;
    /// let report = Database::salvage(&damaged, &rescued).run()?;
    /// for collection in report.collections() {
    ///     println!("{}: lost {:?}", collection.name(), collection.lost_keys());
    /// }
    /// assert!(report.is_complete());
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn salvage<'a>(
        path: impl AsRef<Path>,
        destination: impl AsRef<Path>,
    ) -> Task<'a, SalvageReport> {
        Options::new().salvage(path, destination)
    }
}

impl Options {
    /// [`Database::salvage`] within this [`cache_size`](Self::cache_size).
    pub fn salvage<'a>(
        &self,
        path: impl AsRef<Path>,
        destination: impl AsRef<Path>,
    ) -> Task<'a, SalvageReport> {
        let (path, destination) = (path.as_ref().to_owned(), destination.as_ref().to_owned());
        let mut config = self.config();
        // Half for each of the two files.
        config.cache_size /= 2;
        Task::new(move |meter| {
            let source = Pager::open_for_salvage(&path, &config)?;
            let staged = source.pager.stage_copy(&destination)?;
            let salvage = SalvageRun { target: staged.pager(), problems: RefCell::default() };
            let report = salvage.run(&source, meter)?;
            meter.advance(u64::MAX)?;
            staged.persist().map(|()| report)
        })
    }
}

/// One salvage under way.
struct SalvageRun<'a> {
    target: &'a Pager,
    problems: RefCell<Problems>,
}

impl SalvageRun<'_> {
    fn run(self, source: &SalvageSource, meter: &mut Meter) -> Result<SalvageReport> {
        source
            .ignored
            .iter()
            .for_each(|reason| self.problems.borrow_mut().add(None, reason.clone()));
        let pages = source.pager.snapshot();
        let on_fault = &mut |fault| self.on_fault(fault);
        meter.add_total(pages.page_count().into());
        let damaged = DamagedFile::scan(&pages, &mut || meter.advance(1), on_fault)?;
        let found = self.with_unnamed(&damaged, damaged.collections(on_fault)?)?;
        let mut collections = self.copy_all(&damaged, &found, meter)?;

        if let Some(all_pages) = &source.with_later_pages {
            meter.add_total(all_pages.page_count().into());
            let first = PageId(pages.page_count());
            let later = DamagedFile::scan_from(all_pages, first, &mut || meter.advance(1))?;
            let found = self.of_unknown_commits(&later, found)?;
            let copies = self.copy_all(&later, &found, meter)?.into_iter();
            collections.extend(copies.map(|copy| SalvagedCollection {
                lost: None,
                is_of_unknown_commit: true,
                ..copy
            }));
        }
        Ok(SalvageReport { collections, problems: self.problems.into_inner().into_list() })
    }

    /// Adds the records that no catalog describes.
    fn with_unnamed(&self, damaged: &DamagedFile, mut found: Found) -> Result<Found> {
        for (root, records) in damaged.unnamed(&found, &mut |fault| self.on_fault(fault))? {
            let remains = Remains { entry: unnamed_entry(records), is_counted: false };
            found.entry(format!("unnamed-{}", root.0)).or_insert(remains);
        }
        Ok(found)
    }

    /// The collections with records in `later`, under names that none of `known` has.
    fn of_unknown_commits(&self, later: &DamagedFile, known: Found) -> Result<Found> {
        let mut described = known.clone();
        described.extend(later.collections(&mut |fault| self.on_fault(fault))?);
        let mut found = Found::new();
        for (name, remains) in self.with_unnamed(later, described)? {
            let stem = &name[..name.floor_char_boundary(MAX_STEM)];
            let mut names = (1..).map(|number| match number {
                1 => format!("{stem}{UNKNOWN_COMMIT}"),
                _ => format!("{stem}{UNKNOWN_COMMIT}-{number}"),
            });
            if later.has_leaves_of(&remains.entry.records)
                && let Some(name) =
                    names.find(|name| !known.contains_key(name) && !found.contains_key(name))
            {
                found.insert(name, Remains { is_counted: false, ..remains });
            }
        }
        Ok(found)
    }

    fn copy_all(
        &self,
        damaged: &DamagedFile,
        found: &Found,
        meter: &mut Meter,
    ) -> Result<Vec<SalvagedCollection>> {
        found
            .values()
            .for_each(|remains| meter.add_total(remains.entry.records.len().saturating_mul(2)));
        found
            .iter()
            .map(|(name, remains)| self.collection(damaged, name.clone(), remains, meter))
            .collect()
    }

    fn collection(
        &self,
        damaged: &DamagedFile,
        name: String,
        Remains { entry, is_counted }: &Remains,
        meter: &mut Meter,
    ) -> Result<SalvagedCollection> {
        self.problems.borrow_mut().collection = Some(name.clone());
        let (mut is_whole, mut may_lack_fields) = (true, false);
        let mut sample = None;
        let mut table = rebuild::store(self.target, (&name, entry), |pages, records| {
            let on_fault = &mut |fault| {
                is_whole = false;
                self.on_fault(fault)
            };
            let mut ids = Renumbering::default();
            damaged.records(&entry.records, on_fault, &mut |record| {
                sample.get_or_insert_with(|| record.object().to_vec());
                keep(pages, records, record, &mut ids)?;
                meter.advance(1)
            })?;
            let mut copy = FieldSalvage::new(pages, &entry.fields, (records, ids))?;
            let on_fault = &mut |fault| {
                may_lack_fields = true;
                self.on_fault(fault)
            };
            damaged.fields(&entry.fields, on_fault, &mut copy)?;
            copy.finish()
        })?;

        // The catalog may be of a commit before the first record.
        table.entry.dimension = table.entry.dimension.or_else(|| {
            let metric = table.metric.typed_builtin()?;
            metric.dimension(&*metric.decode(sample.as_ref()?).ok()?)?.try_into().ok()
        });
        let copy = table.entry.records;
        let counted = is_counted.then(|| entry.records.len().saturating_sub(copy.len()));
        let mut lost = counted.or(is_whole.then_some(0));
        let mut lost_keys = Vec::new();
        if !is_whole || lost != Some(0) {
            lost_keys = self.keys_missing_from(&copy, damaged, entry)?;
            lost = lost.map(|count| count.max(lost_keys.len() as u64));
        }

        if let Some(space) = table.metric.builtin_space() {
            rebuild::index(self.target, (&name, table), space.as_ref(), meter)
                .or_else(|fault| self.problems.borrow_mut().note(fault))?;
        }
        Ok(SalvagedCollection {
            name,
            recovered: copy.len(),
            lost,
            lost_keys,
            may_lack_fields,
            is_of_unknown_commit: false,
        })
    }

    fn keys_missing_from(
        &self,
        copy: &Records,
        damaged: &DamagedFile,
        entry: &CatalogEntry,
    ) -> Result<Vec<Vec<u8>>> {
        let (pages, mut missing) = (self.target.snapshot(), Vec::new());
        damaged.keys(&entry.records, &mut |fault| self.on_fault(fault), &mut |key| {
            if copy.find(&pages, key)?.is_none() {
                missing.push(key.to_vec());
            }
            Ok(())
        })?;
        Ok(missing)
    }

    /// A sector that the disk cannot read is damage like any other here.
    fn on_fault(&self, fault: Error) -> Result<()> {
        let mut problems = self.problems.borrow_mut();
        if matches!(fault, Error::Io { .. }) {
            problems.add(None, fault.to_string());
            return Ok(());
        }
        problems.note(fault)
    }
}

/// Without the whole log, pages can be of different commits and a key can come twice. The later
/// record replaced the earlier.
fn keep(
    pages: &mut PageWriter,
    records: &mut Records,
    record: &StoredRecord,
    ids: &mut Renumbering,
) -> Result<()> {
    ids.insert(record.id(), records.next_id());
    while let Some(earlier) = records.try_insert(pages, record.parts())? {
        records.remove(pages, earlier, record.key())?;
        ids.remove(earlier);
    }
    Ok(())
}

fn unnamed_entry(records: Records) -> CatalogEntry {
    CatalogEntry {
        metric: UNKNOWN_METRIC.to_owned(),
        metric_parameters: Some(String::new()),
        dimension: None,
        options: Vec::new(),
        records,
        fields: FieldStore::default(),
        dimension_names: Default::default(),
        metadata: Default::default(),
        field_indexes: Vec::new(),
        index: IndexEntry::empty(IndexKind::default().name(), &[]),
    }
}
