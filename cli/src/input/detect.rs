//! Chooses the reader: by flag, by magic number, by file name, or by the first lines.

use clap::ValueEnum;

use super::binary::vecs::{self, Vecs};
use super::binary::{idx, npy};
use super::table::{self, Delimited, JsonLines};
use super::text::Text;
use super::text::fasta::Fasta;
use super::text::fps::Fps;
use super::text::plain::PlainLines;
use super::{Format, InputError, Reader, Request, Source};

/// Magic numbers of files that people try, with what to do instead.
const UNREADABLE: &[(&[u8], &str)] = &[
    (b"PK\x03\x04", "a zip archive (as .xlsx and .npz are); unpack it, or save it as CSV or .npy"),
    (b"\xd0\xcf\x11\xe0", "an old Office file or a Windows Installer package; save data as CSV"),
    (b"\x28\xb5\x2f\xfd", "compressed with zstd; pipe it in through zstd -dc"),
    (b"\xfd7zXZ\0", "compressed with xz; pipe it in through xz -dc"),
    (b"BZh91AY&SY", "compressed with bzip2; pipe it in through bzip2 -dc"),
    (b"PAR1\x15", "Parquet; convert it to CSV, JSON Lines or .npy"),
    (b"\x89HDF\r\n", "HDF5; save the array as .npy"),
    (b"SQLite format 3\0", "an SQLite database; export the table as CSV"),
];

pub(super) fn open_reader(
    source: Source,
    request: &Request,
) -> Result<Box<dyn Reader>, InputError> {
    if let Some((_, what)) = UNREADABLE.iter().find(|(magic, _)| source.head.starts_with(magic)) {
        return Err(InputError::fatal(format!("it is {what}")));
    }
    let format = request.options.format.or_else(|| identify(&source, request));
    let has_columns =
        matches!(format, Some(Format::Csv | Format::Tsv | Format::Numbers | Format::Jsonl));
    if let Some(format) = format.filter(|_| !has_columns && request.options.implies_table()) {
        return Err(InputError::fatal(format!(
            "the format {} has no columns, so --key, --object, --value, --header and --delimiter \
             do not apply",
            name_of(format)
        )));
    }
    Ok(match format {
        Some(Format::Npy) => Box::new(npy::open(source, request)?),
        Some(Format::Idx) => Box::new(idx::open(source, request)?),
        Some(format @ (Format::Fvecs | Format::Bvecs | Format::Ivecs)) => {
            Box::new(Vecs::open(source, format, request)?)
        }
        _ => open_text(source, format, request)?,
    })
}

fn identify(source: &Source, request: &Request) -> Option<Format> {
    if source.head.starts_with(npy::MAGIC) {
        return Some(Format::Npy);
    }
    if idx::is_idx(&source.head) {
        return Some(Format::Idx);
    }
    // The extension .txt is used for every text format, so it decides nothing.
    let named = Format::from_str(&source.extension, true).ok();
    named.filter(|&format| format != Format::Lines).or_else(|| {
        let format = vecs::recognise(source)?;
        announce(format, request);
        Some(format)
    })
}

fn open_text(
    source: Source,
    format: Option<Format>,
    request: &Request,
) -> Result<Box<dyn Reader>, InputError> {
    let text = Text::open(source, request)?;
    if text.first_lines().next().is_none() && text.is_whole {
        return Ok(Box::new(PlainLines::open(text, request)));
    }
    let format = format.unwrap_or_else(|| {
        let format = guess_from_lines(&text, request);
        // The table reader reports its own guesses, in more detail.
        if matches!(format, Format::Jsonl | Format::Fps | Format::Fasta) {
            announce(format, request);
        }
        format
    });
    Ok(match format {
        Format::Lines => Box::new(PlainLines::open(text, request)),
        Format::Jsonl => Box::new(JsonLines::open(text, request)?),
        Format::Fps => Box::new(Fps::open(text, request)?),
        Format::Fasta => Box::new(Fasta::open(text, request)?),
        _ => Box::new(Delimited::open(text, format, request)?),
    })
}

fn guess_from_lines(text: &Text, request: &Request) -> Format {
    let mut lines = text.first_lines().filter(|line| !line.starts_with(';'));
    let Some(first) = lines.next() else { return Format::Lines };
    let is_free_text = request.notation().is_free_text();
    let is_sequence =
        |line: &str| line.bytes().all(|b| b.is_ascii_alphabetic() || b"-*".contains(&b));
    let is_json = || serde_json::from_str::<&serde_json::value::RawValue>(first).is_ok();
    if first.starts_with("#FPS") {
        Format::Fps
    } else if first.starts_with('>') && lines.next().is_some_and(is_sequence) {
        Format::Fasta
    } else if first.starts_with(['{', '[']) && (!is_free_text || is_json()) {
        Format::Jsonl
    } else if !is_free_text || request.options.implies_table() || table::is_clearly_a_table(text) {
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
