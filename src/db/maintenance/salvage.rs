//! Copying what can still be read of a damaged file.

use std::cell::RefCell;
use std::path::Path;

use super::problem::Problems;
use super::{Problem, rebuild};
use crate::db::progress::Meter;
use crate::db::{Database, Options, Task};
use crate::pager::{PageWriter, Pager, Pages};
use crate::store::{
    CatalogEntry, ColumnCopy, DamagedFile, RecordId, Records, Remains, Renumbering, StoredRecord,
};
use crate::{Error, IndexKind, Result};

/// The metric of a collection that neither catalog describes any more.
const UNKNOWN_METRIC: &str = "unknown";

/// What [`Database::salvage`] rescued, and what it could not.
#[derive(Clone, Debug)]
#[must_use = "losses are reported here, not as an error"]
pub struct SalvageReport {
    collections: Vec<SalvagedCollection>,
    problems: Vec<Problem>,
}

impl SalvageReport {
    /// Whether the copy is known to have every record and field. A damaged index loses none.
    pub fn is_complete(&self) -> bool {
        let is_of_the_file = |problem: &Problem| problem.collection().is_none();
        self.collections
            .iter()
            .all(|collection| collection.lost == Some(0) && !collection.lost_fields)
            && !self.problems.iter().any(is_of_the_file)
    }

    /// The collections in the copy.
    pub fn collections(&self) -> &[SalvagedCollection] {
        &self.collections
    }

    /// The damage that was in the way.
    pub fn problems(&self) -> &[Problem] {
        &self.problems
    }
}

/// One collection of a [`SalvageReport`].
#[derive(Clone, Debug)]
pub struct SalvagedCollection {
    name: String,
    recovered: u64,
    lost: Option<u64>,
    lost_keys: Vec<Vec<u8>>,
    lost_fields: bool,
    is_of_unknown_commit: bool,
}

impl SalvagedCollection {
    /// Its name in the copy.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The number of records in the copy.
    pub fn recovered(&self) -> u64 {
        self.recovered
    }

    /// The number of records that are not in the copy, if the file still tells.
    pub fn lost(&self) -> Option<u64> {
        self.lost
    }

    /// The keys of lost records, in order, as far as the file still has them.
    pub fn lost_keys(&self) -> &[Vec<u8>] {
        &self.lost_keys
    }

    /// Whether some records in the copy may lack fields that they had.
    pub fn lost_fields(&self) -> bool {
        self.lost_fields
    }

    /// Whether its records were found past the last commit that the file still shows. They may be
    /// of a commit whose log is lost, or of a transaction that never committed.
    pub fn is_of_unknown_commit(&self) -> bool {
        self.is_of_unknown_commit
    }
}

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
            let (source, ignored) = Pager::open_for_salvage(&path, &config)?;
            let staged = source.stage_copy(&destination)?;
            let salvage = SalvageRun { target: staged.pager(), problems: RefCell::default() };
            ignored.into_iter().for_each(|reason| salvage.problems.borrow_mut().add(None, reason));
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
    fn run(self, source: &Pager, meter: &mut Meter) -> Result<SalvageReport> {
        let pages = source.snapshot();
        let on_fault = &mut |fault| self.on_fault(fault);
        meter.add_total(pages.page_count().into());
        let damaged = DamagedFile::scan(&pages, &mut || meter.advance(1), on_fault)?;

        let mut found = damaged.collections(on_fault)?;
        for (root, records) in damaged.unnamed(&found, on_fault)? {
            let remains = Remains { entry: unnamed_entry(records), is_counted: false };
            found.entry(format!("unnamed-{}", root.0)).or_insert(remains);
        }
        found
            .values()
            .for_each(|remains| meter.add_total(remains.entry.records.len().saturating_mul(2)));
        let collections = (found.into_iter())
            .map(|(name, remains)| self.collection(&damaged, name, &remains, meter))
            .collect::<Result<_>>()?;
        Ok(SalvageReport { collections, problems: self.problems.into_inner().into_list() })
    }

    fn collection(
        &self,
        damaged: &DamagedFile,
        name: String,
        Remains { entry, is_counted }: &Remains,
        meter: &mut Meter,
    ) -> Result<SalvagedCollection> {
        self.problems.borrow_mut().collection = Some(name.clone());
        let (mut is_whole, mut lost_fields) = (true, false);
        let table = rebuild::store(self.target, (&name, entry), |pages, records| {
            let on_fault = &mut |fault| {
                is_whole = false;
                self.on_fault(fault)
            };
            let mut ids = Renumbering::default();
            damaged.records(&entry.records, on_fault, &mut |record| {
                keep(pages, records, record, &mut ids)?;
                meter.advance(1)
            })?;
            let Some(columns) = &entry.columns else { return Ok(None) };
            let mut copy = ColumnCopy::new(pages, columns, (records, ids))?;
            let on_fault = &mut |fault| {
                lost_fields = true;
                self.on_fault(fault)
            };
            damaged.fields(columns, on_fault, &mut copy)?;
            copy.finish().map(Some)
        })?;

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
            lost_fields,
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
    let (key, object, value) = (record.key(), record.object(), record.value());
    while let Some(earlier) = records.try_insert(pages, key, object, value)? {
        records.remove(pages, earlier, key)?;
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
        columns: None,
        dimension_names: Default::default(),
        index_kind: IndexKind::default().name().to_owned(),
        index_options: Vec::new(),
        index_state: Vec::new(),
        first_unindexed: RecordId(0),
        indexed: 0,
    }
}
