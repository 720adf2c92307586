//! Keys, commits and collections under `import`.

use std::io::{BufRead, BufReader, Write};

use crate::support::Folder;

#[test]
fn keys_are_the_next_free_numbers() {
    let folder = Folder::importing("a\nb\nc\n", "-m levenshtein");
    folder.run("delete db.msi 1").succeeds();
    folder.run("put db.msi 4 x").succeeds();
    folder.pipe("d\ne\nf\n", "import db.msi -").succeeds();
    assert_eq!(folder.records(), ["0|a|", "2|c|", "4|x|", "1|d|", "3|e|", "5|f|"]);
}

#[test]
fn keys_stay_text() {
    let folder = Folder::importing("id,name\n007,bond\n7,seven\n", "-m levenshtein --key id");
    assert_eq!(folder.records(), ["007|bond|", "7|seven|"]);
}

#[test]
fn named_records_can_be_numbered_instead() {
    let folder = Folder::importing(">a one\nAC\n>a\nGT\n", "-m levenshtein --number-keys");
    assert_eq!(folder.records(), ["0|AC|a\\tone", "1|GT|a"]);
}

#[test]
fn a_repeated_key_is_reported_and_a_replaced_one_is_not() {
    let input = "a 1\nb 2\na 3\n";
    for before in ["", "a 9\nb 9\n"] {
        for (rule, code, kept) in [("last", 0, "[3.0]"), ("first", 0, "[1.0]"), ("fail", 1, "")] {
            let folder = Folder::importing(before, "-m l2");
            let untouched = folder.records();
            let outcome = folder.pipe(input, &format!("import db.msi - --repeated-keys {rule}"));
            let outcome = outcome.exits(code).says("line 3: the key \"a\" is repeated");
            assert_eq!(outcome.stderr.matches("is repeated").count(), 1);
            match code {
                0 => assert!(folder.records().contains(&format!("a|{kept}|"))),
                _ => assert_eq!(folder.records(), untouched),
            }
        }
    }
}

#[test]
fn each_commit_is_acknowledged_once_and_survives_a_later_bad_row() {
    let commits = |input: &str| {
        let folder = Folder::new();
        let outcome = folder.pipe(input, "import db.msi - -q -m l2 --commit-every 2");
        let lines = outcome.stderr.lines().filter_map(|line| line.strip_prefix("committed "));
        (lines.collect::<Vec<_>>().join(" "), folder.records().len())
    };
    assert_eq!(commits("1\n2\n3\n4\n5\n"), ("2 4 5".into(), 5));
    assert_eq!(commits("1\n2\n3\n4\n"), ("2 4".into(), 4));
    assert_eq!(commits("1\n2\n3\nx\n"), ("2".into(), 2));
}

#[test]
fn a_writer_can_wait_for_each_acknowledgement_and_a_kill_loses_none() {
    let folder = Folder::new();
    let mut child = folder.command("import db.msi - -q -m l2 --commit-every 1").spawn().unwrap();
    let mut stdin = child.stdin.take().unwrap();
    let mut stderr = BufReader::new(child.stderr.take().unwrap()).lines();
    for row in 1..=3 {
        writeln!(stdin, "{row},0").unwrap();
        assert_eq!(stderr.next().unwrap().unwrap(), format!("committed {row}"));
    }
    child.kill().unwrap();
    child.wait().unwrap();
    assert_eq!(folder.records().len(), 3);
}

#[test]
fn text_is_normalised_by_default_and_the_choices_are_remembered() {
    let distance = |flags: &str, query: &str| {
        let folder = Folder::importing("Cafe\u{301}\n", &format!("-m levenshtein {flags}"));
        folder.run(&format!("search db.msi {query} -o jsonl")).json_lines()[0]["distance"].as_f64()
    };
    assert_eq!(distance("", "Café"), Some(0.0));
    assert_eq!(distance("", "CAFÉ"), Some(3.0));
    assert_eq!(distance("--fold-case", "CAFÉ"), Some(0.0));
    assert_eq!(distance("--no-normalize", "Café"), Some(2.0));
}

#[test]
fn flags_that_contradict_the_collection_are_refused() {
    let flags = "-m levenshtein --index dsat-plus --set arity=4 --page-size 4KiB";
    let folder = Folder::importing("a\n", flags);
    let import = |flags: &str| folder.pipe("b\n", &format!("import db.msi - {flags}"));
    import("-m damerau").exits(1).says("uses the metric levenshtein");
    import("--index dlc").exits(1).says("dsat-plus arity=4");
    import("--set arity=5").exits(1).says("reindex");
    import("--fold-case").exits(1).says("without --fold-case");
    import(flags).succeeds();
    assert_eq!(folder.records(), ["0|a|", "1|b|"]);
}

#[test]
fn a_collection_is_chosen_by_name_or_by_being_alone() {
    let folder = Folder::importing("a\n", "-m levenshtein -c words");
    folder.pipe("b\n", "import db.msi -").succeeds().says("\"words\"");
    folder.pipe("1\n", "import db.msi - -c points").exits(2).says("--metric");
    folder.pipe("1\n", "import db.msi - -c points -m l2").succeeds();
    folder.run("get db.msi 1").exits(2).says("\"points\", \"words\"");
    folder.run("get db.msi 1 -c nope").exits(1).says("\"points\", \"words\"");
    folder.run("-c words get db.msi 1").prints("1\tb\t\n");
    folder.run("drop db.msi").exits(2);
    folder.run("drop db.msi -c points").succeeds();
    folder.run("get db.msi 1").prints("1\tb\t\n");
}

#[test]
fn wrong_usage_exits_with_2_and_creates_nothing() {
    let folder = Folder::new();
    for flags in [
        "",
        "-m nope",
        "-m l2 --index nope",
        "-m l2 --set nope=1",
        "-m l2 --set nope",
        "-m l2 --page-size 5000",
        "-m l2 --commit-every 0",
        "-m l2 --encoding nope",
        "-m l2 --fold-case",
    ] {
        folder.pipe("1\n", &format!("import db.msi - {flags}")).exits(2);
    }
    folder.run("import db.msi missing.csv -m l2").exits(1).says("missing.csv");
    assert!(folder.file_names().is_empty());
}

#[test]
fn the_stored_type_is_chosen_once_and_coarse_rounding_gets_a_warning() {
    let points: String = (0..50).map(|step| format!("500000.{step:02},5400000.5\n")).collect();
    let folder = Folder::new();
    folder.pipe(&points, "import single.msi - -m l2 -q").succeeds().says("--dtype float64");
    assert_eq!(
        folder.pipe(&points, "import db.msi - -m l2 --dtype float64 -q").succeeds().stderr,
        ""
    );
    assert_eq!(folder.records()[1], "1|[500000.01,5400000.5]|");
    folder.run("search db.msi 500000.02,5400000.5 -r 0").prints("0\t2\t0\t\t\n");
    assert_eq!(
        folder.run("info db.msi --json").json_lines()[0]["collections"][0]["dtype"],
        "float64"
    );
    folder.pipe("1,2\n", "import db.msi - --dtype int8").exits(1).says("stores float64");
    folder.pipe("1\n300\n", "import small.msi - -m l2 --dtype int8").exits(1).says("line 2");
    folder.pipe("a\n", "import text.msi - -m damerau --dtype int8").exits(2);
}
