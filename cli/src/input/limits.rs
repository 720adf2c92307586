//! The limits that keep a small file from filling the memory or the disk. `--no-limits` lifts them.

use std::io::{self, Read};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use indicatif::{HumanBytes, HumanCount};

use super::source::ByteCounter;
use super::{InputError, InputOptions};

/// Real data seldom compresses by more than 200. Deflate reaches 1,032 on zeros.
pub(super) const MAX_EXPANSION: u64 = 500;
const ALWAYS_ALLOWED_BYTES: u64 = 64 << 20;
/// Objects that differ from each other do not compress to less than half a byte each.
const MAX_ROWS_PER_BYTE: u64 = 2;
const ALWAYS_ALLOWED_ROWS: u64 = 1_000_000;

fn over_limit(cause: String) -> InputError {
    InputError::fatal(cause).with_hint("if it is real data, pass --no-limits")
}

/// The limits on what an input may expand to, which grow with its size.
#[derive(Clone)]
pub(super) struct ExpansionLimits {
    stored: ByteCounter,
    /// Shared, since decompression begins before the flags are known.
    are_lifted: Arc<AtomicBool>,
}

impl ExpansionLimits {
    pub(super) fn new(stored: ByteCounter) -> Self {
        Self { stored, are_lifted: Arc::default() }
    }

    pub(super) fn follow(&self, options: &InputOptions) {
        self.are_lifted.store(options.no_limits, Ordering::Relaxed);
    }

    /// Refuses an input that gives this many bytes.
    pub(super) fn check_bytes(&self, expanded: u64) -> Result<(), InputError> {
        self.check_ratio(self.stored_bytes(), expanded, MAX_EXPANSION)
    }

    pub(super) fn stored_bytes(&self) -> u64 {
        self.stored.known_bytes()
    }

    /// Refuses data that is large, and over `max_ratio` times as large as it is in the file.
    pub(super) fn check_ratio(
        &self,
        stored: u64,
        expanded: u64,
        max_ratio: u64,
    ) -> Result<(), InputError> {
        if expanded <= stored.saturating_mul(max_ratio).max(ALWAYS_ALLOWED_BYTES) {
            return Ok(());
        }
        self.refuse(format!(
            "{} of it would expand to {} or more, which is over {max_ratio} times the size",
            HumanBytes(stored),
            HumanBytes(expanded)
        ))
    }

    /// Refuses an input that gives this many objects.
    pub(super) fn check_rows(&self, rows: u64) -> Result<(), InputError> {
        let stored = self.stored_bytes();
        if rows <= stored.saturating_mul(MAX_ROWS_PER_BYTE).max(ALWAYS_ALLOWED_ROWS) {
            return Ok(());
        }
        self.refuse(format!(
            "{} of it would expand to {} rows or more, which is over {MAX_ROWS_PER_BYTE} a byte",
            HumanBytes(stored),
            HumanCount(rows)
        ))
    }

    fn refuse(&self, cause: String) -> Result<(), InputError> {
        if self.are_lifted.load(Ordering::Relaxed) { Ok(()) } else { Err(over_limit(cause)) }
    }

    /// A reader of decompressed bytes that fails once it has given too many.
    pub(super) fn guard<R: Read>(&self, reader: R) -> impl Read + use<R> {
        Guarded { reader, expanded: 0, limits: self.clone() }
    }
}

struct Guarded<R> {
    reader: R,
    expanded: u64,
    limits: ExpansionLimits,
}

impl<R: Read> Read for Guarded<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.reader.read(buffer)?;
        self.expanded += count as u64;
        self.limits.check_bytes(self.expanded).map_err(io::Error::other)?;
        Ok(count)
    }
}

/// The limits on one row. A column or an item takes far more memory than its separator does.
#[derive(Clone, Copy)]
pub(super) struct RowLimits {
    pub(super) columns: usize,
    items: u64,
}

impl RowLimits {
    pub(super) const DEFAULT: Self = Self { columns: 250_000, items: 4_000_000 };
    pub(super) const NONE: Self = Self { columns: usize::MAX, items: u64::MAX };

    pub(super) fn of(options: &InputOptions) -> Self {
        if options.no_limits { Self::NONE } else { Self::DEFAULT }
    }

    pub(super) fn check_columns(self, columns: usize) -> Result<(), InputError> {
        refuse_row_over(self.columns as u64, columns as u64, "columns")
    }

    pub(super) fn check_items(self, items: u64) -> Result<(), InputError> {
        refuse_row_over(self.items, items, "cells, words or items")
    }

    /// Counts the pieces that a row's text may be split into, before anything splits it.
    pub(super) fn check_text(self, text: &str) -> Result<(), InputError> {
        if text.len() as u64 <= self.items {
            return Ok(());
        }
        let is_mark = |byte: u8| b",;|".contains(&byte);
        let separates = |pair: &&[u8]| {
            let ends_word = !is_mark(pair[0]) && !pair[0].is_ascii_whitespace();
            is_mark(pair[1]) || (ends_word && pair[1].is_ascii_whitespace())
        };
        self.check_items(text.as_bytes().windows(2).filter(separates).count() as u64)
    }
}

fn refuse_row_over(limit: u64, count: u64, what: &str) -> Result<(), InputError> {
    match count <= limit {
        true => Ok(()),
        false => Err(over_limit(format!("a row has over {} {what}", HumanCount(limit)))),
    }
}
