//! A bad row is named, and never read as something else.

use crate::reading::read;
use crate::support::{Folder, floats, gzip, npy};

#[test]
fn a_bad_row_costs_only_itself_wherever_it_is() {
    let vectors = [
        ("3,NaN", "not a finite number"),
        ("nan,nan", "not a finite number"),
        ("3,1e99", "too large"),
        ("3,x", "\"x\" is not a number"),
        ("3,", "missing"),
        ("3,\"1,200.5\"", "thousands"),
        ("#3,4,5", "found 3"),
        ("3", "expected 2 columns, found 1"),
        ("3,4,5", "expected 2 columns, found 3"),
        ("\"3,4", "not closed"),
    ];
    let hashes = [("zzzz", "not hex"), ("abc", "odd number")];
    let records = [
        ("{\"v\":[1,", "bad JSON"),
        ("{\"v\":[1,NaN]}", "\"NaN\" is not a finite number"),
        ("{\"v\":null}", "missing or null"),
        ("{\"v\":[1,2],\"v\":[3,4]}", "twice"),
        ("{\"v\":[1,null]}", "not a number"),
    ];
    let inputs = [
        ("a.csv l2", "1,2", "1 2", &vectors[..]),
        ("a.txt hamming", "00ff", "00ff", &hashes),
        ("a.jsonl l2", "{\"v\":[1,2]}", "1 2", &records),
    ];
    for (how, good, row, cases) in inputs {
        for (bad, cause) in cases {
            for place in 0..4 {
                let mut lines = vec![good; 3];
                lines.insert(place, bad);
                let line = format!("line {}:", place + 1);
                read(how, lines.join("\n")).keeps(&[row; 3]).fails(&[&line, cause]);
            }
        }
    }
}

#[test]
fn lines_are_counted_as_an_editor_counts_them() {
    let table = "Title\n\nid,x,note\n1,2,\"two\nlines\"\n\n2,oops,\n3,4,\n";
    read("a.csv l2 --object x", table).keeps(&["2", "4"]).fails(&["line 7:"]);
    read("a.csv l2 --skip-lines 2", "a\nb\n1,2\nx,y\n3,4\n").fails(&["line 4:"]);
}

#[test]
fn an_open_quote_loses_no_later_row() {
    read("a.csv l2 --encoding utf8", b"1,2\n\"3,4\n5,6\n\xff\n7,8\n")
        .keeps(&["1 2", "5 6", "7 8"])
        .fails(&["line 2", "runs into line 4"]);
}

#[test]
fn a_first_row_of_words_may_be_a_heading() {
    read("a.txt hamming", "Werte\n00ff\n").keeps(&["00ff"]).fails(&["line 1", "--header"]);
    read("a.txt hamming", "phash64\n00ff\n").gives(&["00ff"]);
}

#[test]
fn fps_and_fasta_name_their_bad_records() {
    read("a.fps tanimoto", "#num_bits=16\n00\ta\n0000\tb\n").keeps(&["b|0000"]).fails(&["line 2"]);
    read("a.fps tanimoto", "#num_bits=99999999999999\n").fails(&["line 1", "99999999999999"]);
    read("a.fa levenshtein", ">a\n>b\nAC\n").keeps(&["b|AC"]).fails(&["line 1", "no sequence"]);
    read("a.fa levenshtein", "AC\nGT\n>b\nAC\n").keeps(&["b|AC"]).fails(&["line 1", ">"]);
}

#[test]
fn a_failed_import_names_file_line_and_cause_and_stores_nothing() {
    let long_key = format!("a 1 2\n{} 3 4\n", "k".repeat(1025));
    let cases: [(&str, &[u8], &str); 6] = [
        ("angular", b"1,2\n0,0\n", "line 2: invalid object"),
        ("haversine", b"1,2\n91,0\n", "line 2: invalid object"),
        ("hamming", b"00ff\n00\n", "line 2: wrong dimension: expected 16 bits, found 8"),
        ("l2", long_key.as_bytes(), "line 2: the key has 1025 bytes"),
        ("l2", &npy("<f4", false, "(2, 1)", &floats(&[1.0, f32::NAN])), "row 2: invalid object"),
        ("levenshtein", &gzip(b"one\ntwo\n")[..20], "it ends too early"),
    ];
    for (metric, input, message) in cases {
        let folder = Folder::new();
        folder.write("in", input);
        folder
            .run(&format!("import db.msi in -m {metric}"))
            .exits(1)
            .says(&format!("in: {message}"));
        assert_eq!(folder.file_names(), ["in"]);
    }
}

#[test]
fn a_failed_import_leaves_an_existing_file_as_it_was() {
    let folder = Folder::importing("1,2\n", "-m l2");
    folder.pipe("3,4\n5,NaN\n", "import db.msi -").exits(1).says("standard input: line 2");
    folder.pipe("3,4\n5,NaN\n", "import db.msi - -c other -m l2").exits(1);
    assert_eq!(folder.records(), ["0|[1.0,2.0]|"]);
}

#[test]
fn skipped_rows_are_reported_and_do_not_set_the_dimension() {
    let folder = Folder::new();
    folder
        .pipe("[1]\n[1,2]\n[0,0]\n[3,4]\n", "import db.msi - -m cosine --skip-bad-rows")
        .succeeds()
        .says("line 1: wrong dimension")
        .says("line 3: invalid object")
        .says("skipped 2 bad rows of 4");
    assert_eq!(folder.records(), ["0|[1.0,2.0]|", "1|[3.0,4.0]|"]);
    folder.pipe("[1]\n", "import db.msi - --skip-bad-rows").exits(1).says("no good one");
}
