//! Rows that are kept whole, with some of their columns singled out for comparing.

use metricdb::metric::Object;
use metricdb::{FieldValue, Fields};

use super::cells::{CellKind, Cells};
use super::columns::{abbreviated, resolve};
use super::sample::{MISSING, Sample};
use crate::input::text::trim;
use crate::input::{ColumnList, InputError, Row, WholeRows};

pub(in crate::input) struct WholeColumns {
    pub(in crate::input) names: Vec<String>,
    pub(super) compared: Vec<usize>,
    pub(in crate::input) same: Vec<usize>,
}

impl WholeColumns {
    pub(super) fn plan(lists: &WholeRows, sample: &Sample) -> Result<Self, InputError> {
        let columns = |ColumnList { flag, text }: &ColumnList| {
            let found = text.as_ref().map(|it| resolve(it, sample.names.as_deref(), sample.width));
            found.transpose().map_err(|cause| InputError::fatal(format!("{flag}: {cause}")))
        };
        let compared = columns(&lists.compared)?.or((sample.width == 1).then(|| vec![0]));
        let compared = compared.ok_or_else(|| {
            let all = abbreviated((0..sample.width).map(|column| sample.label(column)));
            InputError::fatal(format!(
                "pass {} with some of the columns {all}",
                lists.compared.flag
            ))
        })?;
        let name = |column: usize| match sample.name(column) {
            Some(name) => trim(name).to_owned(),
            None => format!("column{}", column + 1),
        };
        let names = (0..sample.width).map(name).collect();
        Ok(Self { names, compared, same: columns(&lists.same)?.unwrap_or_default() })
    }

    /// The columns that a row is too short without.
    pub(super) fn singled_out(&self) -> impl Iterator<Item = usize> {
        self.compared.iter().chain(&self.same).copied()
    }

    pub(super) fn all(&self) -> impl Iterator<Item = usize> {
        (0..self.names.len()).chain(self.singled_out())
    }

    /// Fills the row's cells, and its fields, which are named by their places in the list `same`.
    pub(super) fn fill(&self, cells: &Cells, row: &mut Row) {
        row.cells.resize_with(self.names.len(), Vec::new);
        for (column, cell) in row.cells.iter_mut().enumerate() {
            cell.clear();
            cells.append_to(column, cell);
        }
        let field = |(place, &column): (usize, &usize)| {
            let text = text_of(cells, column);
            // A column of whole numbers often turns into floats once it has a gap.
            let whole = text.strip_suffix(".0").filter(|digits| digits.parse::<i64>().is_ok());
            let value = (!text.is_empty()).then(|| FieldValue::Text(whole.unwrap_or(text).into()));
            (place.to_string(), value.unwrap_or(FieldValue::Null))
        };
        row.fields = self.same.iter().enumerate().map(field).collect::<Fields>();
    }

    /// The compared cells, with spaces between.
    pub(super) fn text(&self, cells: &Cells) -> Object {
        let parts = self.compared.iter().map(|&column| text_of(cells, column));
        Object::Text(parts.filter(|part| !part.is_empty()).collect::<Vec<_>>().join(" "))
    }

    /// Whether an object that is not text lacks one of its parts.
    pub(super) fn has_gap(&self, cells: &Cells) -> bool {
        self.compared.iter().any(|&column| MISSING.contains(&text_of(cells, column)))
    }
}

fn text_of(cells: &Cells, column: usize) -> &str {
    if cells.kind(column) == CellKind::Null { "" } else { trim(cells.get(column)) }
}
