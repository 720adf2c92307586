//! Writes results to standard output, escaped so that no terminal or spreadsheet runs them.

mod table;

use std::fmt::Write as _;
use std::io::{self, IsTerminal, Write};

use metricdb::metric::Object;

use self::table::Table;
use crate::escape::{looks_like_formula, push_escaped, push_json_bytes};
use crate::messages::Messages;
use crate::notation;

const BUFFER_BYTES: usize = 1 << 16;

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
pub(crate) enum OutputFormat {
    /// Aligned columns, for people
    Table,
    /// Cells between tabs, with backslash escapes
    Tsv,
    /// The same with commas and a header, safe to open in a spreadsheet
    Csv,
    /// One JSON object a line
    Jsonl,
}

#[derive(clap::Args)]
pub(crate) struct OutputOptions {
    /// The form of the results [default: table on a terminal, otherwise tsv]
    #[arg(short, long, value_name = "FORM", ignore_case = true)]
    output: Option<OutputFormat>,
}

impl OutputOptions {
    pub(crate) fn style(&self) -> OutputFormat {
        self.output.unwrap_or(if io::stdout().is_terminal() {
            OutputFormat::Table
        } else {
            OutputFormat::Tsv
        })
    }
}

#[derive(Clone, Copy)]
pub(crate) enum Cell<'a> {
    Count(u64),
    Distance(f64),
    Bytes(&'a [u8]),
    Object(&'a Object),
    Keys(&'a [Vec<u8>]),
    /// An empty cell, and no field at all in JSON.
    Absent,
}

impl Cell<'_> {
    fn push_json(self, out: &mut String) {
        match self {
            Self::Count(count) => _ = write!(out, "{count}"),
            Self::Distance(distance) => _ = write!(out, "{distance:?}"),
            Self::Bytes(bytes) => push_json_bytes(out, bytes),
            Self::Object(object) => notation::push_json(out, object),
            Self::Keys(keys) => {
                notation::push_list(out, "[]", keys, |out, key| push_json_bytes(out, key));
            }
            Self::Absent => {}
        }
    }

    fn push_text(self, out: &mut String) {
        match self {
            Self::Distance(distance) => _ = write!(out, "{distance}"),
            Self::Bytes(bytes) => push_escaped(out, bytes),
            Self::Object(object) => {
                let mut text = String::new();
                notation::push_text(&mut text, object);
                push_escaped(out, text.as_bytes());
            }
            Self::Count(_) | Self::Keys(_) | Self::Absent => self.push_json(out),
        }
    }
}

/// Rows of `N` named fields.
pub(crate) struct Output<'a, const N: usize> {
    style: OutputFormat,
    names: [&'static str; N],
    buffer: String,
    table: Table<N>,
    messages: &'a Messages,
}

impl<'a, const N: usize> Output<'a, N> {
    pub(crate) fn new(
        style: OutputFormat,
        names: [&'static str; N],
        messages: &'a Messages,
    ) -> Self {
        let buffer =
            if style == OutputFormat::Csv { names.join(",") + "\n" } else { String::new() };
        Self { style, names, buffer, table: Table::new(names), messages }
    }

    /// Gives TSV a header too.
    pub(crate) fn with_header(mut self) -> Self {
        if self.style == OutputFormat::Tsv {
            self.buffer = self.names.join("\t") + "\n";
        }
        self
    }

    /// Stops a table from shortening long objects.
    pub(crate) fn uncut(mut self) -> Self {
        self.table.longest_object = usize::MAX;
        self
    }

    pub(crate) fn row(&mut self, fields: [Cell; N]) -> anyhow::Result<()> {
        match self.style {
            OutputFormat::Table => self.table.push(fields, &mut self.buffer),
            OutputFormat::Tsv => self.push_cells('\t', fields, |_, _| ()),
            OutputFormat::Csv => self.push_cells(',', fields, guard_csv_cell),
            OutputFormat::Jsonl => self.push_json(fields),
        }
        if self.buffer.len() < BUFFER_BYTES { Ok(()) } else { self.flush() }
    }

    /// Writes all rows so far. Rows that are never flushed are never shown.
    pub(crate) fn flush(&mut self) -> anyhow::Result<()> {
        self.table.flush(&mut self.buffer);
        self.messages.without_progress(|| print(&self.buffer))?;
        self.buffer.clear();
        Ok(())
    }

    fn push_cells(&mut self, delimiter: char, fields: [Cell; N], finish: fn(&mut String, usize)) {
        for (column, field) in fields.into_iter().enumerate() {
            let start = self.buffer.len();
            field.push_text(&mut self.buffer);
            finish(&mut self.buffer, start);
            self.buffer.push(if column + 1 < N { delimiter } else { '\n' });
        }
    }

    fn push_json(&mut self, fields: [Cell; N]) {
        let present = self.names.iter().zip(fields).filter(|(_, f)| !matches!(f, Cell::Absent));
        notation::push_list(&mut self.buffer, "{}", present, |out, (name, field)| {
            out.extend(["\"", name, "\":"]);
            field.push_json(out);
        });
        self.buffer.push('\n');
    }
}

/// Adds a formula guard and quotes, where needed, to the cell that runs from `start` to the end of `out`.
fn guard_csv_cell(out: &mut String, start: usize) {
    if looks_like_formula(&out[start..]) {
        out.insert(start, '\'');
    }
    // In many countries a spreadsheet splits at semicolons, and would start a new cell there.
    let cell = &out[start..];
    if cell.contains([',', ';', '"']) || cell.trim() != cell {
        let quoted = format!("\"{}\"", cell.replace('"', "\"\""));
        out.replace_range(start.., &quoted);
    }
}

pub(crate) fn print(text: &str) -> anyhow::Result<()> {
    let mut stdout = io::stdout().lock();
    let written = stdout.write_all(text.as_bytes()).and_then(|()| stdout.flush());
    anyhow::Context::context(written, "cannot write to standard output")
}
