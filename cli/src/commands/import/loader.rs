//! Moves rows into a collection.

use anyhow::Result;
use metricdb::metric::Builtin;
use metricdb::{Collection, Database, Error, Metric, Transaction};

use super::Import;
use super::keys::{Numbering, RepeatedKeys, SeenKeys};
use crate::commands::rows::{Rows, check_dimension};
use crate::escape::quoted;
use crate::input::Row;
use crate::messages::{Messages, counted};

#[derive(Default)]
pub(super) struct ImportCounts {
    pub(super) stored: u64,
    /// Records from before this import that it replaced.
    pub(super) replaced: u64,
    repeated: u64,
}

pub(super) struct Loader<'a> {
    flags: &'a Import,
    collection: &'a Collection<Builtin>,
    rows: Rows<'a>,
    dimension: Option<usize>,
    numbering: Numbering,
    seen: SeenKeys,
    counts: ImportCounts,
    messages: &'a Messages,
}

impl<'a> Loader<'a> {
    pub(super) fn new(
        flags: &'a Import,
        collection: &'a Collection<Builtin>,
        mut rows: Rows<'a>,
        (was_empty, mut dimension): (bool, Option<usize>),
        messages: &'a Messages,
    ) -> Self {
        // Otherwise a bad first row would set the dimension, and all the good ones be skipped.
        if flags.reading.skip_bad_rows && dimension.is_none() {
            dimension = rows.input.usual_dimension(*collection.metric());
        }
        let (numbering, seen) = (Numbering::new(was_empty), SeenKeys::new(was_empty));
        Self {
            flags,
            collection,
            rows,
            dimension,
            numbering,
            seen,
            counts: ImportCounts::default(),
            messages,
        }
    }

    pub(super) fn run(
        mut self,
        database: &Database,
        mut transaction: Transaction,
    ) -> Result<ImportCounts> {
        let (mut row, mut committed) = (Row::default(), None);
        self.rows.start_progress("reading");
        while self.rows.read(&mut row)? {
            self.rows.show_progress();
            let was_stored = self.store(&mut transaction, &mut row)?;
            let is_due = |every| self.counts.stored % every == 0;
            if was_stored && self.flags.commit_every.is_some_and(is_due) {
                transaction.commit()?;
                committed = Some(self.acknowledge());
                transaction = database.begin_write()?;
            }
        }
        self.rows.finish()?;
        if committed != Some(self.counts.stored) {
            transaction.commit_with_progress(self.messages.follow("indexing"))?;
            self.messages.end_progress();
            self.acknowledge();
        }
        if self.counts.repeated > 0 {
            let kept =
                if self.flags.repeated_keys == RepeatedKeys::First { "first" } else { "last" };
            self.messages.warning(&format!(
                "{}: {} repeated an earlier row's key, and the {kept} of each was kept; \
                 --repeated-keys chooses",
                self.rows.name,
                counted(self.counts.repeated, "row")
            ));
        }
        Ok(self.counts)
    }

    fn acknowledge(&self) -> u64 {
        if self.flags.commit_every.is_some() {
            self.messages.line(&format!("committed {}", self.counts.stored));
        }
        self.counts.stored
    }

    /// Inserts the row and returns true, or skips a bad or repeated one.
    fn store(&mut self, transaction: &mut Transaction, row: &mut Row) -> Result<bool> {
        let (collection, rule) = (self.collection, self.flags.repeated_keys);
        if let Err(cause) = check_dimension(*collection.metric(), &row.object, self.dimension) {
            return self.rows.reject(&row.bad(cause)).map(|()| false);
        }
        if self.flags.number_keys {
            row.move_key_into_value();
        }
        // Only `first` and `fail` need to look the key up before the insertion.
        if let Some(key) = row.key().filter(|_| rule != RepeatedKeys::Last)
            && transaction.contains(collection, key)?
            && self.seen.has_stored_key(key)?
        {
            self.report_repeat(row)?;
            return Ok(false);
        }
        let key = match row.key() {
            Some(key) => key,
            None => self.numbering.next_free(transaction, collection)?,
        };
        let replaced = match transaction.insert(collection, key, &row.object, &row.value) {
            Err(
                error @ (Error::InvalidObject { .. }
                | Error::WrongDimension { .. }
                | Error::TooLarge { .. }),
            ) => return self.rows.reject(&row.bad(error.to_string())).map(|()| false),
            outcome => outcome?,
        };
        self.counts.stored += 1;
        self.dimension = self.dimension.or_else(|| collection.metric().dimension(&row.object));
        match row.key() {
            None => self.numbering.advance(),
            Some(key) if replaced && self.seen.has_stored_key(key)? => self.report_repeat(row)?,
            Some(key) => {
                self.counts.replaced += u64::from(replaced);
                self.seen.remember(key)?;
            }
        }
        Ok(true)
    }

    fn report_repeat(&mut self, row: &Row) -> Result<()> {
        let key = row.key().unwrap_or_default();
        let describe =
            || format!("{}: {}: the key {} is repeated", self.rows.name, row.position, quoted(key));
        if self.flags.repeated_keys == RepeatedKeys::Fail {
            anyhow::bail!("{}; --repeated-keys first or last keeps one of its rows", describe());
        }
        self.messages.counted_warning(&mut self.counts.repeated, describe);
        Ok(())
    }
}
