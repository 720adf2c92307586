//! Inputs with columns: CSV, TSV, numbers between spaces, and JSON Lines.

mod cells;
mod columns;
mod delimited;
mod dialect;
mod guess;
mod header;
mod json_lines;
mod mapping;
mod sample;
mod sniff;

pub(super) use self::delimited::Delimited;
pub(super) use self::json_lines::JsonLines;
pub(super) use self::sniff::is_clearly_a_table;
