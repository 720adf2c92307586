//! What all inputs with columns share, and the readers of delimited text.
//!
//! A reader gives a [`Sample`] of its first rows, and gets a [`ColumnMapping`]. That turns each
//! row's [`Cells`] into a record.

mod cells;
mod columns;
pub(super) mod delimited;
mod dialect;
mod exported;
mod fields;
mod grid;
mod guess;
mod header;
mod mapping;
mod order;
mod sample;
mod sniff;
mod spaced;
mod top;
mod whole;

pub(super) use self::cells::{CellKind, Cells};
pub(super) use self::columns::{abbreviated, is_unknown_name, simplified};
pub(super) use self::grid::{Grid, RowSource};
pub(super) use self::mapping::ColumnMapping;
pub(super) use self::sample::{
    Declared, MAX_DEPTH, Nested, SAMPLE_ROWS, Sample, is_object_name, is_sample_full,
    looks_like_hash,
};
pub(super) use self::sniff::is_clearly_a_table;
pub(super) use self::top::Top;
