//! Feeds arbitrary bytes to every reader. The fuzzer and a seeded test both run this.

use std::rc::Rc;

use metricdb::metric::Builtin;
use metricdb_cli::input::{Format, Input, InputOptions, Request, Row, Source, Target};
use metricdb_cli::{Decimal, Hashes};

const FORMATS: [Format; 14] = [
    Format::Lines,
    Format::Csv,
    Format::Tsv,
    Format::Jsonl,
    Format::Numbers,
    Format::Npy,
    Format::Idx,
    Format::Fvecs,
    Format::Bvecs,
    Format::Ivecs,
    Format::Fps,
    Format::Fasta,
    Format::Fastq,
    Format::Word2vec,
];
const COLUMN_LISTS: [&str; 6] = ["1", "2-", "2,1", "key", "lat,lon", "a-b"];
/// A gzipped input may hold far more rows than it has bytes.
const MAX_ROWS: usize = 10_000;

/// The first four bytes choose the format, the metric and the flags; the rest is the input.
///
/// No input may cause a panic, a row of another kind than the metric's, or more rows than bytes.
pub fn run(data: &[u8]) {
    let Some((&[format, metric, flags, columns], bytes)) = data.split_first_chunk() else { return };
    let flag = |bit: u8| flags >> bit & 1 == 1;
    let column_list = |choice: u8| COLUMN_LISTS.get(usize::from(choice).wrapping_sub(10));
    let options = InputOptions {
        format: FORMATS.get(usize::from(format % 28)).copied(),
        key: column_list(columns >> 4).map(ToString::to_string),
        object: column_list(columns & 15).map(ToString::to_string),
        fields: column_list(metric >> 4).map(ToString::to_string),
        header: flag(0) && !flag(1),
        no_header: flag(1) && !flag(0),
        verbatim: flag(2),
        decimal: flag(3).then_some(Decimal::Comma),
        hashes: flag(4).then_some(if flag(5) { Hashes::Signed } else { Hashes::Binary }),
        skip_lines: flag(6).into(),
        ..InputOptions::default()
    };
    let metric = Builtin::KNOWN.get(usize::from(metric) % (Builtin::KNOWN.len() + 1)).copied();
    let (dimension, fields) = (flag(7).then_some(2), Some(Vec::new()));
    let target = Target { metric, dimension, fields, ..Target::default() };
    let request = Request { options, target, notes: Rc::new(|_, _| ()) };
    // Other crates decode these. Their panics are caught, but libFuzzer would stop at them.
    if [&b"PAR1"[..], b"ARROW1", b"PK", &[0xff; 4]].iter().any(|magic| bytes.starts_with(magic)) {
        return;
    }
    let Ok(source) = Source::from_bytes("input", bytes.to_vec()) else { return };
    let Ok(mut input) = Input::open(source, &request) else { return };

    let mut row = Row::default();
    for rows_before in 0..MAX_ROWS {
        match (input.read(&mut row), metric) {
            (Ok(true), Some(metric)) => assert_eq!(row.object.kind(), metric.object_kind()),
            (Ok(true), None) => assert!(row.key().is_some(), "a row of keys has no key"),
            (Err(error), _) if error.is_bad_row() => {}
            _ => return,
        }
        assert!(rows_before < bytes.len() || bytes.starts_with(b"\x1f\x8b"), "rows from nowhere");
    }
}
