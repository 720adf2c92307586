//! `link`, and the flags of `join` that it builds on.

use std::io::Write;

use crate::support::Folder;

const CUSTOMERS: &str =
    "id,name,zip\n1,Anna Meier,8001\n2,Anna Maier,8001\n3,Bo Lund,\n4,--,3000\n";
const SIGNUPS: &str =
    "zip;name\n3000;Anna Meier\n8001;MEIER, Anna\n8001;Hanna Mayer\n;Bo Lund\n3000;??\n";

fn tables() -> Folder {
    let folder = Folder::new();
    folder.write("a.csv", CUSTOMERS);
    folder.write("b.csv", SIGNUPS);
    folder
}

fn parse(csv: &str) -> Vec<Vec<String>> {
    let reader = csv::ReaderBuilder::new().has_headers(false).from_reader(csv.as_bytes());
    reader.into_records().map(|row| row.unwrap().iter().map(String::from).collect()).collect()
}

/// One column of the output, without its name.
fn column(folder: &Folder, arguments: &str, name: &str) -> Vec<String> {
    let rows = parse(&folder.run(arguments).succeeds().stdout);
    let position = rows[0].iter().position(|heading| heading == name).unwrap();
    rows[1..].iter().map(|row| row[position].clone()).collect()
}

#[test]
fn each_left_row_gets_its_best_match_or_stays_alone() {
    let folder = tables();
    let names =
        |flags| column(&folder, &format!("link a.csv b.csv --on name {flags}"), "right_name");
    assert_eq!(names(""), ["Anna Meier", "Anna Meier", "Bo Lund", ""]);
    assert_eq!(names("--same zip"), ["MEIER, Anna", "MEIER, Anna", "", ""]);
    assert_eq!(names("--same zip --one-to-one"), ["MEIER, Anna", "Hanna Mayer", "", ""]);
    assert_eq!(
        names("--min-similarity 0.9 -k 2"),
        ["Anna Meier", "MEIER, Anna", "", "Bo Lund", ""]
    );
    assert_eq!(names("-m ratio --same 3 --with-same 1"), ["Hanna Mayer", "Hanna Mayer", "", ""]);
    let outcome = folder.run("link a.csv b.csv --on name -m levenshtein -r 0").prints(
        "id,name,zip,right_zip,right_name,distance\n1,Anna Meier,8001,3000,Anna Meier,0\n\
         2,Anna Maier,8001,,,\n3,Bo Lund,,,Bo Lund,0\n4,'--,3000,,,\n",
    );
    outcome.says("4 rows: 2 matched, 2 unmatched (1 blank)");
    folder.run("link a.csv b.csv --on name").says("1 or more      2  ##");
    assert_eq!(folder.run("link -q a.csv b.csv --on name").stderr, "");
}

#[test]
fn every_cell_stays_as_it_was_typed() {
    let cells = ["007", "1.50", " padded ", "-5", "+4179", "C:\\new", "a\r\nb\n", "\"q\"", "NA"];
    let formulas = ["=1+1", "\t@x", "-2+3", "\x1b[2J"];
    let mut writer = csv::Writer::from_writer(Vec::new());
    writer.write_record(["name", "similarity", "right_name"]).unwrap();
    for (cell, number) in cells.iter().chain(&formulas).zip(10..) {
        writer.write_record([format!("row{number}").as_str(), cell, ""]).unwrap();
    }
    writer.write_record(["", "", ""]).unwrap();
    let folder = Folder::new();
    folder.write("a.csv", writer.into_inner().unwrap());
    let link = "link a.csv a.csv --on name";
    for name in ["similarity", "right_similarity"] {
        let raw = column(&folder, &format!("{link} -o csv-raw"), name);
        assert_eq!(raw, [&cells[..], &formulas, &[""]].concat());
        let guarded = [&cells[..], &["'=1+1", "'\t@x", "'-2+3", r"\x1b[2J", ""]].concat();
        assert_eq!(column(&folder, link, name), guarded);
    }
    let header =
        "name,similarity,right_name,right_name_,right_similarity,right_right_name,similarity_\n";
    assert!(folder.run(link).stdout.starts_with(header));
}

#[test]
fn one_input_is_grouped() {
    let folder = tables();
    let groups = |flags| column(&folder, &format!("link b.csv --on name {flags}"), "group");
    assert_eq!(groups("--min-similarity 0.8"), ["0", "0", "1", "2", "3"]);
    assert_eq!(groups("--min-similarity 0.2 --same zip"), ["0", "1", "1", "2", "3"]);
    folder.run("link b.csv --on name --min-similarity 0.8").says("2 matched in 1 group, 3 unm");
    folder.run("link b.csv --on name").exits(2).says("--min-similarity");
}

#[test]
fn other_formats_and_metrics_are_linked_too() {
    let folder = tables();
    folder.write("c.jsonl", "{\"who\":null,\"zip\":1}\n{\"who\":\"anna meier\",\"zip\":8001.0}\n");
    let flags = "--on name --with-on who --same zip --one-to-one";
    assert_eq!(column(&folder, &format!("link a.csv c.jsonl {flags}"), "right_zip")[0], "8001.0");
    folder.write("e.csv", "name,zip\nAnna Meier,8001.0\n");
    assert_eq!(column(&folder, "link e.csv b.csv --on name --same zip", "right_zip"), ["8001"]);
    folder.run("link e.csv b.csv --on name --same 2").says("no row matched");
    folder.write("d.txt", "Lund, Bo\n");
    folder
        .run("link d.txt b.csv --with-on name")
        .prints("object,right_zip,right_name,similarity\n\"Lund, Bo\",,Bo Lund,1\n");
    folder.write("p.csv", "lat,lon\n47.0,8.0\n,8\n");
    let distances = column(&folder, "link p.csv p.csv --on lat,lon -m haversine", "distance");
    assert_eq!(distances, ["0", ""]);
    let own_flags = "link a.csv b.csv --on name --delimiter , --with-reading delimiter=;";
    assert_eq!(column(&folder, own_flags, "right_name")[2], "Bo Lund");
    folder.write("empty.csv", "");
    assert_eq!(column(&folder, "link a.csv empty.csv --on name --same zip", "similarity"), [""; 4]);
}

#[test]
fn mistakes_name_their_cause() {
    let folder = tables();
    let outcome = folder.run("link a.csv b.csv --on name --same id").exits(1);
    outcome.says(r#"b.csv: --same: there is no column "id"; there are "zip", "name""#);
    folder.run("link a.csv b.csv").exits(1).says(r#"--on with some of the columns "id", "name""#);
    folder.run("link a.csv b.csv --on name --one-to-one -k 2").exits(2).says("-k");
    folder.run("link a.csv b.csv --on name --same 1,3 --with-same 1").exits(2).says("equally");
    folder.run("link a.csv b.csv --on name --with-reading shete=1").exits(2).says("shete");
    folder.run("link - - --on name").exits(2).says("standard input");
}

#[test]
fn inputs_larger_than_the_cache_leave_no_file_even_after_a_kill() {
    let rows = (0..4000).map(|n: u64| format!("{n},{:x}\n", n.wrapping_mul(0x9e37_79b9_7f4a_7c15)));
    let table = format!("id,name\n{}", rows.collect::<String>());
    let (folder, temporary) = (Folder::new(), Folder::new());
    folder.write("a.csv", &table);
    let link = "link - a.csv --on name --one-to-one --cache-size 256KiB";
    let rows = parse(&folder.pipe(&table, link).succeeds().stdout);
    assert!(rows[1..].iter().map(|row| row[2].parse::<u64>().unwrap()).eq(0..4000));

    let mut child = folder.command(link).env("TMPDIR", temporary.path("")).spawn().unwrap();
    // This is more than the command looks ahead, so it has begun to store rows when it is killed.
    child.stdin.as_mut().unwrap().write_all(table.repeat(16).as_bytes()).unwrap();
    child.kill().and_then(|()| child.wait()).unwrap();
    assert_eq!((folder.file_names(), temporary.file_names()), (vec!["a.csv".into()], vec![]));
}

#[test]
fn join_takes_the_same_flags_and_gives_fields() {
    let folder = tables();
    let flags = "-m levenshtein --object name --fields zip:text";
    folder.run(&format!("import db.msi a.csv -c a {flags} --value id")).succeeds();
    folder.run(&format!("import db.msi b.csv -c b {flags}")).succeeds();
    folder.run("join db.msi --with b --same zip --one-to-one --fields -o csv-raw").prints(
        "left,right,distance,left_value,left_zip,right_value,right_zip\n\
         0,1,11,1,8001,,8001\n1,2,3,2,8001,,8001\n3,4,2,4,3000,,3000\n",
    );
    folder.run("join db.msi -c b -r 99 --same zip --groups").prints("0\t0\n0\t4\n1\t1\n1\t2\n");
    folder.run("join db.msi -c a -k 1 --same zap").says("zip");
}

#[test]
fn raw_csv_keeps_keys_and_a_query_keeps_its_value() {
    let folder = Folder::importing(r#"{"key":"+4179","object":"a\\b,\n"}"#, "-m levenshtein");
    folder.run("get db.msi +4179 -o csv-raw").prints("key,object,value\n+4179,\"a\\b,\n\",\n");
    let search = "search db.msi --queries - --object name --value id -o csv-raw";
    let outcome = folder.pipe("id,name\n007,a\n", &format!("{search} --count"));
    outcome.prints("query,count,query_value\n0,1,007\n");
    let outcome = folder.pipe("id,name\n007,a\n", &format!("{search} --key name")).succeeds();
    let rows = parse(&outcome.stdout);
    assert_eq!([&rows[0][5..], &rows[1][5..]], [["query_key", "query_value"], ["a", "007"]]);
}
