//! What Linux says of the mount that a file is on.

use std::fs;
use std::path::Path;

use rustix::fs::{AtFlags, CWD, StatxAttributes, StatxFlags, statx};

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
    fn both_ways_find_a_mount_point_and_nothing_below_it() {
        assert!(is_mount_point(Path::new("/proc")) && !is_mount_point(Path::new("/proc/version")));
        let list = b"61 30 254:0 /host/a.msi /my\\040data/a.msi rw - ext4 /dev/vda rw\n";
        let paths = ["/my data/a.msi", "/my data", "/host/a.msi"];
        assert_eq!(paths.map(|path| is_listed(list, Path::new(path))), [true, false, false]);
    }
}
