//! What the files of every system must do.

use super::*;
use crate::SHARED_WORDS;

#[test]
fn a_files_identity_follows_it_and_is_no_other_files() {
    let folder = tempfile::tempdir().unwrap();
    let [first, second, third] = ["a", "b", "c"].map(|name| folder.path().join(name));
    let identities = [&first, &second].map(|path| OsFileSystem.create(path).unwrap().identity());
    let identity_at = |path| OsFileSystem.metadata(path).unwrap().map(|found| found.identity);
    OsFileSystem.rename_new(&first, &third).unwrap();
    assert_eq!([identity_at(&third), identity_at(&second)], identities.map(Result::ok));
    assert!(identity_at(&first).is_none() && identity_at(&second) != identity_at(&third));
    let refusal = OsFileSystem.rename_new(&second, &third).unwrap_err();
    assert_eq!(refusal.kind(), io::ErrorKind::AlreadyExists);
}

#[test]
fn a_file_that_is_open_and_mapped_gives_up_its_name_at_once() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("file");
    let file = OsFileSystem.create(&path).unwrap();
    file.write_all_at(&[1; SHARED_WORDS * 8], 0).unwrap();
    let words = file.shared_words().unwrap();
    OsFileSystem.remove(&path).unwrap();
    assert_eq!(OsFileSystem.create(&path).unwrap().size().unwrap(), 0);
    assert_eq!(words.load(0).to_le_bytes(), [1; 8]);
    drop((file, words));
    assert_eq!(fs::read_dir(&folder).unwrap().count(), 1);
}

#[cfg(any(target_os = "linux", windows))]
mod locks {
    use std::thread;

    use super::*;

    const FIRST: u64 = 1 << 61;
    const ALL: std::ops::Range<u64> = FIRST..3 * FIRST;

    fn holders<const N: usize>(file: &tempfile::NamedTempFile) -> [Arc<dyn Locks>; N] {
        let open = || OsFileSystem.open(file.path(), Mode::Write).unwrap();
        [(); N].map(|()| open().locks(file.path()).unwrap().unwrap())
    }

    #[test]
    fn a_holder_finds_the_locks_of_others_and_not_its_own() {
        let file = tempfile::NamedTempFile::new().unwrap();
        let [first, second] = holders(&file);
        for byte in [FIRST, FIRST + 2, 2 * FIRST + 123_456_789_000, ALL.end - 2] {
            // Taking a lock again changes nothing.
            assert!((0..2).all(|_| first.try_lock(byte, Mode::Read).unwrap()));
            assert_eq!(first.find_locked(ALL).unwrap(), None);
            assert_eq!(second.find_locked(ALL).unwrap(), Some(byte));
            assert_eq!(second.find_locked(byte + 2..ALL.end).unwrap(), None);
            assert!(!second.try_lock(byte, Mode::Write).unwrap());
            assert!(second.try_lock(byte, Mode::Read).unwrap());
            assert_eq!(first.find_locked(ALL).unwrap(), Some(byte));
            first.unlock(byte);
            second.unlock(byte);
            assert_eq!(second.find_locked(ALL).unwrap(), None);
        }
    }

    #[test]
    fn looking_for_locks_neither_shows_nor_hides_nor_hinders_one() {
        let file = tempfile::NamedTempFile::new().unwrap();
        let [steady, busy] = holders(&file);
        assert!(steady.try_lock(FIRST, Mode::Read).unwrap());
        thread::scope(|scope| {
            scope.spawn(|| {
                for _ in 0..500 {
                    let found = steady.find_locked(ALL).unwrap();
                    assert!(found.is_none_or(|byte| byte == FIRST + 2));
                }
            });
            for _ in 0..500 {
                assert_eq!(busy.find_locked(ALL).unwrap(), Some(FIRST));
                assert!(!busy.try_lock(FIRST, Mode::Write).unwrap());
                assert!(busy.try_lock(FIRST + 2, Mode::Write).unwrap());
                busy.unlock(FIRST + 2);
            }
        });
    }
}
