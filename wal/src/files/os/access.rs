//! Giving a new file the owner, group, mode and access control list of another, on Unix.

use std::os::unix::fs::{MetadataExt, PermissionsExt, fchown};
use std::{fs, io};

use crate::Keep;

const OWNER_BITS: u32 = 0o700;

/// `file` starts private, and each step opens it to no more users than `model` is open to.
pub(super) fn copy(file: &fs::File, model: &fs::File, keep: Keep) -> io::Result<()> {
    let (wanted, mut list) = (model.metadata()?, list::read(model)?);
    // Only root may give a file away, and only a member may give it to a group.
    let _ = fchown(file, None, Some(wanted.gid()));
    let _ = fchown(file, Some(wanted.uid()), None);
    let found = file.metadata()?;
    let mut mode = wanted.mode() & 0o777;
    if keep == Keep::Everything && found.uid() != wanted.uid() {
        return Err(refusal("only the database's owner can keep the file theirs"));
    }
    if found.gid() != wanted.gid() {
        // With a list, the group's bits are a mask and say nothing of the group itself.
        let common = if list.is_some() { 0 } else { mode >> 3 & mode & 0o7 };
        let narrowed = mode & OWNER_BITS | common << 3 | common;
        if keep == Keep::Everything || keep == Keep::Access && narrowed != mode {
            return Err(refusal("only a member of the database's group can keep that group"));
        }
        (mode, list) = (narrowed, None);
    }
    list::write(file, list.as_deref())?;
    // File systems without permissions show the same ones on every file, and refuse changes.
    if file.metadata()?.mode() & 0o777 == mode {
        return Ok(());
    }
    file.set_permissions(fs::Permissions::from_mode(mode))
}

pub(super) fn is_as_private(file: &fs::File, model: &fs::File) -> io::Result<bool> {
    let (found, allowed) = (file.metadata()?, model.metadata()?);
    let for_everyone = allowed.mode() & allowed.mode() >> 3 & 0o7;
    let (list, is_same_group) = (list::read(model)?, found.gid() == allowed.gid());
    let allowed_mode = match list {
        _ if is_same_group && list::read(file)? == list => allowed.mode(),
        None => OWNER_BITS | for_everyone << 3 | for_everyone,
        Some(_) => OWNER_BITS,
    };
    Ok(found.mode() & 0o077 & !allowed_mode == 0)
}

fn refusal(reason: &str) -> io::Error {
    io::Error::new(io::ErrorKind::PermissionDenied, reason)
}

/// POSIX access control lists, which Linux keeps in an extended attribute.
#[cfg(target_os = "linux")]
mod list {
    use std::{fs, io};

    use rustix::fs::{XattrFlags, fgetxattr, fremovexattr, fsetxattr};
    use rustix::io::Errno;

    const NAME: &str = "system.posix_acl_access";
    /// The kernel's `XATTR_SIZE_MAX`.
    const MAX_ATTRIBUTE: usize = 64 << 10;

    pub fn read(file: &fs::File) -> io::Result<Option<Vec<u8>>> {
        let mut list = vec![0; MAX_ATTRIBUTE];
        match fgetxattr(file, NAME, &mut list[..]) {
            Err(Errno::NODATA | Errno::NOTSUP) => Ok(None),
            length => Ok(Some(list[..length?].to_vec())),
        }
    }

    /// Without a list to give it, the file loses the one that its directory gave it.
    pub fn write(file: &fs::File, list: Option<&[u8]>) -> io::Result<()> {
        match list {
            Some(list) => Ok(fsetxattr(file, NAME, list, XattrFlags::empty())?),
            None if read(file)?.is_some() => Ok(fremovexattr(file, NAME)?),
            None => Ok(()),
        }
    }
}

/// Other systems' lists are not read.
#[cfg(not(target_os = "linux"))]
mod list {
    use std::{fs, io};

    pub fn read(_file: &fs::File) -> io::Result<Option<Vec<u8>>> {
        Ok(None)
    }

    pub fn write(_file: &fs::File, _list: Option<&[u8]>) -> io::Result<()> {
        Ok(())
    }
}
