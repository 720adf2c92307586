//! Single records, and the commands that look after a file.

use std::fs;

use metricdb::Database;
use metricdb::metric::L2;
use serde_json::json;

use crate::support::Folder;

const PAGE: usize = 4096;

fn many_words() -> Folder {
    let words: String = (0..2000).map(|number| format!("word-{number}\n")).collect();
    Folder::importing(words, "-m levenshtein --page-size 4096")
}

#[test]
fn records_are_put_got_and_deleted() {
    let folder = Folder::importing("1,2\n3,4\n5,6\n", "-m l2");
    folder.run("put db.msi -7 -1.5,2 note").succeeds();
    folder.run("get db.msi -7").prints("-7\t[-1.5,2.0]\tnote\n");
    folder.run("put db.msi k 1,2,3").exits(1).says("dimension");
    folder.pipe("1\r\nnope\r\n", "delete db.msi 0 --keys -").succeeds().says("\"nope\"");
    folder.run("get db.msi 0").exits(1).says("\"0\"");
    folder.pipe("{\"key\":\"2\"}\n{\n", "delete db.msi --keys -").exits(1).says("line 2");
    assert_eq!(folder.records(), ["2|[5.0,6.0]|", "-7|[-1.5,2.0]|note"]);
}

#[test]
fn only_import_creates_a_database_and_nothing_touches_another_kind_of_file() {
    let folder = Folder::new();
    let installer = [&b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1"[..], &[0; 2 * PAGE]].concat();
    folder.write("setup.msi", &installer);
    for command in [
        "search @ a",
        "join @ -r 1",
        "put @ k a",
        "get @ k",
        "delete @ k",
        "set-fields @ k --unset f",
        "export @",
        "info @",
        "check @",
        "reindex @",
        "compact @",
        "backup @ b",
        "salvage @ b",
        "drop @ -c c",
    ] {
        folder.run(&command.replace('@', "db.msi")).exits(1).says("db.msi does not exist");
        folder.run(&command.replace('@', "setup.msi")).exits(1).says("Windows Installer");
    }
    folder.pipe("a\n", "import setup.msi - -m levenshtein").exits(1).says("Windows Installer");
    assert_eq!(folder.file_names(), ["setup.msi"]);
    assert_eq!(fs::read(folder.path("setup.msi")).unwrap(), installer);
}

#[test]
fn info_shows_the_layout_the_metadata_and_a_new_name() {
    let folder = many_words();
    folder.run("rename db.msi words").succeeds();
    let database = metricdb::Database::open(folder.path("db.msi")).unwrap();
    let words = database.existing_collection("words", metricdb::metric::Levenshtein).unwrap();
    words.set_metadata([("source", "a \x1b[2J list")]).unwrap();
    database.close().unwrap();

    let info = folder.run("info db.msi --json").json_lines().remove(0);
    let collection = &info["collections"][0];
    assert_eq!(collection["layout"][0], "lists");
    assert_eq!(collection["metadata"]["source"], "a \x1b[2J list");
    let size = collection["index_pages"].as_u64().unwrap() * info["page_size"].as_u64().unwrap();
    assert!((size..2 * size).contains(&collection["cache_size"].as_u64().unwrap()));
    let text = folder.run("info db.msi").stdout;
    assert!(text.contains("source = a") && !text.contains('\x1b'), "{text}");
}

#[test]
fn info_follows_reindex() {
    let folder = many_words();
    folder.run("reindex db.msi --index dsat-star --set arity=8").succeeds();
    folder.run("reindex db.msi --index dsc --set nope=1").exits(2).says("nope");
    let info = folder.run("info db.msi --json").json_lines().remove(0);
    let collection = &info["collections"][0];
    assert_eq!(
        json!(["name", "metric", "index", "records", "index_parameters"].map(|f| &collection[f])),
        json!(["default", "levenshtein", "dsat-star", 2000, {"arity": "8"}])
    );
    assert!(collection["index_pages"].as_u64().unwrap() > 1);
    assert!((0.1..=1.0).contains(&collection["fill"].as_f64().unwrap()));
}

#[test]
fn a_backup_has_every_record_and_overwrites_nothing() {
    let folder = many_words();
    folder.run("backup db.msi copy.msi").succeeds();
    folder.run("export copy.msi").prints(&folder.run("export db.msi").stdout);
    folder.run("backup db.msi copy.msi").exits(1).says("copy.msi");
}

#[test]
fn compact_shrinks_the_file_and_leaves_no_trace() {
    let folder = many_words();
    let keys: String = (1..2000).map(|key| format!("{key}\n")).collect();
    folder.pipe(keys, "delete db.msi --keys -").succeeds();
    let before = fs::read(folder.path("db.msi")).unwrap();
    folder.run("compact db.msi").succeeds();
    let after = fs::read(folder.path("db.msi")).unwrap();
    assert!(after.len() < before.len() / 2);
    assert!(!after.windows(6).any(|bytes| bytes == b"word-1"));
    assert_eq!(folder.records(), ["0|word-0|"]);
}

#[test]
fn check_names_a_damaged_page_and_salvage_saves_the_rest() {
    let folder = many_words();
    assert!(folder.run("check db.msi").succeeds().stdout.starts_with("ok"));
    folder.run("salvage db.msi whole.msi --strict").succeeds();

    let mut bytes = fs::read(folder.path("db.msi")).unwrap();
    let is_victim = |&at: &usize| bytes[at..].starts_with(b"word-1234");
    let victims: Vec<_> = (0..bytes.len()).filter(is_victim).collect();
    victims.iter().for_each(|&at| bytes[at] ^= 1);
    folder.write("db.msi", bytes);
    let report = folder.run("check db.msi").exits(1).stdout;
    assert!(report.contains(&format!("page {}", victims[0] / PAGE)), "{report}");

    let report = folder.run("salvage db.msi saved.msi").succeeds().says("incomplete").stdout;
    assert!(report.contains("lost key 1234\n"), "{report}");
    folder.run("salvage db.msi strict.msi --strict").exits(1).says("incomplete");
    folder.run("check strict.msi").succeeds();
    folder.run("check saved.msi").succeeds();
    folder.run("get saved.msi 7").prints("7\tword-7\t\n");
}

#[test]
fn a_load_whose_log_is_lost_is_salvaged_and_can_be_exported() {
    let folder = Folder::new();
    let database = Database::open(folder.path("live.msi")).unwrap();
    let points = database.collection("points", L2).unwrap();
    let mut transaction = database.begin_write().unwrap();
    for number in 0..3000_u16 {
        transaction
            .insert(&points, number.to_string(), &[number.into(), 0.5], [b'v'; 200])
            .unwrap();
    }
    transaction.commit().unwrap();
    fs::copy(folder.path("live.msi"), folder.path("db.msi")).unwrap();

    let report = folder.run("salvage db.msi saved.msi --strict").exits(1).stdout;
    assert!(
        report.contains("recovered 3000 records") && report.contains("of unknown commit"),
        "{report}"
    );
    folder.run("export saved.msi").exits(1).says("export --metric");
    let exported = folder.run("export saved.msi -m l2").succeeds().stdout;
    let copy = Folder::importing(exported, "-m l2");
    assert!(copy.records()[2999].starts_with("2999|[2999.0,0.5]|vvv"));
    copy.run("export db.msi -m l2").exits(2);
}
