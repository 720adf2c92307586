//! One record of an input.

use metricdb::Fields;
use metricdb::metric::Object;

use super::{InputError, Position};
use crate::notation;

/// One record of an input. Readers fill the same row again and again, to keep its buffers.
pub struct Row {
    /// Where it begins.
    pub position: Position,
    /// The object, which the metric has yet to accept.
    pub object: Object,
    /// The value, which is empty if there is none.
    pub value: Vec<u8>,
    /// The fields. An empty cell gives a null.
    pub fields: Fields,
    /// Every cell, if the table's rows are kept whole.
    pub(crate) cells: Vec<Vec<u8>>,
    key: Vec<u8>,
    has_key: bool,
    /// Whether the object's cell is empty, or holds a placeholder such as `NA`.
    pub(super) is_blank: bool,
    /// Whether the row is labelled as the total of a table.
    pub(super) is_total: bool,
}

impl Default for Row {
    fn default() -> Self {
        Self {
            position: Position::Row(0),
            object: notation::blank(),
            value: Vec::new(),
            fields: Fields::new(),
            cells: Vec::new(),
            key: Vec::new(),
            has_key: false,
            is_blank: false,
            is_total: false,
        }
    }
}

impl Row {
    /// The key, if the input has keys.
    pub fn key(&self) -> Option<&[u8]> {
        self.has_key.then_some(&self.key)
    }

    pub(crate) fn bad(&self, cause: impl Into<String>) -> InputError {
        let error = InputError::bad_row(self.position, cause);
        match self.is_total {
            true => error.with_hint("if this is a closing total, pass --skip-footer 1"),
            false => error,
        }
    }

    /// Removes the key, and puts it at the start of the value.
    pub(crate) fn move_key_into_value(&mut self) {
        if std::mem::take(&mut self.has_key) {
            let separator = (!self.value.is_empty()).then_some(b'\t');
            self.value.splice(..0, self.key.drain(..).chain(separator));
        }
    }

    /// Replaces a key that is the text of a UUID by its 16 bytes.
    pub(crate) fn pack_uuid_key(&mut self) {
        if let Some(bytes) = notation::uuid::to_bytes(&self.key) {
            self.key = bytes;
        }
    }

    pub(super) fn start(&mut self, position: Position) {
        self.position = position;
        (self.has_key, self.is_blank, self.is_total) = (false, false, false);
        self.key.clear();
        self.value.clear();
    }

    pub(super) fn key_mut(&mut self) -> &mut Vec<u8> {
        self.has_key = true;
        &mut self.key
    }
}
