//! Writes results to standard output, escaped so that no terminal or spreadsheet runs them.

mod cell;
mod csv;
pub(crate) mod parquet;
mod size;
mod table;

use std::io::{self, IsTerminal, Write};

use metricdb::{CollectionInfo, FieldType, FieldValue, Fields};

pub(crate) use self::cell::Cell;
use self::csv::LiteralCsv;
pub(crate) use self::size::{size_of_fields, size_of_object};
use self::table::Table;
use crate::escape::{looks_like_formula, push_escaped, push_json_string};
use crate::messages::Messages;
use crate::notation::fields::split_type;
use crate::notation::push_list;

const BUFFER_BYTES: usize = 1 << 16;

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
pub(crate) enum OutputFormat {
    /// Aligned columns, for people
    Table,
    /// Cells between tabs, with backslash escapes
    Tsv,
    /// The same with commas and a header, safe to open in a spreadsheet
    Csv,
    /// Commas and a header, with the cells as they are, for programs
    CsvRaw,
    /// What `link` means by `csv`: the cells as they are, but for a guard before formulas.
    #[value(skip)]
    CsvGuarded,
    /// One JSON object a line
    Jsonl,
}

impl OutputFormat {
    fn literal_csv(self) -> Option<LiteralCsv> {
        let guards_formulas = self == Self::CsvGuarded;
        (guards_formulas || self == Self::CsvRaw)
            .then(|| LiteralCsv { guards_formulas, is_shown: io::stdout().is_terminal() })
    }
}

impl Default for OutputFormat {
    fn default() -> Self {
        if io::stdout().is_terminal() { Self::Table } else { Self::Tsv }
    }
}

#[derive(clap::Args)]
pub(crate) struct OutputOptions {
    /// The form of the results [default: table on a terminal, otherwise tsv]
    #[arg(short, long, value_name = "FORM", ignore_case = true)]
    output: Option<OutputFormat>,
}

impl OutputOptions {
    pub(crate) fn format(&self) -> OutputFormat {
        self.output.unwrap_or_default()
    }
}

/// What rows an [`Output`] writes.
#[derive(Default)]
pub(crate) struct Columns<'a> {
    pub(crate) names: &'a [&'a str],
    /// The collection whose fields follow, in JSON and in the forms that have a header.
    pub(crate) fields_of: Option<&'a CollectionInfo>,
    /// Whether `import` must be able to read the rows back. TSV then has a header too, and the
    /// fields' types are written.
    pub(crate) is_export: bool,
}

pub(crate) struct Output<'a> {
    format: OutputFormat,
    literal_csv: Option<LiteralCsv>,
    names: Vec<String>,
    fields: Vec<String>,
    /// The JSON member that gives the types which the values' JSON does not show.
    field_types: String,
    /// The finished rows are in `bytes` if they need not be UTF-8, and otherwise in `buffer`.
    buffer: String,
    bytes: Vec<u8>,
    table: Table,
    messages: &'a Messages,
}

impl<'a> Output<'a> {
    pub(crate) fn new(format: OutputFormat, columns: &Columns, messages: &'a Messages) -> Self {
        let has_names = format != OutputFormat::Tsv || columns.is_export;
        let fields =
            columns.fields_of.filter(|_| has_names).into_iter().flat_map(CollectionInfo::fields);
        let fields: Vec<_> = fields.collect();
        let shows_types = columns.is_export && format != OutputFormat::Table;
        let heading = |&(name, field_type): &(&str, FieldType)| {
            field_heading(name, field_type, shows_types || columns.names.contains(&name))
        };
        let header =
            columns.names.iter().map(ToString::to_string).chain(fields.iter().map(heading));
        let header: Vec<_> = header.collect();
        let escaped = |name: &String| {
            let mut escaped = String::new();
            push_escaped(&mut escaped, name.as_bytes());
            escaped
        };
        let mut output = Self {
            format,
            literal_csv: format.literal_csv(),
            names: header[..columns.names.len()].to_vec(),
            fields: fields.iter().map(|(name, _)| name.to_string()).collect(),
            field_types: if columns.is_export { hidden_types(&fields) } else { String::new() },
            buffer: String::new(),
            bytes: Vec::new(),
            table: Table::new(header.iter().map(escaped).collect()),
            messages,
        };
        let header = header.iter().map(|name| Cell::Bytes(name.as_bytes()));
        if let Some(csv) = output.literal_csv {
            csv.push_row(&mut output.bytes, header);
        } else if has_names && matches!(format, OutputFormat::Tsv | OutputFormat::Csv) {
            push_cells(&mut output.buffer, format, header);
        }
        output
    }

    /// An output of these columns alone.
    pub(crate) fn plain(format: OutputFormat, names: &[&str], messages: &'a Messages) -> Self {
        Self::new(format, &Columns { names, ..Columns::default() }, messages)
    }

    /// Stops a table from shortening long objects.
    pub(crate) fn uncut(mut self) -> Self {
        self.table.longest_object = usize::MAX;
        self
    }

    /// Writes a row. Cells beyond the output's names are left out.
    pub(crate) fn row(&mut self, cells: &[Cell]) -> anyhow::Result<()> {
        self.row_with_fields(cells, &Fields::new())
    }

    pub(crate) fn row_with_fields(
        &mut self,
        cells: &[Cell],
        fields: &Fields,
    ) -> anyhow::Result<()> {
        let field = |name: &String| fields.get(name).map_or(Cell::Absent, Cell::Field);
        let flat =
            cells.iter().copied().take(self.names.len()).chain(self.fields.iter().map(field));
        match self.format {
            _ if let Some(csv) = self.literal_csv => csv.push_row(&mut self.bytes, flat),
            OutputFormat::Table => self.table.push(flat, &mut self.buffer),
            OutputFormat::Jsonl => self.push_json(cells, fields),
            _ => push_cells(&mut self.buffer, self.format, flat),
        }
        if self.buffer.len() + self.bytes.len() < BUFFER_BYTES { Ok(()) } else { self.flush() }
    }

    /// Writes all rows so far. Rows that are never flushed are never shown.
    pub(crate) fn flush(&mut self) -> anyhow::Result<()> {
        self.table.flush(&mut self.buffer);
        self.messages.without_progress(|| print(&self.buffer).and_then(|()| print(&self.bytes)))?;
        self.buffer.clear();
        self.bytes.clear();
        Ok(())
    }

    fn push_json(&mut self, cells: &[Cell], fields: &Fields) {
        let members = self.names.iter().map(String::as_str).zip(cells.iter().copied()).chain([
            ("fields", if self.fields.is_empty() { Cell::Absent } else { Cell::Fields(fields) }),
            (
                "field_types",
                if self.field_types.is_empty() {
                    Cell::Absent
                } else {
                    Cell::Json(&self.field_types)
                },
            ),
        ]);
        let present = members.filter(|(_, cell)| !matches!(cell, Cell::Absent));
        push_list(&mut self.buffer, "{}", present, |out, (name, cell)| {
            push_json_string(out, name);
            out.push(':');
            cell.push_json(out);
        });
        self.buffer.push('\n');
    }
}

/// A field's name, with its type if that is wanted or the name itself seems to end in one.
fn field_heading(name: &str, field_type: FieldType, shows_type: bool) -> String {
    match shows_type || split_type(name).1.is_some() {
        true => format!("{name}:{field_type}"),
        false => name.into(),
    }
}

/// A JSON object of the timestamp fields, which look like text in JSON. Empty if there are none.
fn hidden_types(fields: &[(&str, FieldType)]) -> String {
    let mut hidden =
        fields.iter().filter(|(_, field_type)| *field_type == FieldType::Timestamp).peekable();
    let mut json = String::new();
    if hidden.peek().is_some() {
        push_list(&mut json, "{}", hidden, |out, (name, field_type)| {
            push_json_string(out, name);
            out.extend([":\"", field_type.name(), "\""]);
        });
    }
    json
}

fn push_cells<'a>(out: &mut String, format: OutputFormat, cells: impl Iterator<Item = Cell<'a>>) {
    let is_csv = format == OutputFormat::Csv;
    for (column, cell) in cells.enumerate() {
        if column > 0 {
            out.push(if is_csv { ',' } else { '\t' });
        }
        let start = out.len();
        cell.push_text(out);
        // A negative number is no formula, and with a guard it would be no number.
        let is_number = matches!(
            cell,
            Cell::Distance(_) | Cell::Field(FieldValue::Int(_) | FieldValue::Float(_))
        );
        if is_csv && !is_number {
            guard_csv_cell(out, start);
        }
    }
    out.push('\n');
}

/// Adds a formula guard and quotes, where needed, to the cell `out[start..]`.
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

pub(crate) fn print(text: impl AsRef<[u8]>) -> anyhow::Result<()> {
    let mut stdout = io::stdout().lock();
    let written = stdout.write_all(text.as_ref()).and_then(|()| stdout.flush());
    anyhow::Context::context(written, "cannot write to standard output")
}

/// Appends a column's name to `names`, with as many underscores at its end as make it a new one.
pub(crate) fn push_free_name(names: &mut Vec<String>, mut name: String) {
    while names.contains(&name) {
        name.push('_');
    }
    names.push(name);
}
