//! Files on Windows. A new file takes its access list from its directory.

use std::os::windows::fs::{FileExt, MetadataExt};
use std::path::Path;
use std::{fs, io};

use crate::Metadata;

pub fn read_exact_at(file: &fs::File, buffer: &mut [u8], offset: u64) -> io::Result<()> {
    repeat(buffer.len(), io::ErrorKind::UnexpectedEof, |done| {
        file.seek_read(&mut buffer[done..], offset + done as u64)
    })
}

pub fn write_all_at(file: &fs::File, bytes: &[u8], offset: u64) -> io::Result<()> {
    repeat(bytes.len(), io::ErrorKind::WriteZero, |done| {
        file.seek_write(&bytes[done..], offset + done as u64)
    })
}

fn repeat(
    length: usize,
    stalled: io::ErrorKind,
    mut transfer: impl FnMut(usize) -> io::Result<usize>,
) -> io::Result<()> {
    let mut done = 0;
    while done < length {
        match transfer(done)? {
            0 => return Err(stalled.into()),
            count => done += count,
        }
    }
    Ok(())
}

/// The standard library offers no way to do this on Windows.
pub fn sync_directory(_directory: &Path) -> io::Result<()> {
    Ok(())
}

pub fn create_private(path: &Path) -> io::Result<fs::File> {
    fs::File::create_new(path)
}

/// File indexes are not in stable Rust, so the time of creation stands in for one.
pub fn identity(metadata: &fs::Metadata) -> u128 {
    metadata.creation_time().into()
}

pub fn metadata(path: &Path) -> io::Result<Metadata> {
    fs::metadata(path).map(|found| Metadata { identity: identity(&found), size: found.len() })
}
