//! The invariants of the stored values.

use std::ops::Bound;

use super::columns::{self, Columns, Segment};
use super::row::{self, MAX_INLINE_SIZE, Slot, Slots, TAG_END};
use super::rows::{RowKey, Rows};
use super::{FieldStore, Layout};
use crate::fields::Resolved;
use crate::pager::Pages;
use crate::store::{IdSet, RecordId};
use crate::{Error, FieldType, Result};

impl FieldStore {
    /// Verifies every value, and that the fields describe exactly the records in `live`.
    pub(crate) fn check(&self, pages: &dyn Pages, live: &IdSet, next_id: RecordId) -> Result<()> {
        match &self.layout {
            Layout::Empty => Ok(()),
            Layout::Rows(rows, index) => {
                self.check_rows(pages, rows, live)?;
                index.check(pages, (rows, &self.schema), (live, next_id))
            }
            Layout::Columns(columns) => self.check_columns(pages, *columns, live),
        }
    }

    fn check_rows(&self, pages: &dyn Pages, rows: &Rows, live: &IdSet) -> Result<()> {
        // Each row's long values are read, so with equal counts there is no other.
        let (mut stored_outside, mut named_outside) = (0_u64, 0);
        rows.tree.range(Bound::Unbounded, Bound::Unbounded).for_each(pages, |key, bytes| {
            let RowKey::Row(id) = RowKey::parse(key)? else {
                stored_outside += 1;
                return if bytes.len() > MAX_INLINE_SIZE { Ok(()) } else { Err(row::malformed()) };
            };
            let mut slots = Slots::new(bytes);
            while let Some((_, slot)) = slots.next()? {
                named_outside += u64::from(matches!(slot, Slot::Outside));
            }
            rows.row(pages, id, bytes).for_each(|field, stored| self.check_value(field, stored))?;
            check_live(id, live)
        })?;
        if stored_outside != named_outside {
            return Err(Error::damaged("a field's long value belongs to no row"));
        }
        Ok(())
    }

    fn check_columns(&self, pages: &dyn Pages, columns: Columns, live: &IdSet) -> Result<()> {
        let marked = columns.select(pages, &Resolved::Constant(true))?;
        if let Some(id) = live.difference(&marked).iter().next() {
            return Err(Error::damaged(format!("the fields lack record {}", id.0)));
        }
        let mut previous = None;
        columns.tree.range(Bound::Unbounded, Bound::Unbounded).for_each(pages, |key, bytes| {
            let segment = Segment::parse(key, bytes)?;
            let (field, [_, last]) = (segment.field(), segment.window);
            for id in segment.ids().iter() {
                if id > last || Some((field, id)) <= previous {
                    return Err(columns::malformed());
                }
                if let Some(field) = field {
                    self.check_value(field, &segment.value(self.schema.type_at(field)?, id))?;
                }
                check_live(id, live)?;
            }
            previous = Some((field, last));
            Ok(())
        })
    }

    fn check_value(&self, field: usize, stored: &[u8]) -> Result<()> {
        let field_type = self.schema.type_at(field)?;
        let is_cut =
            field_type == FieldType::Tags && stored.last().is_some_and(|it| *it != TAG_END);
        if is_cut || !row::terms(field_type, stored).is_sorted_by(|a, b| a < b) {
            return Err(Error::damaged("a field's tags are cut short or out of order"));
        }
        row::decode(field_type, stored).map(drop)
    }
}

fn check_live(id: RecordId, live: &IdSet) -> Result<()> {
    if live.contains(id) {
        return Ok(());
    }
    Err(Error::damaged(format!("there are fields of the missing record {}", id.0)))
}
