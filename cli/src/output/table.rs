//! Aligned columns, for people.

use unicode_width::UnicodeWidthStr;

use super::Cell;

/// The widths are taken from this many rows, so that a long result need not be held.
const ROWS_MEASURED: usize = 1000;
const LONGEST_OBJECT: usize = 60;
/// One huge cell should not push all other rows apart.
const WIDEST_COLUMN: usize = 64;

pub(super) struct Table<const N: usize> {
    pub(super) longest_object: usize,
    names: [&'static str; N],
    waiting: Vec<[String; N]>,
    /// Known once the header is out. A column with nothing in it has no width.
    widths: Option<[usize; N]>,
}

impl<const N: usize> Table<N> {
    pub(super) fn new(names: [&'static str; N]) -> Self {
        Self { longest_object: LONGEST_OBJECT, names, waiting: Vec::new(), widths: None }
    }

    pub(super) fn push(&mut self, fields: [Cell; N], out: &mut String) {
        self.waiting.push(fields.map(|field| cell_of(field, self.longest_object)));
        if self.widths.is_some() || self.waiting.len() == ROWS_MEASURED {
            self.flush(out);
        }
    }

    pub(super) fn flush(&mut self, out: &mut String) {
        if self.waiting.is_empty() {
            return;
        }
        let widths = *self.widths.get_or_insert_with(|| {
            let widths = std::array::from_fn(|column| {
                match self.waiting.iter().map(|row| row[column].width()).max() {
                    None | Some(0) => 0,
                    Some(width) => width.clamp(self.names[column].len(), WIDEST_COLUMN),
                }
            });
            let name = |column: usize| if widths[column] > 0 { self.names[column] } else { "" };
            push_line(out, &std::array::from_fn(|column| name(column).into()), widths);
            widths
        });
        self.waiting.drain(..).for_each(|row| push_line(out, &row, widths));
    }
}

fn cell_of(field: Cell, longest_object: usize) -> String {
    let mut cell = String::new();
    field.push_text(&mut cell);
    if let (Cell::Object(_), Some((end, _))) = (field, cell.char_indices().nth(longest_object)) {
        cell.replace_range(end.., "...");
    }
    cell
}

fn push_line<const N: usize>(out: &mut String, cells: &[String; N], widths: [usize; N]) {
    let mut padding = 0;
    for (cell, width) in cells.iter().zip(widths) {
        if !cell.is_empty() {
            out.extend(std::iter::repeat_n(' ', std::mem::take(&mut padding)));
            out.push_str(cell);
        }
        if width > 0 || !cell.is_empty() {
            padding += width.saturating_sub(cell.width()) + 2;
        }
    }
    out.push('\n');
}
