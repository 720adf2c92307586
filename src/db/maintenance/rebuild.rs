//! Making a collection anew in another file, as `compact` and `salvage` do.

use crate::Result;
use crate::db::progress::Meter;
use crate::db::table::Table;
use crate::metric::space::Space;
use crate::pager::{PageWriter, Pager};
use crate::store::{Catalog, CatalogEntry, FieldStore, Records};

/// Commits a collection like `model`, with an empty index. `fill` inserts its records and returns
/// their fields. The collection is usable as it is: searches scan it, and the next write indexes it.
pub(super) fn store(
    pager: &Pager,
    (name, model): (&str, &CatalogEntry),
    fill: impl FnOnce(&mut PageWriter, &mut Records) -> Result<FieldStore>,
) -> Result<Table> {
    let mut pages = pager.begin_write()?;
    let mut records = Records::create(&mut pages)?;
    let fields = fill(&mut pages, &mut records)?;
    let mut table = Table::open(CatalogEntry { fields, ..model.with_records(records) })?;
    table.fill_field_indexes(&mut pages)?;
    commit(pages, name, &table)?;
    Ok(table)
}

/// Commits the index of what `store` returned.
pub(super) fn index(
    pager: &Pager,
    (name, mut table): (&str, Table),
    space: &dyn Space,
    meter: &mut Meter,
) -> Result<()> {
    let mut pages = pager.begin_write()?;
    table.index_pending(&mut pages, space, meter)?;
    commit(pages, name, &table)
}

fn commit(mut pages: PageWriter, name: &str, table: &Table) -> Result<()> {
    Catalog::put(&mut pages, name, &table.whole_entry())?;
    pages.commit(drop)
}
