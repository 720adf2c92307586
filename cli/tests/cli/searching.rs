//! `search` and `join`.

use std::io::{BufRead, BufReader, Write};

use metricdb::IndexKind;
use serde_json::{Value, json};

use crate::support::Folder;

const WORDS: &str = "cat\ncart\ncard\ndog\ndig\nzebra\n";

fn grid_points(count: usize, seed: u64) -> Vec<[i32; 3]> {
    let mut random = fastrand::Rng::with_seed(seed);
    (0..count).map(|_| [(); 3].map(|()| random.i32(-20..20))).collect()
}

fn as_lines(points: &[[i32; 3]]) -> String {
    points.iter().map(|[x, y, z]| format!("{x},{y},{z}\n")).collect()
}

#[test]
fn every_index_and_batch_size_gives_what_a_plain_scan_gives() {
    let (points, queries) = (grid_points(1500, 1), grid_points(40, 2));
    let mut expected = String::new();
    for (number, query) in queries.iter().enumerate() {
        let distance = |point: &[i32; 3]| (0..3).map(|i| (point[i] - query[i]).abs()).sum::<i32>();
        let mut hits: Vec<_> = points.iter().map(distance).zip(0..).collect();
        hits.sort_unstable();
        for (distance, key) in hits.into_iter().take(4).filter(|(distance, _)| *distance <= 5) {
            expected += &format!("{number}\t{key}\t{distance}\t\t\n");
        }
    }
    for kind in IndexKind::ALL {
        let folder = Folder::importing(as_lines(&points), &format!("-m l1 --index {kind}"));
        for flags in ["", "--scan", "--batch-size 1", "--batch-size 7 --threads 3"] {
            let command = format!("search db.msi --queries - -k 4 -r 5 {flags}");
            folder.pipe(as_lines(&queries), &command).prints(&expected);
        }
    }
}

#[test]
fn the_limit_is_ten_unless_a_limit_or_radius_is_given() {
    let folder = Folder::importing(as_lines(&grid_points(30, 3)), "-m l2");
    let hits = |flags: &str| {
        folder.run(&format!("search db.msi {flags}")).succeeds().stdout.lines().count()
    };
    assert_eq!(
        ["-1,-2,3", "-r 999 -1,-2,3", "0,0,0 -k 99", "0,0,0 -k 0"].map(hits),
        [10, 30, 30, 0]
    );
}

#[test]
fn queries_are_numbered_arguments_first_then_rows_then_keys() {
    let folder = Folder::importing(WORDS, "-m levenshtein");
    let hits = folder.pipe("dug\n", "search db.msi --like 0 --queries - zebras -k 1 -o jsonl");
    let hit = |query, key, object| json!({"query": query, "key": key, "distance": 1.0, "object": object, "value": ""});
    assert_eq!(hits.json_lines(), [hit(0, "5", "zebra"), hit(1, "3", "dog"), hit(2, "1", "cart")]);
}

#[test]
fn hits_can_be_filtered_counted_and_given_with_objects() {
    let folder = Folder::importing("a1,1,red\nb1,2,red\nb2,3,blue\n", "-m l2 --key 1");
    folder.run("search db.msi 0 -k 1 --key-prefix b").prints("0\tb1\t2\t\tred\n");
    folder.run("search db.msi 0 --value-contains lu --objects").prints("0\tb2\t3\t[3.0]\tblue\n");
    folder.run("search db.msi 0 9 --like b1 -r 1 --count").prints("0\t1\n1\t0\n2\t2\n");
    folder.pipe("5\n".repeat(12), "import many.msi - -m l2").succeeds();
    folder.run("search many.msi 0 --count").prints("0\t12\n");
}

#[test]
fn stats_end_standard_error() {
    let folder = Folder::importing(WORDS, "-m levenshtein");
    let outcome = folder.run("search db.msi cat dog --scan --stats").succeeds();
    let stats: Value = serde_json::from_str(outcome.stderr.lines().last().unwrap()).unwrap();
    assert_eq!((&stats["queries"], &stats["distances"]), (&json!(2), &json!(12)));
    assert_eq!(stats["paths"], json!(["scan"]));
    assert!(stats["sketches"].is_u64() && stats["pages"].is_u64() && stats["seconds"].is_f64());
}

#[test]
fn a_bad_query_is_named() {
    let folder = Folder::importing("1,2\n", "-m angular");
    folder.run("search db.msi 1,2,3").exits(1).says("expected 2 values, found 3");
    folder.run("search db.msi 1,x").exits(1).says("\"x\" is not a number");
    folder.run("search db.msi --like 9").exits(1).says("\"9\"");
    folder.pipe("1,2\n0,0\n", "search db.msi --queries -").exits(1).says("line 2");
    folder.pipe("0,0\n1,2\n", "search db.msi --queries - --skip-bad-rows").prints("1\t0\t0\t\t\n");
    for usage in ["", "1,2 -r -1", "1,2 -r nan", "1,2 -k x", "1,2 --batch-size 0"] {
        folder.run(&format!("search db.msi {usage}")).exits(2);
    }
}

#[test]
fn with_batches_of_one_each_answer_comes_before_the_next_query() {
    let folder = Folder::importing(WORDS, "-m levenshtein");
    let mut child =
        folder.command("search db.msi --queries - -k 1 --batch-size 1").spawn().unwrap();
    let mut stdin = child.stdin.take().unwrap();
    let mut stdout = BufReader::new(child.stdout.take().unwrap()).lines();
    for (query, answer) in [("dog", "0\t3\t0\tdog\t"), ("cat", "1\t0\t0\tcat\t")] {
        writeln!(stdin, "{query}").unwrap();
        assert_eq!(stdout.next().unwrap().unwrap(), answer);
    }
    drop(stdin);
    assert!(child.wait().unwrap().success());
}

#[test]
fn a_join_gives_pairs_or_groups() {
    let folder = Folder::importing(WORDS, "-m levenshtein");
    folder.run("join db.msi -r 1").prints("0\t1\t1\n1\t2\t1\n3\t4\t1\n");
    folder.run("join db.msi -r 1 --groups").prints("0\t0\n0\t1\n0\t2\n1\t3\n1\t4\n");
    assert_eq!(
        folder.run("join db.msi -r 1 --groups -o jsonl").json_lines(),
        [json!({"group": 0, "keys": ["0", "1", "2"]}), json!({"group": 1, "keys": ["3", "4"]})]
    );
    folder.pipe("zebras\n", "import db.msi - -c other -m levenshtein").succeeds();
    assert_eq!(
        folder.run("join db.msi -r 1 --with other -o jsonl").json_lines(),
        [json!({"left": "5", "right": "0", "distance": 1.0})]
    );
    folder.run("join db.msi -r 1 --with other --groups").exits(2);
}

#[test]
fn a_join_gives_the_nearest_and_their_objects() {
    let folder = Folder::importing(WORDS, "-m levenshtein");
    folder.pipe("dug\nzebras\n", "import db.msi - -c typed -m levenshtein").succeeds();
    let join = "join db.msi -c typed --with default";
    folder
        .run(&format!("{join} -k 1 --objects"))
        .prints("0\t3\t1\tdug\tdog\n1\t5\t1\tzebras\tzebra\n");
    folder.run(&format!("{join} -k 3 -r 1")).prints("0\t3\t1\n0\t4\t1\n1\t5\t1\n");
    folder
        .run("join db.msi -c typed -k 1 --stats")
        .prints("0\t1\t6\n1\t0\t6\n")
        .says("\"paths\":[\"");
    folder.run(join).exits(2).says("--radius");
}

#[test]
fn a_query_with_a_key_gives_it_last() {
    let folder = Folder::importing(WORDS, "-m levenshtein");
    let (queries, search) = ("id,name\nq1,dug\n", "search db.msi --queries - --key id -k 1");
    folder
        .pipe(queries, &format!("{search} zebra"))
        .prints("0\t5\t0\tzebra\t\t\n1\t3\t1\tdog\t\tq1\n");
    assert_eq!(
        folder.pipe(queries, &format!("{search} -o jsonl")).json_lines()[0]["query_key"],
        "q1"
    );
    folder
        .pipe(queries, &format!("{search} --count -o csv"))
        .prints("query,count,query_key\n0,1,q1\n");
    folder.pipe(">s1\ndug\n", search).prints("0\t3\t1\tdog\t\ts1\n");
}

#[test]
fn named_columns_are_matched_by_name_or_not_silently() {
    let folder = Folder::importing("width,height\n1,9\n9,1\n", "-m l2");
    let search = "search db.msi --queries - -k 1 -q";
    let outcome = folder.pipe("Height,weight,Width\n9,70,1\n", search).prints("0\t0\t0\t\t\n");
    assert_eq!(outcome.stderr, "");
    folder.pipe("height,depth\n9,1\n", search).exits(1).says("\"width\", \"height\"");
    folder.pipe("a,b\n9,1\n", search).prints("0\t1\t0\t\t\n").says("by position");
    folder
        .pipe("height,width\n9,1\n", &format!("{search} --object 1-2"))
        .succeeds()
        .says("imported from");
    folder.pipe("height,width\n3,2\n", "import db.msi -").succeeds();
    assert_eq!(folder.records()[2], "2|[2.0,3.0]|");
    Folder::importing("1,9\n", "-m l2").pipe("y,x\n9,1\n", search).succeeds().says("by position");
}

#[test]
fn a_string_score_includes_its_boundary_and_needs_the_index_auto() {
    let folder = Folder::importing("John Smiths\nJoan Smythe\n", "-m ratio");
    folder
        .run("search db.msi JohnSmith -r 0.1 -o csv")
        .prints("query,key,distance,similarity,object,value\n0,0,0.1,0.9,John Smiths,\n");
    folder.run("reindex db.msi --index dsc").exits(2).says("which ratio does not obey");
}

#[test]
fn the_inner_product_has_negative_distances_and_radii() {
    let folder = Folder::importing("1,0\n2,1\n-1,0\n", "-m inner-product");
    folder
        .run("search db.msi 1,1 -r -1 -o csv")
        .prints("query,key,distance,object,value\n0,1,-3,,\n0,0,-1,,\n");
    folder.run("join db.msi -r -2").prints("0\t1\t-2\n");
}

#[test]
fn max_seconds_stops_a_search_or_join_inside_one_long_distance() {
    let mut random = fastrand::Rng::with_seed(1);
    let mut line = || (0..300_000).map(|_| random.lowercase()).chain(['\n']).collect::<String>();
    let folder = Folder::importing([line(), line()].concat(), "-m damerau");
    folder.write("queries.txt", line());
    for command in
        ["search db.msi --queries queries.txt", "join db.msi -k 1", "join db.msi -k 1 --groups"]
    {
        folder.run(&format!("{command} --max-seconds 0.1")).exits(1).says("ran out of time");
    }
    folder.run("search db.msi x --count -r 1 --max-seconds 600").succeeds();
    folder.run("search db.msi x --max-seconds soon").exits(2);
}

#[test]
fn explain_gives_each_query_one_chosen_path() {
    let folder = Folder::importing("cat\ncot\ndog\n", "-m levenshtein");
    let rows = folder.run("search db.msi cut --like 0 --scan --explain -o jsonl").json_lines();
    let chosen: Vec<_> = rows.iter().filter(|row| row["verdict"] == "chosen").collect();
    assert_eq!(chosen.len(), 2);
    assert!(chosen.iter().zip(0..).all(|(row, n)| row["query"] == n && row["path"] == "scan"));
}
