//! A file as people really save it reads as the clean one does.

use crate::reading::read;
use crate::support::{gzip, utf16};

const PLACES: &str = "name,lat,lon\nMálaga,36.72,-4.42\nZürich,47.37,8.54\n";
const PLACE_ROWS: [&str; 2] = ["36.72 -4.42|Málaga", "47.37 8.54|Zürich"];

/// The same text in other encodings and with other line ends.
fn resaved(text: &str) -> Vec<Vec<u8>> {
    let marked = format!("\u{feff}{text}");
    vec![
        text.into(),
        text.trim_end().into(),
        text.replace('\n', "\r\n").into(),
        text.replace('\n', "\r\r\n").into(),
        text.replace('\n', "\r").into(),
        text.replace('\n', "  \n").into(),
        format!("\n{}\u{1a}", text.replace('\n', "\n \n")).into(),
        text.chars().map(|character| u8::try_from(character).unwrap()).collect(),
        utf16(text, u16::to_le_bytes),
        utf16(text, u16::to_be_bytes),
        utf16(&marked.replace('\n', "\r\n"), u16::to_le_bytes),
        utf16(&marked, u16::to_be_bytes),
        gzip(&utf16(&marked, u16::to_le_bytes)),
        text.split_inclusive('\n').flat_map(|line| gzip(line.as_bytes())).collect(),
        marked.into(),
    ]
}

#[test]
fn every_text_format_survives_encodings_and_line_ends() {
    let samples: [(&str, &str, &str, &[&str]); 8] = [
        ("a.txt", "levenshtein", "niño\ncafé\n", &["niño", "café"]),
        ("a.txt", "keys", "niño\n007\n", &["niño", "007"]),
        ("a.csv", "haversine", PLACES, &PLACE_ROWS),
        ("a.tsv", "jaccard", "1\tel niño\n2\tun café\n", &["el niño|1", "café un|2"]),
        ("a.jsonl", "damerau", "{\"key\":\"é\",\"object\":\"ñ\"}\n", &["é|ñ"]),
        ("a.vec", "l2", "café 1 2\nthe 3 4\n", &["café|1 2", "the|3 4"]),
        ("a.fps", "tanimoto", "#FPS1\n0f\té\n", &["é|0f"]),
        ("a.fasta", "levenshtein", ">a é\nAC\nGT\n>b\nT\n", &["a|ACGT|é", "b|T"]),
    ];
    for (name, metric, text, rows) in samples {
        for bytes in resaved(text) {
            read(&format!("{name} {metric}"), &bytes).gives(rows);
            read(&format!("- {metric}"), &bytes).gives(rows);
        }
    }
}

#[test]
fn a_table_survives_spreadsheets() {
    let variants = [
        PLACES.replace(',', ";").replace('.', ","),
        PLACES.replace(',', "\t").replace('.', ","),
        PLACES.replace(',', ";"),
        PLACES.replace(',', " , "),
        PLACES.replace(',', "|"),
        PLACES.replace('\n', ",\n"),
        PLACES.replace('\n', "\n,,\n"),
        PLACES.replace('-', "\u{2212}"),
        PLACES.replace("name,lat,lon", " Name ,LAT, Lon"),
        PLACES.replace("Zürich", "name,lat,lon\nZürich"),
        PLACES.lines().map(|line| format!("\"{}\"\n", line.replace(',', "\", \""))).collect(),
        PLACES.lines().map(|line| format!(",,{line}\n")).collect(),
        format!("sep=;\n{}", PLACES.replace(',', ";")),
        format!("Our offices\n\n{PLACES}"),
        format!("Our offices,,\nas of May, 2024\n,,\n{PLACES}"),
        format!("Offices, shops, depots\n{PLACES}"),
        format!("# exported\n{PLACES}"),
    ];
    for text in variants {
        read("a.csv haversine", &text).gives(&PLACE_ROWS);
        read("a.csv haversine --object lat,lon --value name", &text).gives(&PLACE_ROWS);
    }
}

#[test]
fn titles_are_skipped_above_one_column_and_above_no_header() {
    for title in ["Report\n\n", "Report\n\"\"\n", "# Exported: today\n# Source: us\n"] {
        read("a.csv damerau", format!("{title}name\nAda\nWei\n")).gives(&["Ada", "Wei"]);
        read("a.tsv damerau", format!("{title}1\tAda\n2\tWei\n")).gives(&["Ada|1", "Wei|2"]);
        read("a.tsv l2", format!("{title}1\t2\n3\t4\n")).gives(&["1 2", "3 4"]).notes("skipped");
    }
    read("a.csv damerau --no-header", "Ada\n\nWei\nJo\n").gives(&["Ada", "Wei", "Jo"]);
    read("a.csv damerau", "name\n\ntext\nWei\n").gives(&["text", "Wei"]);
}

#[test]
fn the_content_outranks_the_extension() {
    read("a.tsv damerau", "1;Ada\n2;Wei\n").gives(&["Ada|1", "Wei|2"]);
    read("a.tsv damerau --format tsv", "1;Ada\n").gives(&["1;Ada"]);
}

#[test]
fn an_edited_export_keeps_its_meaning() {
    read("a.csv damerau", "key,object,value\n  \n7,a,b\n").gives(&["7|a|b"]);
    read("a.csv damerau", "key,object,value,seen\n7,a,b,yes\n").gives(&["7|a|b"]);
    read("a.jsonl l2", "{\"key\":7,\"object\":[\"1.5\",\"2\"]}\n").gives(&["7|1.5 2"]);
}

#[test]
fn the_headers_of_pandas_are_not_data() {
    read("a.csv l2", ",0,1\n0,5,6\n").gives(&["5 6|0"]);
    read("a.csv l2", "0,1\n0.5,1.5\n").gives(&["0.5 1.5"]);
    read("a.csv l2", "word,0,1\ncat,5,6\n").gives(&["5 6|cat"]);
    read("a.csv l2", "0,1\n5,6\n").gives(&["0 1", "5 6"]);
}

#[test]
fn a_guessed_encoding_is_announced_wherever_it_first_matters() {
    read("a.txt levenshtein", b"\x80 5\n").gives(&["€ 5"]).notes("Windows-1252");
    read("a.txt levenshtein", utf16("ab\n", u16::to_le_bytes)).gives(&["ab"]).notes("UTF-16LE");
    let late = [&b"abcdefghijklmno\n".repeat(70_000)[..], b"ni\xf1o\n"].concat();
    let reading = read("a.txt levenshtein", late).notes("line 70001 has \"niño\"");
    assert_eq!(reading.rows[70_000], "niño");
}

#[test]
fn an_encoding_that_cannot_be_guessed_must_be_named() {
    let russian = b"\xec\xee\xf1\xea\xe2\xe0\n";
    read("a.txt levenshtein", russian).fails(&["--encoding"]);
    read("a.txt levenshtein --encoding cp1251", russian).gives(&["москва"]);
    read("a.txt levenshtein --encoding latin-1", "é").gives(&["Ã©"]);
    read("a.txt levenshtein --encoding utf8", b"a\n\xe9\nb\n")
        .keeps(&["a", "b"])
        .fails(&["line 2"]);
    read("a.txt levenshtein", b"\xc3\xa9\n\xe9\n").keeps(&["é"]).fails(&["line 2", "--encoding"]);
    read("a.txt levenshtein", b"\xff\xfea\0\n\0\0\xd8\n\0b\0")
        .keeps(&["a", "b"])
        .fails(&["line 2"]);
}
