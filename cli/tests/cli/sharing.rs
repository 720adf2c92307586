//! Several commands on one file, and a command that is interrupted.

use std::io::{BufRead, BufReader, Write};

use metricdb::Options;

use crate::support::Folder;

#[test]
fn a_writer_keeps_out_no_reader_and_makes_other_writers_wait() {
    let folder = Folder::importing("cat\n", "-m levenshtein");
    let database = Options::new().shared(true).open(folder.path("db.msi")).unwrap();
    let transaction = database.begin_write().unwrap();
    folder.run("search db.msi cat").prints("0\t0\t0\tcat\t\n");
    folder.run("backup db.msi copy.msi").succeeds();
    folder.run("put db.msi k dog --timeout 0.05").exits(1).says("db.msi");
    let mut waiting = folder.command("put db.msi k dog --timeout 600").spawn().unwrap();
    transaction.rollback();
    assert!(waiting.wait().unwrap().success());
    assert_eq!(folder.records(), ["0|cat|", "k|dog|"]);
    folder.run("info db.msi --timeout -1").exits(2);
}

#[test]
fn an_import_lets_others_write_between_its_commits_and_keeps_their_records() {
    let folder = Folder::new();
    let command = "import db.msi - -m levenshtein --commit-every 1 -q";
    let mut import = folder.command(command).spawn().unwrap();
    let mut stdin = import.stdin.take().unwrap();
    let mut stderr = BufReader::new(import.stderr.take().unwrap()).lines();
    writeln!(stdin, "cat").unwrap();
    assert_eq!(stderr.next().unwrap().unwrap(), "committed 1");
    folder.run("put db.msi 1 dog").succeeds();
    writeln!(stdin, "cow").unwrap();
    drop(stdin);
    assert!(import.wait().unwrap().success());
    assert_eq!(folder.records(), ["0|cat|", "1|dog|", "2|cow|"]);
}

#[cfg(unix)]
#[test]
fn ctrl_c_during_compact_leaves_no_temporary_file() {
    use std::os::unix::process::ExitStatusExt;
    use std::process::Command;

    let words: String = (0..20_000).map(|number| format!("word-{number}\n")).collect();
    let folder = Folder::importing(words, "-m levenshtein");
    let has_temporary = || {
        folder
            .file_names()
            .iter()
            .any(|name| !["db.msi", "db.msi-wal", "db.msi-shm"].contains(&&**name))
    };
    // A compaction may finish before the signal reaches it.
    let was_interrupted = (0..20).any(|_| {
        let mut compact = folder.command("compact db.msi").spawn().unwrap();
        while !has_temporary() {
            if compact.try_wait().unwrap().is_some() {
                return false;
            }
            std::thread::yield_now();
        }
        Command::new("sh").args(["-c", &format!("kill -INT {}", compact.id())]).status().unwrap();
        let status = compact.wait().unwrap();
        assert_eq!(folder.file_names(), ["db.msi"]);
        status.signal() == Some(2)
    });
    assert!(was_interrupted);
    folder.run("get db.msi 19999").prints("19999\tword-19999\t\n");
}
