//! Several commands on one file, and a command that is interrupted.

use std::io::{BufRead, BufReader, Write};

use metricdb::Options;
use metricdb::metric::{Builtin, Dtype};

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

#[test]
fn a_command_looks_at_the_collection_only_once_it_has_the_turn() {
    for (command, record) in [
        ("import db.msi in.csv -m l2 --key id", "b|[180.0,75.0]|"),
        ("put db.msi b 180,75", "b|[180.0,75.0]|"),
    ] {
        let folder = Folder::new();
        folder.write("in.csv", "id,weight,height\nb,75,180\n");
        let database = Options::new().shared(true).open(folder.path("db.msi")).unwrap();
        let mut transaction = database.begin_write().unwrap();
        let mut waiting = folder.command(&format!("{command} --timeout 600")).spawn().unwrap();
        // The pause lets a command that plans too early do so. A right one passes with any pause.
        std::thread::sleep(std::time::Duration::from_millis(300));
        let metric = Builtin::L2.with_dtype(Dtype::Float32).unwrap();
        let people = transaction.collection("default", metric).unwrap();
        transaction.set_dimension_names(&people, ["height", "weight"]).unwrap();
        transaction.commit().unwrap();
        assert!(waiting.wait().unwrap().success(), "{command}");
        assert_eq!(folder.records(), [record]);
    }
}

#[test]
fn an_import_stops_if_its_collection_gets_other_columns_between_its_commits() {
    let folder = Folder::new();
    let mut import = folder.command("import db.msi - -m l2 --commit-every 1 -q").spawn().unwrap();
    let mut stdin = import.stdin.take().unwrap();
    let mut stderr = BufReader::new(import.stderr.take().unwrap()).lines();
    write!(stdin, "height,weight\n180,75\n").unwrap();
    assert_eq!(stderr.next().unwrap().unwrap(), "committed 1");
    folder.run("drop db.msi -c default").succeeds();
    folder.pipe("weight,height\n60,170\n", "import db.msi - -m l2").succeeds();
    writeln!(stdin, "190,90").unwrap();
    drop(stdin);
    assert!(stderr.next().unwrap().unwrap().contains("other columns"));
    assert_eq!(import.wait().unwrap().code(), Some(1));
    assert_eq!(folder.records(), ["0|[60.0,170.0]|"]);
}

#[test]
fn a_failed_import_leaves_its_new_file_to_another_process_that_has_it_open() {
    let folder = Folder::new();
    let command = "import db.msi - -m l2 --commit-every 9";
    let mut failing = folder.command(command).spawn().unwrap();
    let mut stdin = failing.stdin.take().unwrap();
    let mut stderr = BufReader::new(failing.stderr.take().unwrap()).lines();
    write!(stdin, "x,y\n1,2\n").unwrap();
    assert!(stderr.next().unwrap().unwrap().contains("header"));
    let database = Options::new().shared(true).open(folder.path("db.msi")).unwrap();
    writeln!(stdin, "bad,row").unwrap();
    assert_eq!(failing.wait().unwrap().code(), Some(1));
    database.collection("kept", Builtin::L2).unwrap();
    database.close().unwrap();
    folder.run("info db.msi -c kept").succeeds();
}

#[cfg(target_os = "linux")]
#[test]
#[ignore = "needs the right to mount"]
fn a_file_that_is_mounted_without_its_folder_gets_a_warning() {
    let folder = Folder::importing("cat\n", "-m levenshtein");
    folder.write("inner.msi", "");
    let script = "mount --bind db.msi inner.msi && $0 put inner.msi k dog -q";
    let mut unshare = std::process::Command::new("unshare");
    unshare.args(["-rm", "sh", "-c", script, crate::support::BINARY]).current_dir(folder.path(""));
    let stderr = String::from_utf8(unshare.output().unwrap().stderr).unwrap();
    assert!(stderr.contains("mount its folder"), "{stderr}");
    assert_eq!(folder.run("put db.msi k dog").succeeds().stderr, "");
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
