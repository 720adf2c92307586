//! The cells of one row, in one buffer.

use std::borrow::Cow;

use crate::escape::{push_unescaped, quoted};

#[derive(Clone, Default)]
pub(in crate::input) struct Cells {
    text: String,
    cells: Vec<Span>,
}

#[derive(Clone, Copy)]
struct Span {
    /// A cell starts where the one before it ends.
    end: usize,
    kind: CellKind,
}

/// What the format says about a cell, beyond its text.
#[derive(Clone, Copy, PartialEq)]
pub(in crate::input) enum CellKind {
    /// Nothing, as in CSV.
    Untyped,
    /// Backslash escapes stand for other bytes.
    Escaped,
    /// It is a string, even if it looks like a number.
    Text,
    /// It is the JSON of a number, a boolean, a list or an object.
    Json,
    /// It is text in a workbook. That is never a number, but is how a sheet holds a list.
    SheetText,
    /// It is a number in a workbook, written here with a decimal point.
    SheetNumber,
    /// It is a formula in a workbook that has no stored result.
    Uncomputed,
    /// It is missing. Its text is empty, or `NaN`.
    Null,
}

impl CellKind {
    /// Whether the cell has a decimal point and no thousands, whatever the user's country.
    pub(super) fn has_plain_numbers(self) -> bool {
        matches!(self, Self::Json | Self::SheetNumber)
    }
}

impl Cells {
    pub(in crate::input) fn clear(&mut self) {
        self.text.clear();
        self.cells.clear();
    }

    pub(in crate::input) fn push(&mut self, text: &str) {
        self.push_as(CellKind::Untyped, text);
    }

    pub(in crate::input) fn push_as(&mut self, kind: CellKind, text: &str) {
        self.push_with(kind, |buffer| buffer.push_str(text));
    }

    /// Adds the cell that `write` appends.
    pub(in crate::input) fn push_with(&mut self, kind: CellKind, write: impl FnOnce(&mut String)) {
        write(&mut self.text);
        self.cells.push(Span { end: self.text.len(), kind });
    }

    /// Adds empty cells until there are `width`.
    pub(in crate::input) fn pad(&mut self, width: usize) {
        (self.len()..width).for_each(|_| self.push(""));
    }

    pub(in crate::input) fn len(&self) -> usize {
        self.cells.len()
    }

    /// The length without the empty cells at the end.
    pub(in crate::input) fn used_len(&self) -> usize {
        (0..self.len()).rfind(|&column| !self.get(column).is_empty()).map_or(0, |last| last + 1)
    }

    /// All cells, with nothing between them.
    pub(in crate::input) fn text(&self) -> &str {
        &self.text
    }

    /// The bytes that the row takes in memory.
    pub(in crate::input) fn memory_size(&self) -> usize {
        self.text.len() + size_of_val(&self.cells[..])
    }

    /// The cells that are not empty.
    pub(in crate::input) fn filled(&self) -> impl Iterator<Item = &str> {
        self.iter().filter(|cell| !cell.is_empty())
    }

    pub(in crate::input) fn iter(&self) -> impl Iterator<Item = &str> {
        (0..self.len()).map(|column| self.get(column))
    }

    /// The cell as it is written, which is empty past the end.
    pub(in crate::input) fn get(&self, column: usize) -> &str {
        let start = || column.checked_sub(1).map_or(0, |before| self.cells[before].end);
        self.cells.get(column).map_or("", |cell| &self.text[start()..cell.end])
    }

    /// Appends the bytes that the cell stands for.
    pub(in crate::input) fn append_to(&self, column: usize, bytes: &mut Vec<u8>) {
        match self.is_escaped(column) {
            true => push_unescaped(bytes, self.get(column)),
            false => bytes.extend(self.get(column).as_bytes()),
        }
    }

    /// The text that the cell stands for.
    pub(in crate::input) fn decoded(&self, column: usize) -> Result<Cow<'_, str>, String> {
        let written = self.get(column);
        if !self.is_escaped(column) || !written.contains('\\') {
            return Ok(written.into());
        }
        let mut bytes = Vec::new();
        push_unescaped(&mut bytes, written);
        let not_text =
            |_| format!("{} is not UTF-8, which an object or a field must be", quoted(written));
        String::from_utf8(bytes).map(Cow::Owned).map_err(not_text)
    }

    pub(in crate::input) fn kind(&self, column: usize) -> CellKind {
        self.cells.get(column).map_or(CellKind::Untyped, |cell| cell.kind)
    }

    fn is_escaped(&self, column: usize) -> bool {
        self.kind(column) == CellKind::Escaped
    }
}
