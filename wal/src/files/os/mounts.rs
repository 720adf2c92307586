//! What Linux says of the mount that a file is on.

use std::fs;
use std::path::Path;

use rustix::fs::{AtFlags, CWD, StatxAttributes, StatxFlags, statx};

/// The file systems whose files only this kernel changes, by the type that `statfs` gives. Any
/// other may have clients that share no memory, or hide one file behind several caches, as FUSE can.
const LOCAL: [u32; 18] = [
    0xef53,      // ext2, ext3 and ext4
    0x5846_5342, // XFS
    0x9123_683e, // btrfs
    0x2fc1_2fc1, // ZFS
    0xca45_1a4e, // bcachefs
    0xf2f5_2010, // F2FS
    0x3153_464a, // JFS
    0x5265_4973, // ReiserFS
    0x3434,      // NILFS
    0x2405_1905, // UBIFS
    0x0102_1994, // tmpfs
    0x8584_58f6, // ramfs
    0x794c_7630, // overlayfs
    0xf15f,      // eCryptfs
    0x4d44,      // FAT
    0x2011_bab0, // exFAT
    0x7366_746e, // NTFS, by the kernel's ntfs3
    0x482b,      // HFS+
];
const NFS: u32 = 0x6969;
const SMB: [u32; 3] = [0x517b, 0xff53_4d42, 0xfe53_4d42];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum FileSystemKind {
    Local,
    Nfs,
    Smb,
    Other,
    /// The system did not say, so other processes may know it to be local.
    Unknown,
}

impl FileSystemKind {
    pub(super) fn of(file: &fs::File) -> Self {
        rustix::fs::fstatfs(file).map_or(Self::Unknown, |found| Self::of_type(found.f_type as u32))
    }

    fn of_type(number: u32) -> Self {
        match number {
            NFS => Self::Nfs,
            _ if SMB.contains(&number) => Self::Smb,
            _ if LOCAL.contains(&number) => Self::Local,
            _ => Self::Other,
        }
    }
}

pub(super) fn is_mount_point(path: &Path) -> bool {
    match statx(CWD, path, AtFlags::empty(), StatxFlags::empty()) {
        Ok(found) if found.stx_attributes_mask.contains(StatxAttributes::MOUNT_ROOT) => {
            found.stx_attributes.contains(StatxAttributes::MOUNT_ROOT)
        }
        // Kernels before 5.8 and some sandboxes lack that attribute.
        _ => fs::read("/proc/self/mountinfo").is_ok_and(|list| is_listed(&list, path)),
    }
}

/// The fifth word of each line is a mount point, with white space and backslashes in octal.
fn is_listed(list: &[u8], path: &Path) -> bool {
    let escape = |&byte: &u8| match byte {
        b' ' | b'\t' | b'\n' | b'\\' => format!("\\{byte:03o}").into_bytes(),
        _ => vec![byte],
    };
    let word: Vec<u8> = path.as_os_str().as_encoded_bytes().iter().flat_map(escape).collect();
    let mut lines = list.split(|&byte| byte == b'\n');
    lines.any(|line| line.split(|&byte| byte == b' ').nth(4) == Some(&word))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_file_system_is_local_only_if_it_is_known_to_be() {
        // FUSE and virtiofs, Lustre, GPFS, Ceph, 9P, and one that is yet to be written.
        for number in [0x6573_5546, 0x0bd0_0bd0, 0x4750_4653, 0x00c3_6400, 0x0102_1997, 1] {
            assert_eq!(FileSystemKind::of_type(number), FileSystemKind::Other);
        }
        assert_eq!(FileSystemKind::of(&tempfile::tempfile().unwrap()), FileSystemKind::Local);
    }

    #[test]
    fn both_ways_find_a_mount_point_and_nothing_below_it() {
        assert!(is_mount_point(Path::new("/proc")) && !is_mount_point(Path::new("/proc/version")));
        let list = b"61 30 254:0 /host/a.msi /my\\040data/a.msi rw - ext4 /dev/vda rw\n";
        let paths = ["/my data/a.msi", "/my data", "/host/a.msi"];
        assert_eq!(paths.map(|path| is_listed(list, Path::new(path))), [true, false, false]);
    }
}
