//! Several users, and mounts. These tests need root, so they are ignored unless asked for.

use std::io::{BufRead, BufReader, Write};
use std::os::unix::fs::{MetadataExt, PermissionsExt, chown};
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Child, ChildStdout, Command, Stdio};
use std::time::Duration;
use std::{env, fs, io, thread};

use crate::counter::*;
use crate::support::*;

const ALICE: u32 = 61_001;
const BOB: u32 = 61_002;
const STAFF: u32 = 61_100;
const FILE: &str = "METRICDB_USER_FILE";

/// Obeys one command on each line of its input.
#[test]
#[ignore = "the other tests start it"]
fn user() {
    let Ok(path) = env::var(FILE) else { return };
    let mut open = None;
    for line in io::stdin().lines() {
        let outcome = match (line.unwrap().as_str(), &open) {
            ("write", _) => shared().open(&path).map(|db| latest(open.insert(db))),
            ("read", _) => reader().open(&path).map(|db| latest(open.insert(db))),
            ("commit", Some(db)) => increment(db),
            ("latest", Some(db)) => db.snapshot().and_then(|snapshot| verify(db, &snapshot)),
            ("alone", Some(db)) => Ok(db.is_mounted_alone().into()),
            ("compact", Some(db)) => db.compact().run().map(|()| 0),
            ("backup", Some(db)) => db.backup(format!("{path}.copy")).run().map(|()| 0),
            (_, db) => db.as_ref().unwrap().close().map(|()| 0),
        };
        println!(
            "answer: {}",
            outcome.map_or_else(|error| error.to_string(), |number| number.to_string())
        );
    }
}

struct User {
    child: Child,
    lines: io::Lines<BufReader<ChildStdout>>,
    _own_folder: Folder,
}

impl User {
    fn new(user: u32, group: u32, folder: &Folder) -> Self {
        // This path needs no access to the folders above the program. An emulator needs a copy.
        let (mut program, copies) = (PathBuf::from("/proc/self/exe"), Folder::new());
        if runner().is_some() {
            program = copies.path("program");
            fs::copy(env::current_exe().unwrap(), &program).unwrap();
            fs::set_permissions(&copies.0, fs::Permissions::from_mode(0o755)).unwrap();
        }
        Self::start(command(&program).uid(user).gid(group), &folder.path(PATH), copies)
    }

    /// Root, in a container that has the file of `host` and not its folder.
    fn with_file_mounted(host: &Folder) -> Self {
        let (inside, program) = (Folder::new(), command(&env::current_exe().unwrap()));
        fs::write(inside.path(PATH), "").unwrap();
        let mut container = Command::new("unshare");
        container.args(["--mount", "sh", "-c", r#"mount --bind "$0" "$1" && shift && exec "$@""#]);
        container.args([host.path(PATH), inside.path(PATH)]);
        container.arg(program.get_program()).args(program.get_args());
        Self::start(&mut container, &inside.path(PATH), inside)
    }

    fn start(program: &mut Command, file: &Path, own_folder: Folder) -> Self {
        let mut child = program
            .args(["--exact", "access::user", "--ignored", "--nocapture"])
            .env(FILE, file)
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .spawn()
            .unwrap();
        let lines = BufReader::new(child.stdout.take().unwrap()).lines();
        Self { child, lines, _own_folder: own_folder }
    }

    fn ask(&mut self, command: &str) -> String {
        writeln!(self.child.stdin.as_ref().unwrap(), "{command}").unwrap();
        self.lines
            .find_map(|line| Some(line.unwrap().split_once("answer: ")?.1.to_owned()))
            .unwrap()
    }

    #[track_caller]
    fn expect(&mut self, script: &[(&str, u64)]) {
        for (command, answer) in script {
            assert_eq!(self.ask(command), answer.to_string(), "{command}");
        }
    }
}

impl Drop for User {
    fn drop(&mut self) {
        self.child.kill().and_then(|()| self.child.wait()).unwrap();
    }
}

/// A database with one commit, of Alice and the staff.
fn database(folder_mode: u32, file_mode: u32) -> Folder {
    let folder = Folder::new();
    commit(&folder.open(sole()), 1);
    chown(folder.path(PATH), Some(ALICE), Some(STAFF)).unwrap();
    fs::set_permissions(folder.path(PATH), fs::Permissions::from_mode(file_mode)).unwrap();
    fs::set_permissions(&folder.0, fs::Permissions::from_mode(folder_mode)).unwrap();
    folder
}

fn access(path: impl AsRef<Path>) -> (u32, u32, u32) {
    let found = fs::metadata(path).unwrap();
    (found.uid(), found.gid(), found.mode() & 0o777)
}

#[test]
#[ignore = "it needs root"]
fn a_user_who_may_only_read_follows_a_writer() {
    let folder = database(0o755, 0o640);
    let mut bob = User::new(BOB, STAFF, &folder);
    bob.expect(&[("read", 1)]);
    let writer = folder.open(sole());
    commit(&writer, 30);
    bob.expect(&[("latest", 31)]);
    for name in [LOG, STATE] {
        assert_eq!(access(folder.path(name)), (ALICE, STAFF, 0o640));
    }
    writer.compact().run().unwrap();
    assert_eq!(access(folder.path(PATH)), (ALICE, STAFF, 0o640));
    commit(&writer, 1);
    bob.expect(&[("latest", 32), ("close", 0)]);
}

#[test]
#[ignore = "it needs root"]
fn compaction_and_backup_keep_access_or_refuse() {
    let folder = database(0o777, 0o660);
    let mut bob = User::new(BOB, STAFF, &folder);
    bob.expect(&[("write", 1), ("backup", 0)]);
    assert_eq!(access(folder.path("test.msi.copy")), (BOB, STAFF, 0o660));
    fs::remove_file(folder.path("test.msi.copy")).unwrap();
    assert!(bob.ask("compact").contains("only the database's owner"));
    bob.expect(&[("commit", 2), ("close", 0)]);

    // The owner is not among the staff, so her own group must gain nothing.
    let mut alice = User::new(ALICE, ALICE, &folder);
    alice.expect(&[("write", 2), ("commit", 3)]);
    assert_eq!(access(folder.path(LOG)), (ALICE, ALICE, 0o600));
    for command in ["compact", "backup"] {
        assert!(alice.ask(command).contains("only a member of the database's group"));
    }
    alice.expect(&[("close", 0)]);
    assert_eq!(folder.names(), [PATH]);
    assert_eq!(access(folder.path(PATH)), (ALICE, STAFF, 0o660));
}

#[test]
#[ignore = "it needs root"]
fn a_folder_that_cannot_be_synced_takes_commits() {
    let folder = database(0o733, 0o600);
    let script = [("write", 1), ("commit", 2), ("compact", 0), ("commit", 3), ("close", 0)];
    User::new(ALICE, STAFF, &folder).expect(&script);
    assert_eq!(folder.names(), [PATH]);
}

#[test]
#[ignore = "it needs root"]
fn another_users_crash_in_a_sticky_folder_blocks_nobody() {
    let folder = database(0o1777, 0o660);
    User::new(BOB, STAFF, &folder).expect(&[("write", 1), ("commit", 2)]);
    let mut alice = User::new(ALICE, STAFF, &folder);
    alice.expect(&[("write", 2), ("commit", 3), ("compact", 0), ("commit", 4), ("close", 0)]);
    alice.expect(&[("write", 4), ("commit", 5), ("close", 0), ("read", 5)]);
    assert_eq!(folder.path(LOG).metadata().unwrap().len(), 0);

    // Its owner could read the commits in a log that is open to more users than the database.
    fs::set_permissions(folder.path(LOG), fs::Permissions::from_mode(0o666)).unwrap();
    alice.expect(&[("write", 5)]);
    assert!(alice.ask("commit").contains("open to more users"));
}

#[test]
#[ignore = "it needs root"]
fn a_reader_that_loses_its_way_to_the_file_goes_on_until_a_compaction() {
    let folder = database(0o755, 0o640);
    let writer = folder.open(sole());
    commit(&writer, 1);
    let mut bob = User::new(BOB, STAFF, &folder);
    bob.expect(&[("read", 2)]);
    fs::set_permissions(&folder.0, fs::Permissions::from_mode(0o700)).unwrap();
    commit(&writer, 1);
    thread::sleep(Duration::from_millis(2));
    bob.expect(&[("latest", 3)]);
    writer.compact().run().unwrap();
    commit(&writer, 1);
    assert!(bob.ask("latest").contains("Permission denied"));
}

#[test]
#[ignore = "it needs root, and the right to mount"]
fn a_file_that_is_mounted_alone_says_so_on_both_sides() {
    let host = database(0o755, 0o640);
    assert!(!host.open(reader()).is_mounted_alone());
    let mut container = User::with_file_mounted(&host);
    container.expect(&[("write", 1), ("alone", 1), ("commit", 2)]);
    host.assert_locked(PATH, reader(), "container");
    drop(container);
    assert!(reader().open(host.path(PATH)).unwrap_err().to_string().contains("container"));
}
