//! Chooses the reader: by flag, by magic number, by file name, or by the first lines.

use clap::ValueEnum;

use super::binary::vecs::{self, Vecs};
use super::binary::word2vec::{self, Word2Vec};
use super::binary::{idx, npy};
use super::containers::{self, ipc, parquet};
use super::json::{self, Document};
use super::table::{self, delimited};
use super::text::Text;
use super::text::fasta::Fasta;
use super::text::fastq::{self, Fastq};
use super::text::fps::Fps;
use super::text::plain::PlainLines;
use super::{Format, InputError, Reader, Request, Source};
use crate::notation::json::validated;
use crate::notation::{is_number_list, is_point};

const MAGIC_NUMBERS: &[(&[u8], Format)] = &[
    (npy::MAGIC, Format::Npy),
    (b"PAR1\x15", Format::Parquet),
    (ipc::FILE_MAGIC, Format::Arrow),
    // The names in the archive tell a workbook from NumPy's arrays.
    (b"PK\x03\x04", Format::Npz),
];
/// Magic numbers of files that people try, with what to do instead.
const UNREADABLE: &[(&[u8], &str)] = &[
    (b"\xd0\xcf\x11\xe0", "an old or encrypted Office file; save it as a plain .xlsx or as CSV"),
    (b"\x28\xb5\x2f\xfd", "compressed with zstd; pipe it in through zstd -dc"),
    (b"\xfd7zXZ\0", "compressed with xz; pipe it in through xz -dc"),
    (b"BZh91AY&SY", "compressed with bzip2; pipe it in through bzip2 -dc"),
    (b"FEA1\0", "Feather version 1; save it as version 2"),
    (b"\xba\x16\x4f\x2f", "a fastText model; import the .vec file that goes with it"),
    (b"\x89HDF\r\n", "HDF5; save the array as .npy"),
    (b"SQLite format 3\0", "an SQLite database; export the table as CSV"),
];

type Opened = Result<Box<dyn Reader>, InputError>;

pub(super) fn open_reader(source: Source, request: &Request) -> Opened {
    if let Some((_, what)) = UNREADABLE.iter().find(|(magic, _)| source.head.starts_with(magic)) {
        return Err(InputError::fatal(format!("it is {what}")));
    }
    let format = request.options.format.or_else(|| identify(&source, request));
    if let Some(format) = format {
        check_flags(format, request)?;
    }
    Ok(match format {
        Some(Format::Npy) => Box::new(npy::open(source, request)?),
        Some(Format::Idx) => Box::new(idx::open(source, request)?),
        Some(format @ (Format::Fvecs | Format::Bvecs | Format::Ivecs)) => {
            Box::new(Vecs::open(source, format, request)?)
        }
        Some(Format::Word2vec) => Box::new(Word2Vec::open(source, request)?),
        Some(Format::Parquet) => parquet::open(source, request)?,
        Some(Format::Arrow) => ipc::open(source, request)?,
        Some(Format::Npz | Format::Xlsx) => containers::open_zip(source, request)?,
        None | Some(Format::Jsonl) if let Some(shape) = json::document_shape(&source, request)? => {
            Box::new(json::open_document(Document::open(source, shape, request)?, request)?)
        }
        _ => open_text(source, format, request)?,
    })
}

fn identify(source: &Source, request: &Request) -> Option<Format> {
    let head = &source.head;
    if let Some(&(_, format)) = MAGIC_NUMBERS.iter().find(|(magic, _)| head.starts_with(magic)) {
        return Some(format);
    }
    if idx::is_idx(head) {
        return Some(Format::Idx);
    }
    if word2vec::is_binary(head) {
        return Some(Format::Word2vec);
    }
    // The extension .txt is used for every text format, so it decides nothing.
    let named = Format::from_str(&source.extension, true).ok();
    named.filter(|format| !matches!(format, Format::Lines | Format::Word2vec)).or_else(|| {
        let is_stream = head.starts_with(ipc::CONTINUATION);
        let format = is_stream.then_some(Format::Arrow).or_else(|| vecs::recognise(source))?;
        announce(format, request);
        Some(format)
    })
}

/// Refuses the flags that this format would have to ignore.
fn check_flags(format: Format, request: &Request) -> Result<(), InputError> {
    let options = &request.options;
    // Where whole rows are linked, such a flag may be meant for the other input.
    let is_alone = options.whole_rows.is_none();
    let is_misplaced = |flag: &Option<String>, formats: &[Format]| {
        is_alone && flag.is_some() && !formats.contains(&format)
    };
    let complaint = if is_misplaced(&options.sheet, &[Format::Xlsx, Format::Npz]) {
        "no sheets, so --sheet does not apply"
    } else if is_misplaced(&options.records, &[Format::Jsonl]) {
        "no paths, so --records does not apply"
    } else if format.has_columns() || !options.implies_table() {
        return Ok(());
    } else if !is_alone {
        "no columns, so the flags for columns do not apply"
    } else if !format.has_keys() {
        "no columns, so --key, --object, --value, --fields, --header and --delimiter do not apply"
    } else if options.only_names_the_identifier() {
        return Ok(());
    } else {
        "no columns, so of the flags for columns only --key id applies"
    };
    Err(InputError::fatal(format!("the format {} has {complaint}", name_of(format))))
}

fn open_text(source: Source, format: Option<Format>, request: &Request) -> Opened {
    let text = Text::open(source, request)?;
    if text.first_lines().next().is_none() && text.is_whole {
        return Ok(Box::new(PlainLines::open(text, request)));
    }
    let format = match format {
        Some(format) => format,
        None => {
            let format = guess_from_lines(&text, request);
            check_flags(format, request)?;
            // The table reader reports its own guesses, in more detail.
            if !matches!(format, Format::Csv | Format::Lines) {
                announce(format, request);
            }
            format
        }
    };
    Ok(match format {
        Format::Lines => Box::new(PlainLines::open(text, request)),
        Format::Jsonl => Box::new(json::open_lines(text, request)?),
        Format::Fps => Box::new(Fps::open(text, request)?),
        Format::Fasta => Box::new(Fasta::open(text, request)?),
        Format::Fastq => Box::new(Fastq::open(text, request)?),
        _ => Box::new(delimited::open(text, format, request)?),
    })
}

fn guess_from_lines(text: &Text, request: &Request) -> Format {
    let mut lines = text.first_lines().filter(|line| !line.starts_with(';'));
    let Some(first) = lines.next() else { return Format::Csv };
    let (notation, has_column_flags) = (request.notation(), request.options.implies_table());
    let is_sequence =
        |line: &str| line.bytes().all(|b| b.is_ascii_alphabetic() || b"-*".contains(&b));
    let is_json = first.starts_with(['{', '[']) && validated(first).is_ok();
    // Such as `POINT (1 2)` and `array([1, 2])`, whose spaces and commas separate no cells.
    let is_one_object =
        first.ends_with([')', ']']) && (is_point(first) || is_number_list(first, notation.decimal));
    if first.starts_with("#FPS") {
        Format::Fps
    } else if first.starts_with('>') && lines.next().is_some_and(is_sequence) {
        Format::Fasta
    } else if fastq::is_fastq(text) {
        Format::Fastq
    } else if notation.is_numeric() && is_one_object && !is_json && !has_column_flags {
        Format::Lines
    } else if is_json || (first.starts_with(['{', '[']) && !notation.is_free_text()) {
        Format::Jsonl
    } else if !notation.is_free_text() || has_column_flags || table::is_clearly_a_table(text) {
        // The table reader finds the delimiter, whichever it is.
        Format::Csv
    } else {
        Format::Lines
    }
}

fn announce(format: Format, request: &Request) {
    request.note(format!("guessed the format {}; --format overrides", name_of(format)));
}

fn name_of(format: Format) -> String {
    format!("{format:?}").to_lowercase()
}
