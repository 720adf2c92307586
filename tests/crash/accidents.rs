//! Everyday accidents. Each has a clear outcome and does no damage.

use std::collections::BTreeMap;
use std::fs;
use std::io::ErrorKind;
use std::path::PathBuf;

use metricdb::metric::Levenshtein;
use metricdb::{Database, Error, Options};
use metricdb_wal::simulation::{Operation, Outcome, SimulatedDisk};
use tempfile::TempDir;

use crate::harness::{LOG, PAGE_SIZE, PATH, on};
use crate::mutated_file::reseal_page;

struct Folder(TempDir);

impl Folder {
    fn with(files: &[(&str, &[u8])]) -> Self {
        let folder = Self(tempfile::tempdir().unwrap());
        files.iter().for_each(|(name, bytes)| fs::write(folder.path(name), bytes).unwrap());
        folder
    }

    fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    fn open(&self) -> Database {
        Options::new().page_size(PAGE_SIZE).open(self.path(PATH)).unwrap()
    }

    fn read(&self, name: &str) -> Vec<u8> {
        fs::read(self.path(name)).unwrap()
    }

    fn files(&self) -> BTreeMap<PathBuf, Vec<u8>> {
        let paths = fs::read_dir(&self.0).unwrap().map(|entry| entry.unwrap().path());
        paths.map(|path| (path.clone(), fs::read(path).unwrap())).collect()
    }

    /// Every way of opening fails with these words, and changes nothing.
    fn assert_refused(&self, words: &str) {
        let before = self.files();
        for options in [Options::new(), Options::new().read_only(true), Options::new().mapped(true)]
        {
            let message = options.open(self.path(PATH)).unwrap_err().to_string();
            assert!(message.contains(words), "{message}");
        }
        assert!(before == self.files());
    }
}

fn add(db: &Database, word: &str) {
    db.collection("words", Levenshtein).unwrap().insert(word, word, "").unwrap();
}

fn words(db: &Database) -> Vec<String> {
    let view = db.existing_collection("words", Levenshtein).unwrap().view().unwrap();
    view.records().map(|record| record.unwrap().into_object()).collect()
}

/// One database's files: closed with one word, then in use with two.
struct Copies {
    closed: Vec<u8>,
    in_use: Vec<u8>,
    log: Vec<u8>,
}

fn copies() -> Copies {
    let folder = Folder::with(&[]);
    add(&folder.open(), "one");
    assert_eq!(folder.files().len(), 1, "a clean close leaves one file");
    let (closed, db) = (folder.read(PATH), folder.open());
    add(&db, "two");
    Copies { closed, in_use: folder.read(PATH), log: folder.read(LOG) }
}

fn with_header_field(mut file: Vec<u8>, at: usize, value: u32) -> Vec<u8> {
    for copy in 0..2 {
        file[copy * PAGE_SIZE + at..][..4].copy_from_slice(&value.to_le_bytes());
        reseal_page(&mut file, copy);
    }
    file
}

#[test]
fn not_a_database() {
    let installer = [&b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1"[..], &[0; 20_000]].concat();
    Folder::with(&[(PATH, &installer)]).assert_refused("Windows Installer");
    Folder::with(&[(PATH, b"key,object\n")]).assert_refused("not a metricdb database");
    Folder::with(&[(PATH, b"")]).assert_refused("it is empty");
    let archive = [&[7; 4096][..], &copies().closed].concat();
    Folder::with(&[(PATH, &archive)]).assert_refused("header");
    let message = Database::open(Folder::with(&[]).0.path()).unwrap_err().to_string();
    assert!(message.contains("not a regular file"), "{message}");
}

#[test]
fn a_missing_file_or_folder() {
    let folder = Folder::with(&[]);
    let attempts = [
        Options::new().create(false).open(folder.path(PATH)),
        Options::new().read_only(true).open(folder.path(PATH)),
        Database::open(folder.path("nowhere/test.msi")),
    ];
    for attempt in attempts {
        assert!(
            matches!(attempt, Err(Error::Io { cause, .. }) if cause.kind() == ErrorKind::NotFound)
        );
    }
    let attempt = Options::new().page_size(5000).open(folder.path(PATH));
    assert!(matches!(attempt, Err(Error::InvalidArgument { .. })));
    assert!(folder.files().is_empty());
}

#[test]
fn a_cut_off_file() {
    let Copies { closed, in_use, log } = copies();
    for length in [8, 600, 4096, 8192, closed.len() - PAGE_SIZE, closed.len() - 1] {
        Folder::with(&[(PATH, &closed[..length])]).assert_refused("cut off");
    }
    Folder::with(&[(PATH, &in_use[..8192]), (LOG, &log)]).assert_refused("cut off");
}

#[test]
fn a_newer_format() {
    Folder::with(&[(PATH, &with_header_field(copies().closed, 8, 4))])
        .assert_refused("format version 4");
    Folder::with(&[(PATH, &with_header_field(copies().closed, 12, 8))])
        .assert_refused("feature flag 3");
}

#[test]
fn a_missing_or_emptied_log() {
    let Copies { in_use, .. } = copies();
    Folder::with(&[(PATH, &in_use)]).assert_refused("test.msi-wal: it is missing");
    Folder::with(&[(PATH, &in_use), (LOG, b"")])
        .assert_refused("test.msi-wal: its header is damaged");
}

#[test]
fn a_foreign_log() {
    let (ours, theirs) = (copies(), copies());
    for file in [&ours.closed, &ours.in_use] {
        Folder::with(&[(PATH, file), (LOG, &theirs.log)]).assert_refused("another database");
    }
    let orphan = Folder::with(&[(LOG, &theirs.log)]);
    assert!(matches!(Database::open(orphan.path(PATH)), Err(Error::Log { .. })));
    assert_eq!(orphan.files().into_values().collect::<Vec<_>>(), [theirs.log]);
}

#[test]
fn a_backup_restored_beside_a_newer_log() {
    let Copies { closed, log, .. } = copies();
    let folder = Folder::with(&[(PATH, &closed), (LOG, &log)]);
    folder.assert_refused("another copy of this database");
    fs::remove_file(folder.path(LOG)).unwrap();
    assert_eq!(words(&folder.open()), ["one"]);

    // A copy taken while the same log was in use, some checkpoints ago.
    let db = Options::new().checkpoint_size(1).open(folder.path(PATH)).unwrap();
    add(&db, "two");
    let older = folder.read(PATH);
    add(&db, "three");
    Folder::with(&[(PATH, &older), (LOG, &folder.read(LOG))]).assert_refused("another copy");
}

#[test]
fn a_stale_log_beside_a_newer_file() {
    let Copies { in_use, log, .. } = copies();
    let folder = Folder::with(&[(PATH, &in_use), (LOG, &log)]);
    folder.open().close().unwrap();
    // The file is known to hold all of the last log that it used, but not of any other.
    fs::write(folder.path(LOG), &log).unwrap();
    add(&folder.open(), "three");
    fs::write(folder.path(LOG), &log).unwrap();
    folder.assert_refused("another copy");
    fs::remove_file(folder.path(LOG)).unwrap();
    assert_eq!(words(&folder.open()), ["one", "two", "three"]);
}

#[test]
fn a_second_writer() {
    let folder = Folder::with(&[]);
    let writer = folder.open();
    add(&writer, "one");
    assert!(matches!(Database::open(folder.path(PATH)), Err(Error::Locked { .. })));
    writer.close().unwrap();
    let readers = [false, true].map(|mapped| {
        Options::new().read_only(true).mapped(mapped).open(folder.path(PATH)).unwrap()
    });
    assert!(matches!(Database::open(folder.path(PATH)), Err(Error::Locked { .. })));
    drop(readers);
    assert_eq!(words(&folder.open()), ["one"]);
}

#[test]
fn reading_an_unclosed_file_writes_nothing() {
    let Copies { in_use, log, .. } = copies();
    let folder = Folder::with(&[(PATH, &in_use), (LOG, &log)]);
    let before = folder.files();
    for mapped in [false, true] {
        let db = Options::new().read_only(true).mapped(mapped).open(folder.path(PATH)).unwrap();
        assert_eq!(words(&db), ["one", "two"]);
        assert!(matches!(db.begin_write(), Err(Error::ReadOnly)));
    }
    assert!(before == folder.files());
}

/// Simulated, because permissions do not hold back a test that runs as root.
#[test]
fn a_read_only_folder() {
    let (disk, Copies { closed, .. }) = (SimulatedDisk::new(0), copies());
    disk.put(PATH, &closed);
    disk.control(|_, call| match call.operation {
        Operation::Create | Operation::Rename | Operation::Remove => {
            Outcome::Fail(ErrorKind::PermissionDenied)
        }
        _ => Outcome::Succeed,
    });
    let db = on(&disk, Options::new()).open(PATH).unwrap();
    let refusal =
        db.collection("words", Levenshtein).unwrap().insert("two", "two", "").unwrap_err();
    assert!(refusal.to_string().starts_with("cannot create test.msi-wal"), "{refusal}");
    assert_eq!(words(&db), ["one"]);
    let refusal = on(&disk, Options::new()).open("new.msi").unwrap_err();
    assert!(refusal.to_string().starts_with("cannot create new.msi:"), "{refusal}");
    drop(db);
    assert!(disk.contents(PATH) == Some(closed));
}

#[cfg(unix)]
#[test]
fn a_symbolic_link() {
    let (real, elsewhere) = (Folder::with(&[]), Folder::with(&[]));
    let link = elsewhere.path("link.msi");
    std::os::unix::fs::symlink(real.path(PATH), &link).unwrap();
    let db = Database::open(&link).unwrap();
    add(&db, "one");
    assert!(real.path(LOG).exists());
    assert!(matches!(Database::open(real.path(PATH)), Err(Error::Locked { .. })));
    db.compact().run().unwrap();
    db.close().unwrap();
    assert!(link.is_symlink());
    assert_eq!((elsewhere.files().len(), words(&real.open())), (1, vec!["one".to_owned()]));
}

#[cfg(unix)]
#[test]
fn a_private_file_has_a_private_log() {
    use std::os::unix::fs::PermissionsExt;
    let folder = Folder::with(&[("ordinary", b"")]);
    let mode = |name| fs::metadata(folder.path(name)).unwrap().permissions().mode() & 0o777;
    let db = folder.open();
    assert_eq!(mode(PATH), mode("ordinary"));
    fs::set_permissions(folder.path(PATH), fs::Permissions::from_mode(0o600)).unwrap();
    db.compact().run().unwrap();
    add(&db, "one");
    assert_eq!((mode(PATH), mode(LOG)), (0o600, 0o600));
}

/// The first 4 GiB are a hole that nothing refers to.
#[cfg(unix)]
#[test]
fn offsets_past_four_gibibytes() {
    const PAGES: u32 = (1 << 20) - 1;
    let folder = Folder::with(&[(PATH, &with_header_field(copies().closed, 48, PAGES))]);
    let file = fs::File::options().write(true).open(folder.path(PATH)).unwrap();
    file.set_len(u64::from(PAGES) * PAGE_SIZE as u64).unwrap();
    // The small one goes through the log, and the large one straight to the file.
    let values = [("small", vec![1; 30_000]), ("large", vec![2; 1 << 20])];
    for (key, value) in &values {
        folder.open().collection("words", Levenshtein).unwrap().insert(key, key, value).unwrap();
    }
    assert!(file.metadata().unwrap().len() > (1 << 32) + (1 << 20));
    for mapped in [false, true] {
        let db = Options::new().mapped(mapped).open(folder.path(PATH)).unwrap();
        assert_eq!(words(&db), ["one", "small", "large"]);
        let words = db.collection("words", Levenshtein).unwrap();
        assert!(
            values.iter().all(|(key, value)| words.get(key).unwrap().unwrap().value() == value)
        );
    }
}

#[cfg(unix)]
#[test]
fn a_new_database_in_the_place_of_one_that_is_still_open() {
    for has_written in [false, true] {
        let folder = Folder::with(&[(PATH, &copies().closed)]);
        let orphan = folder.open();
        if has_written {
            add(&orphan, "old");
        }
        folder.files().keys().for_each(|path| fs::remove_file(path).unwrap());
        let successor = folder.open();
        add(&successor, "new");
        let before = folder.files();
        let refusal = match has_written {
            true => orphan.compact().run().unwrap_err(),
            false => orphan.collection("other", Levenshtein).unwrap_err(),
        };
        assert!(refusal.to_string().contains("moved or deleted while open"), "{refusal}");
        drop(orphan);
        assert!(before == folder.files());
    }
}
