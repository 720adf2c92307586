//! What only Linux can show: forks, both kinds of lock on one file, and access control lists.

use std::io::{Read, Write};
use std::os::unix::net::UnixStream;

use rustix::fs::{XattrFlags, getxattr, setxattr};

use super::*;
use crate::Keep;

const BYTE: u64 = 1 << 61;

/// A process takes the locks that `lock` returns, forks and is killed. `is_free` looks for them.
#[allow(unsafe_code, reason = "it forks")]
fn assert_locks_end_with_the_parent<T>(lock: impl Fn() -> Option<T>, is_free: impl Fn() -> bool) {
    let (mut ours, mut theirs) = UnixStream::pair().unwrap();
    // SAFETY: the children never return, and the library's handlers make its calls safe in them.
    unsafe {
        let parent = libc::fork();
        assert_ne!(parent, -1);
        if parent == 0 {
            drop(ours);
            let (held, process) = (lock(), Process::current());
            if libc::fork() == 0 {
                let _ = theirs.write(&[u8::from(held.is_some() && !process.is_current())]);
            }
            // Both live until the test ends.
            let _ = theirs.read(&mut [0]);
            libc::_exit(0);
        }
        let mut answer = [0];
        ours.read_exact(&mut answer).unwrap();
        assert!(answer == [1] && !is_free());
        libc::kill(parent, libc::SIGKILL);
        libc::waitpid(parent, std::ptr::null_mut(), 0);
    }
    assert!(is_free());
}

#[test]
fn a_forked_child_does_not_keep_a_dead_parents_locks() {
    let file = tempfile::NamedTempFile::new().unwrap();
    let open = || OsFileSystem.open(file.path(), Mode::Write).unwrap();
    let locks = || open().locks(file.path()).unwrap().unwrap();
    assert_locks_end_with_the_parent(
        || {
            let held = locks();
            (held.try_lock_file().ok()? && held.try_lock(BYTE, Mode::Write).ok()?).then_some(held)
        },
        || locks().try_lock(BYTE, Mode::Write).unwrap(),
    );
    let whole = || {
        let reopened =
            LockFile::reopen(file.path(), Mode::Write, open().identity().ok()?).ok()??;
        let held = WholeFileLock::new(reopened, Mode::Write);
        held.try_lock_file().ok()?.then_some(held)
    };
    assert_locks_end_with_the_parent(whole, || whole().is_some());
}

#[test]
fn a_holder_that_shares_and_one_that_cannot_exclude_each_other() {
    let file = tempfile::NamedTempFile::new().unwrap();
    let open = || OsFileSystem.open(file.path(), Mode::Write).unwrap();
    let sharing = || open().locks(file.path()).unwrap().unwrap();
    for mode in [Mode::Read, Mode::Write] {
        let whole = || WholeFileLock::new(LockFile::open(|| file.reopen()).unwrap(), mode);
        let first = whole();
        assert!(first.try_lock_file().unwrap() && !sharing().try_lock_file().unwrap());
        drop(first);
        // A handle of 0.2.0 holds bytes alone.
        let first = sharing();
        assert!(first.try_lock(BYTE, Mode::Read).unwrap() && !whole().try_lock_file().unwrap());
    }
}

#[test]
fn shared_words_without_disk_space_are_an_error_and_no_signal() {
    let file = OsFileSystem.create_scratch(&std::env::temp_dir().join("beside")).unwrap();
    let words = file.shared_words().unwrap();
    // A page past the end of the file faults as one on a full disk does.
    assert_eq!(words.reserve().unwrap_err().kind(), io::ErrorKind::StorageFull);
    file.set_size(4096).and_then(|()| words.reserve()).unwrap();
}

/// The owner may read and write, group 1234 has `permissions`, and everyone else may read.
fn list_with_group(permissions: u16) -> Vec<u8> {
    let entries = [
        (1, 6, u32::MAX),
        (4, 4, u32::MAX),
        (8, permissions, 1234),
        (16, 6, u32::MAX),
        (32, 4, u32::MAX),
    ];
    let encode = |(tag, permissions, id): (u16, u16, u32)| {
        [&tag.to_le_bytes()[..], &permissions.to_le_bytes(), &id.to_le_bytes()].concat()
    };
    2_u32.to_le_bytes().into_iter().chain(entries.into_iter().flat_map(encode)).collect()
}

#[test]
fn a_new_file_has_its_models_access_list_and_not_its_directorys() {
    const ACCESS: &str = "system.posix_acl_access";
    let folder = tempfile::tempdir().unwrap();
    let path = |name| folder.path().join(name);
    let [plain, denying] =
        ["plain", "denying"].map(|name| OsFileSystem.create(&path(name)).unwrap());
    if setxattr(path("denying"), ACCESS, &list_with_group(0), XattrFlags::empty()).is_err() {
        return println!("this file system has no access control lists");
    }
    setxattr(folder.path(), "system.posix_acl_default", &list_with_group(6), XattrFlags::empty())
        .unwrap();
    for (name, model, expected) in [("a", plain, None), ("b", denying, Some(list_with_group(0)))] {
        let copy = OsFileSystem.create_private(&path(name)).unwrap();
        assert!(copy.is_as_private_as(&*model).unwrap());
        copy.copy_access(&*model, Keep::Everything).unwrap();
        let mut list = [0; 100];
        let found =
            getxattr(path(name), ACCESS, &mut list[..]).map(|length| list[..length].to_vec());
        assert_eq!(found.ok(), expected);
        let permissions =
            |file: &dyn File| file.as_os_file().unwrap().metadata().unwrap().permissions();
        assert_eq!(permissions(&*copy), permissions(&*model));
    }
}
