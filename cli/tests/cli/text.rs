//! Analyzers and similarities.

use crate::support::Folder;

const TITLES: &str = "Red, Fox!\nred fox den\nblue jay\n";

#[test]
fn an_analyzer_makes_jaccard_take_and_return_text() {
    let folder = Folder::importing(TITLES, "--metric jaccard --analyzer fold");
    folder.run("search db.msi FOX -k 1").prints("0\t0\t0.5\tRed, Fox!\t\n");
    folder.run("search db.msi FOX --min-similarity 0.5").prints("0\t0\t0.5\t0.5\tRed, Fox!\t\n");
    let pairs = folder.run("join db.msi --min-similarity 0.6 --objects -o jsonl").json_lines();
    assert_eq!((pairs.len(), pairs[0]["similarity"].as_f64()), (1, Some(2.0 / 3.0)));
    assert_eq!(pairs[0]["left_object"], "Red, Fox!");
    folder.run("join db.msi --min-similarity 0.6 --groups").prints("0\t0\n0\t1\n");
    let info = folder.run("info db.msi --json").json_lines();
    assert_eq!(info[0]["collections"][0]["analyzer"], "fold,words");

    let exported = folder.bytes_of("export db.msi -o jsonl");
    folder.pipe(&exported, "import copy.msi - --metric jaccard --analyzer fold").succeeds();
    assert_eq!(folder.bytes_of("export copy.msi -o jsonl"), exported);
    folder.pipe("x", "import db.msi - --analyzer grams=2").exits(2).says("has the analyzer");
}

#[test]
fn a_new_metric_always_shows_its_similarity() {
    let folder = Folder::importing(TITLES, "--metric bm25");
    let hits = folder.run("search db.msi jay,blue -o jsonl").json_lines();
    assert_eq!((hits.len(), hits[0]["similarity"].as_f64()), (1, Some(1.0)));
    folder.run("join db.msi --min-similarity 0.5").exits(2).says("needs k");
}

#[test]
fn bad_analyzers_and_thresholds_are_refused() {
    let folder = Folder::importing(TITLES, "--metric levenshtein");
    folder.run("search db.msi fox --min-similarity 90").exits(2).says("from 0 to 1");
    folder.run("search db.msi fox --min-similarity 0.9").exits(2).says("has no similarity");
    folder.run("analyze fox --analyzer lower").exits(2).says("no step");
    let files = folder.file_names();
    folder.pipe("a", "import new.msi - -m ratio --analyzer words").exits(2).says("makes tokens");
    folder.pipe("1 2", "import new.msi - -m l2 --analyzer fold").exits(2).says("metric on text");
    assert_eq!(folder.file_names(), files);
}
