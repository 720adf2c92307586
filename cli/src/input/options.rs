//! The flags that say how to read an input. Whatever they leave open is worked out.

use encoding_rs::Encoding;
use metricdb::FieldType;

use crate::notation::fields::split_type;
use crate::notation::{DateOrder, Decimal, Hashes};

/// The format of an input.
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum Format {
    /// One object a line
    #[value(alias = "text", alias = "txt")]
    Lines,
    /// Cells between commas, semicolons or bars
    Csv,
    /// Cells between tabs
    Tsv,
    /// One JSON value a line, or one document with a list of records
    #[value(alias = "ndjson", alias = "json", alias = "geojson")]
    Jsonl,
    /// Numbers between spaces, with or without a leading word
    #[value(alias = "whitespace", alias = "glove", alias = "vec")]
    Numbers,
    /// A NumPy array
    Npy,
    /// An IDX array, as MNIST has
    Idx,
    /// TEXMEX vectors of floats
    Fvecs,
    /// TEXMEX vectors of bytes
    Bvecs,
    /// TEXMEX vectors of integers
    Ivecs,
    /// Chemical fingerprints
    Fps,
    /// Named sequences
    #[value(alias = "fa", alias = "faa", alias = "fna")]
    Fasta,
    /// Sequencing reads
    #[value(alias = "fq")]
    Fastq,
    /// Binary word2vec
    Word2vec,
    /// A Parquet table
    #[value(alias = "pq", alias = "parq", alias = "geoparquet")]
    Parquet,
    /// An Arrow IPC file or stream, or Feather
    #[value(alias = "feather", alias = "arrows", alias = "ipc")]
    Arrow,
    /// An archive of NumPy arrays
    Npz,
    /// An Excel workbook
    #[value(alias = "xlsm")]
    Xlsx,
}

impl Format {
    pub(super) fn has_columns(self) -> bool {
        use Format::{Arrow, Csv, Jsonl, Npz, Numbers, Parquet, Tsv, Xlsx};
        matches!(self, Csv | Tsv | Numbers | Jsonl | Parquet | Arrow | Npz | Xlsx)
    }

    /// Whether the format has no columns, but gives each record an identifier.
    pub(super) fn has_keys(self) -> bool {
        matches!(self, Self::Fps | Self::Fasta | Self::Fastq | Self::Word2vec)
    }
}

/// What the user says about an input.
#[derive(Clone, Debug, Default, clap::Args)]
#[command(next_help_heading = "Reading the input")]
pub struct InputOptions {
    /// The input's format [default: from its content and name]
    #[arg(long, value_name = "F", ignore_case = true)]
    pub format: Option<Format>,
    /// The text encoding, such as utf-8, utf-16le, latin1 or shift_jis [default: detected]
    #[arg(long, value_name = "E", value_parser = parse_encoding)]
    pub encoding: Option<&'static Encoding>,
    /// The column of keys: a name, or a number from 1
    #[arg(long, value_name = "COL")]
    pub key: Option<String>,
    /// The object's columns: names, numbers and ranges, such as lat,lon or 2-129
    #[arg(long, value_name = "COLS")]
    pub object: Option<String>,
    /// The columns to store as the value, joined by tabs
    #[arg(long, value_name = "COLS")]
    pub value: Option<String>,
    /// The columns to store as fields. Only the commands that store fields have this flag.
    #[arg(skip)]
    pub fields: Option<String>,
    /// For a command that keeps every cell, the columns that it compares.
    #[arg(skip)]
    pub whole_rows: Option<WholeRows>,
    /// The sheet of a workbook: a name, or a number from 1 [default: the first]
    #[arg(long, value_name = "SHEET")]
    pub sheet: Option<String>,
    /// Where a JSON document has its list of records, such as hits.hits [default: detected]
    #[arg(long, value_name = "PATH")]
    pub records: Option<String>,
    /// The table begins with a row of column names
    #[arg(long, conflicts_with = "no_header")]
    pub header: bool,
    /// The table's first row is data
    #[arg(long)]
    pub no_header: bool,
    /// The character between cells, or "tab" [default: detected]
    #[arg(long, value_name = "CHAR", value_parser = parse_delimiter)]
    pub delimiter: Option<char>,
    /// The decimal mark [default: detected]
    #[arg(long, value_name = "MARK")]
    pub decimal: Option<Decimal>,
    /// The order in dates such as 01/02/2024 [default: what the column's dates show]
    #[arg(long, value_name = "ORDER")]
    pub dates: Option<DateOrder>,
    /// How bit strings are written [default: hex]
    #[arg(long, value_name = "NOTATION")]
    pub hashes: Option<Hashes>,
    /// Ignore the first N lines
    #[arg(long, value_name = "N", default_value_t = 0, hide_default_value = true)]
    pub skip_lines: u64,
    /// Ignore the last N rows, such as a total
    #[arg(long, value_name = "N", default_value_t = 0, hide_default_value = true)]
    pub skip_footer: usize,
    /// Keep the spaces around text, and decode no backslash escapes
    #[arg(long)]
    pub verbatim: bool,
    /// Report bad rows and go on without them
    #[arg(long)]
    pub skip_bad_rows: bool,
    /// Read an input however far it expands, and however wide its rows are
    #[arg(long)]
    pub no_limits: bool,
}

/// The columns that give a whole row its object and its fields.
#[derive(Clone, Debug)]
pub struct WholeRows {
    /// They make the object. It is an empty text if the row has none.
    pub compared: ColumnList,
    /// They become text fields, which are named by their places in this list.
    pub same: ColumnList,
}

/// A flag that lists columns, and what the user gave it.
#[derive(Clone, Debug)]
pub struct ColumnList {
    /// Such as `--on`.
    pub flag: &'static str,
    /// Such as `name,3-5`.
    pub text: Option<String>,
}

impl InputOptions {
    /// The column lists that were given.
    pub(super) fn columns(&self) -> impl Iterator<Item = &str> {
        let whole = self.whole_rows.iter().flat_map(|it| [&it.compared.text, &it.same.text]);
        let lists = [&self.key, &self.object, &self.value].into_iter().chain(whole).flatten();
        lists.map(String::as_str).chain(self.field_columns().map(|(columns, _)| columns))
    }

    /// Whether a list has a range such as `2-`, which takes all further columns.
    pub(super) fn has_open_range(&self) -> bool {
        self.columns().flat_map(|list| list.split(',')).any(|item| item.trim_end().ends_with('-'))
    }

    /// The items of `--fields`: a column or a range, and the type that is given for it.
    pub(super) fn field_columns(&self) -> impl Iterator<Item = (&str, Option<FieldType>)> {
        let items = self.fields.iter().flat_map(|list| list.split(','));
        items.map(str::trim).filter(|item| !item.is_empty()).map(split_type)
    }

    /// Whether the only flag for columns is `--key id`, which a format with identifiers accepts.
    pub(super) fn only_names_the_identifier(&self) -> bool {
        let others = Self { key: None, ..self.clone() };
        matches!(self.key.as_deref(), Some("id" | "1")) && !others.implies_table()
    }

    /// Whether a flag was given that only makes sense for a table.
    pub(super) fn implies_table(&self) -> bool {
        self.columns().next().is_some() || self.header || self.delimiter.is_some()
    }
}

fn parse_encoding(name: &str) -> Result<&'static Encoding, String> {
    let name = name.to_ascii_lowercase();
    let name = name.strip_suffix("-sig").unwrap_or(&name);
    let spellings = [name.into(), name.replace('_', "-"), name.replace(['-', '_'], "")];
    let known = |label: &String| match label.as_str() {
        "utf16" | "utf16le" => Some(encoding_rs::UTF_16LE),
        "utf16be" => Some(encoding_rs::UTF_16BE),
        "cp932" => Some(encoding_rs::SHIFT_JIS),
        "macroman" => Some(encoding_rs::MACINTOSH),
        _ => Encoding::for_label_no_replacement(label.as_bytes()),
    };
    spellings.iter().find_map(known).ok_or_else(|| {
        "not a known encoding; try utf-8, utf-16le, latin1, windows-1251, shift_jis or gbk".into()
    })
}

fn parse_delimiter(text: &str) -> Result<char, String> {
    match text {
        "tab" | "\\t" => Ok('\t'),
        "space" => Ok(' '),
        _ => text
            .parse()
            .ok()
            .filter(|character| !matches!(character, '"' | '\n' | '\r'))
            .ok_or_else(|| "expected one character, \"tab\" or \"space\"".into()),
    }
}
