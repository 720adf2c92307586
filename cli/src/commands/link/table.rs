//! Reads one input of `link`.

use anyhow::Result;
use metricdb::dynamic::is_bad_row;
use metricdb::metric::{Analysis, Analyzer, Object, TypedBuiltin};
use metricdb::{Collection, Database};

use super::spool::{Spool, SpoolWriter, key_of};
use crate::commands::context::target_of;
use crate::commands::rows::Rows;
use crate::failure::wrong_usage;
use crate::input::{Row, Target};
use crate::messages::Messages;
use crate::notation::push_text;

#[derive(Clone, Copy)]
pub(super) struct Comparison {
    pub(super) metric: TypedBuiltin,
    /// There is one if the metric takes text.
    pub(super) analyzer: Option<Analyzer>,
}

impl Comparison {
    pub(super) fn target(self) -> Target {
        target_of(self.metric, None)
    }

    /// Whether the object is a text of which the analyzer leaves nothing.
    fn is_blank(self, object: &Object) -> bool {
        let Object::Text(text) = object else { return false };
        // No step drops these, which spares most texts the analysis.
        if text.bytes().any(|byte| byte.is_ascii_alphanumeric()) {
            return false;
        }
        match self.analyzer.map(|analyzer| analyzer.analyze(text)) {
            None => true,
            Some(Ok(Analysis::Text(text))) => text.trim().is_empty(),
            Some(Ok(Analysis::Tokens(tokens))) => tokens.is_empty(),
            Some(Err(_)) => false,
        }
    }
}

pub(super) struct Table {
    pub(super) header: Vec<String>,
    pub(super) rows: Spool,
    /// A record for each row that is not blank.
    pub(super) collection: Collection<TypedBuiltin>,
    pub(super) row_count: u64,
    pub(super) blank_count: u64,
}

impl Table {
    pub(super) fn load(
        mut rows: Rows,
        (database, collection): (&Database, Collection<TypedBuiltin>),
        comparison: Comparison,
        messages: &Messages,
    ) -> Result<Self> {
        let (mut transaction, mut spool) = (database.begin_write()?, SpoolWriter::new()?);
        let mut header = rows.input.header().map(<[String]>::to_vec);
        let has_columns = header.is_some();
        let (mut row, mut row_count, mut blank_count) = (Row::default(), 0, 0);
        rows.start_progress("reading");
        while rows.read(&mut row)? {
            rows.show_progress();
            if !has_columns {
                let header = header.get_or_insert_with(|| header_without_columns(&row));
                make_cells(&mut row, header.len());
            }
            if comparison.is_blank(&row.object) {
                blank_count += 1;
            } else {
                let (key, fields) = (key_of(spool.end), &row.fields);
                match transaction.insert_with_fields(&collection, key, &row.object, b"", fields) {
                    Err(error) if is_bad_row(&error) => {
                        rows.reject(&row.bad(error.to_string()))?;
                        continue;
                    }
                    outcome => outcome?,
                };
            }
            spool.push(&row.cells)?;
            row_count += 1;
        }
        rows.finish()?;
        transaction.commit_with_progress(messages.follow("indexing"))?;
        let header = header.unwrap_or_default();
        Ok(Self { rows: spool.finish(header.len())?, header, collection, row_count, blank_count })
    }
}

pub(super) fn check_same_columns(left: &Rows, right: &Rows) -> Result<()> {
    let counts = [left, right].map(|rows| rows.input.same_columns());
    // An input without rows has no columns, and matches nothing anyway.
    if counts[0] == counts[1] || counts.contains(&0) {
        return Ok(());
    }
    Err(wrong_usage(format!(
        "the two inputs need equally many columns for --same, but {} has {}, and {} has {}",
        left.name, counts[0], right.name, counts[1]
    )))
}

/// A format such as FASTA has no columns, so its rows are written as `export` would name them.
fn header_without_columns(first: &Row) -> Vec<String> {
    let names = if first.key().is_some() { &["key", "object", "value"][..] } else { &["object"] };
    names.iter().map(ToString::to_string).collect()
}

fn make_cells(row: &mut Row, width: usize) {
    let mut object = String::new();
    push_text(&mut object, &row.object);
    row.cells = match width {
        1 => vec![object.into()],
        _ => vec![row.key().unwrap_or_default().into(), object.into(), row.value.clone()],
    };
}
