//! Aligned columns, for people.

use unicode_width::UnicodeWidthStr;

use super::Cell;

/// The widths are taken from this many rows, so that a long result need not be held.
const ROWS_MEASURED: usize = 1000;
const LONGEST_OBJECT: usize = 60;
/// One huge cell should not push all other rows apart.
const WIDEST_COLUMN: usize = 64;

pub(super) struct Table {
    pub(super) longest_object: usize,
    names: Vec<String>,
    waiting: Vec<Vec<String>>,
    /// Known once the header is out. A column with nothing in it has no width.
    widths: Option<Vec<usize>>,
}

impl Table {
    pub(super) fn new(names: Vec<String>) -> Self {
        Self { longest_object: LONGEST_OBJECT, names, waiting: Vec::new(), widths: None }
    }

    pub(super) fn push<'a>(&mut self, cells: impl Iterator<Item = Cell<'a>>, out: &mut String) {
        self.waiting.push(cells.map(|cell| text_of(cell, self.longest_object)).collect());
        if self.widths.is_some() || self.waiting.len() == ROWS_MEASURED {
            self.flush(out);
        }
    }

    pub(super) fn flush(&mut self, out: &mut String) {
        if self.waiting.is_empty() {
            return;
        }
        let widths = self.widths.get_or_insert_with(|| {
            let width_of = |(column, name): (usize, &String)| match self
                .waiting
                .iter()
                .map(|row| row[column].width())
                .max()
            {
                None | Some(0) => 0,
                Some(width) => width.max(name.width()).min(WIDEST_COLUMN),
            };
            let widths: Vec<_> = self.names.iter().enumerate().map(width_of).collect();
            let names = self
                .names
                .iter()
                .zip(&widths)
                .map(|(name, &width)| if width > 0 { &**name } else { "" });
            push_line(out, &names.collect::<Vec<_>>(), &widths);
            widths
        });
        self.waiting.drain(..).for_each(|row| push_line(out, &row, widths));
    }
}

fn text_of(cell: Cell, longest_object: usize) -> String {
    let mut text = String::new();
    cell.push_text(&mut text);
    if let (Cell::Object(_) | Cell::Field(_), Some((end, _))) =
        (cell, text.char_indices().nth(longest_object))
    {
        text.replace_range(end.., "...");
    }
    text
}

fn push_line(out: &mut String, cells: &[impl AsRef<str>], widths: &[usize]) {
    let mut padding = 0;
    for (cell, &width) in cells.iter().map(AsRef::as_ref).zip(widths) {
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
