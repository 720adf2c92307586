//! Rewriting a file with nothing but its live records.

use super::rebuild;
use crate::db::commit::Commit;
use crate::db::progress::Meter;
use crate::db::table::Table;
use crate::db::{Database, Task};
use crate::pager::{PageWriter, Pages};
use crate::store::{CatalogEntry, RecordId, RecordParts, Records, Renumbering};
use crate::{Error, Result};

impl Database {
    /// Rewrites the file, which returns its free space to the operating system and leaves no trace
    /// of deleted or replaced records in it.
    ///
    /// Reads go on meanwhile, and writers wait. The new file is built beside the old one and then
    /// takes its name, so a crash or a cancellation leaves one or the other.
    ///
    /// Indexes are rebuilt, because they may route by deleted objects. That of a collection under
    /// your own metric is left for the next write to build, unless the collection was opened
    /// through this handle; until then, searches scan.
    ///
    /// ```
    /// # use metricdb::{Database, metric::Levenshtein};
    /// # let db = Database::in_memory()?;
    /// let words = db.collection("words", Levenshtein)?;
    /// words.insert("1", "colour", vec![0; 1 << 20])?;
    /// words.delete("1")?;
    /// db.compact().run()?;
    /// assert!(db.snapshot()?.file_usage().pages() < 10);
    /// # Ok::<(), metricdb::Error>(())
    /// ```
    pub fn compact(&self) -> Task<'_, ()> {
        Task::new(|meter| self.rewrite(meter))
    }

    fn rewrite(&self, meter: &mut Meter) -> Result<()> {
        let mut writer = self.pager().begin_write()?;
        let old = self.latest()?;
        // The two files share one budget.
        let loan = writer.borrow_memory()?;
        let staged = writer.stage_replacement(loan.bytes())?;

        old.open_all()?;
        let tables = old.tables();
        let tables: Vec<_> =
            tables.iter().map(|(name, table)| (name, table, self.space_for(table))).collect();
        for (_, table, space) in &tables {
            meter.add_total(table.entry.records.len() * if space.is_some() { 2 } else { 1 });
        }
        for (name, table, space) in tables {
            let entry =
                &CatalogEntry { options: table.text.options(), ..table.whole_entry().into_owned() };
            let table = rebuild::store(staged.pager(), (name, entry), |pages, records| {
                let ids = copy_records((&old.pages, table), (pages, records), meter)?;
                entry.fields.copy((&old.pages, pages), (records, ids))
            })?;
            if let Some(space) = space {
                rebuild::index(staged.pager(), (name, table), space.as_ref(), meter)?;
            }
        }

        // Loaded before the swap, so that nothing can fail between it and its publication.
        let tables = Commit::load(staged.pager().snapshot())?.into_tables();
        meter.advance(0)?;
        drop(loan);
        writer.replace_file(staged, |pages| self.publish(pages, |_, pages| tables.in_commit(pages)))
    }
}

/// Copies in id order, so ties keep their order. Texts that another version analyzed are analyzed again.
fn copy_records(
    (old_pages, table): (&dyn Pages, &Table),
    (new_pages, new): (&mut PageWriter, &mut Records),
    meter: &mut Meter,
) -> Result<Renumbering> {
    let old = &table.entry.records;
    let space_if_outdated = table.metric.builtin_space().filter(|_| table.text.has_other_version());
    let (mut cursor, mut ids) = (old.scan(RecordId(0)), Renumbering::default());
    while let Some(record) = cursor.next(old_pages)? {
        ids.insert(record.id(), new.next_id());
        let encode_again = |space| table.text.encode_again(space, record.given());
        let encoded = space_if_outdated.as_deref().map(encode_again).transpose()?;
        let parts = encoded.as_ref().map_or(record.parts(), |encoded| RecordParts {
            object: &encoded.object,
            text: encoded.text(),
            ..record.parts()
        });
        new.try_insert(new_pages, parts)?;
        meter.advance(1)?;
    }
    if new.len() != old.len() {
        return Err(Error::damaged(format!(
            "a collection has {} records with keys of their own, but the catalog says {}",
            new.len(),
            old.len()
        )));
    }
    Ok(ids)
}
