//! Runs a workload.

use std::cell::Cell;
use std::path::{Path, PathBuf};

use metricdb::metric::{Bm25, Builtin, L2, Levenshtein};
use metricdb::{
    CollectionOptions, Database, Fields, IndexOptions, Options, Snapshot, Transaction, field,
};

use super::state::{KEY_FIELD, MARK, MARKS, POINTS, TEXTS, WORDS, words_of};
use super::workload::{Change, Step};
use super::{State, TestResult, Workload};

thread_local! {
    static IS_DROPPING_SNAPSHOT: Cell<bool> = const { Cell::new(false) };
}

pub struct Runner<'a> {
    workload: &'a Workload,
    options: Options,
    path: PathBuf,
    pub db: Option<Database>,
    held: Option<(Snapshot, &'a State)>,
    /// The steps that have returned.
    pub done: usize,
}

impl<'a> Runner<'a> {
    pub const BACKUP: &'static str = "backup.msi";

    pub fn new(workload: &'a Workload, options: Options, path: impl AsRef<Path>) -> Self {
        Self { workload, options, path: path.as_ref().to_owned(), db: None, held: None, done: 0 }
    }

    /// Takes every step, up to the first failure, and leaves the database open.
    pub fn run(&mut self, mut report: impl FnMut(usize)) -> TestResult {
        for step in &self.workload.steps {
            self.take(step)?;
            self.done += 1;
            report(self.done);
        }
        Ok(())
    }

    pub fn close(&mut self) -> TestResult {
        let Some(db) = &self.db else { return Ok(()) };
        if let Some((snapshot, state)) = &self.held {
            state.compare(db, snapshot)?;
        }
        self.hold(None);
        Ok(self.db.take().unwrap().close()?)
    }

    /// The last snapshot of a compacted file leaves that file, and has no way to report a failure.
    pub fn is_dropping_snapshot() -> bool {
        IS_DROPPING_SNAPSHOT.get()
    }

    fn hold(&mut self, snapshot: Option<(Snapshot, &'a State)>) {
        IS_DROPPING_SNAPSHOT.set(true);
        self.held = snapshot;
        IS_DROPPING_SNAPSHOT.set(false);
    }

    fn take(&mut self, step: &Step) -> TestResult {
        let db = match &self.db {
            Some(db) => db,
            None => self.db.insert(self.options.open(&self.path)?),
        };
        let db = db.clone();
        match step {
            Step::Commit(changes) => self.write(&db, changes)?.commit()?,
            Step::Rollback(changes) => self.write(&db, changes)?.rollback(),
            Step::Hold => self.hold(Some((db.snapshot()?, &self.workload.states[self.done]))),
            Step::Reindex => db.reindex(POINTS, self.workload.index()).run()?,
            Step::Compact => db.compact().run()?,
            Step::Backup => db.backup(self.path.with_file_name(Self::BACKUP)).run()?,
            Step::Reopen => self.close()?,
        }
        Ok(())
    }

    fn write(&self, db: &Database, changes: &[Change]) -> TestResult<Transaction> {
        let options = |index: IndexOptions| CollectionOptions::new().index(index);
        let mut transaction = db.begin_write()?;
        let points = transaction.collection_with(POINTS, L2, &options(self.workload.index()))?;
        let marks =
            transaction.collection_with(MARKS, Levenshtein, &options(self.workload.kind.into()))?;
        if self.workload.has_fields() {
            transaction.create_index(
                &points,
                KEY_FIELD,
                Builtin::Bm25,
                &CollectionOptions::new(),
            )?;
        }
        for change in changes {
            match (change, self.workload.has_fields()) {
                (Change::Put(row), false) => {
                    _ = transaction.insert(&points, &row.key, &row.point, &row.value)?
                }
                (Change::Put(row), true) => {
                    let fields = Fields::new().with(KEY_FIELD, &*row.key);
                    transaction
                        .insert_with_fields(&points, &row.key, &row.point, &row.value, &fields)?;
                    transaction.set_fields(&points, &row.key, &row.fields())?;
                }
                (Change::Delete(key), false) => _ = transaction.delete(&points, key)?,
                (Change::Delete(key), true) => {
                    _ = transaction.delete_matching(&points, &field(KEY_FIELD).eq(&**key))?
                }
            }
        }
        if self.workload.has_words() {
            let index = options(self.workload.word_index());
            let words = transaction.collection_with(WORDS, Levenshtein, &index)?;
            for change in changes {
                match change {
                    Change::Put(row) => words_of(&row.key).try_for_each(|word| {
                        transaction.insert(&words, word, word, "").map(drop)
                    })?,
                    Change::Delete(key) => words_of(key)
                        .try_for_each(|word| transaction.delete(&words, word).map(drop))?,
                }
            }
            let texts = transaction.collection(TEXTS, Bm25)?;
            for change in changes {
                match change {
                    Change::Put(row) => transaction.insert(&texts, &row.key, &row.key, "")?,
                    Change::Delete(key) => transaction.delete(&texts, key)?,
                };
            }
        }
        let number = self.workload.states[self.done].commits + 1;
        transaction.insert(&marks, MARK, &number.to_string(), "")?;
        Ok(transaction)
    }
}
