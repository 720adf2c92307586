//! The start of a file, mapped into the memory of every process that uses it.

use std::sync::atomic::{AtomicU64, Ordering, fence};
use std::{fs, io};

use memmap2::{MmapOptions, MmapRaw};

use crate::{Mode, SHARED_WORDS, SharedWords};

pub(super) struct MappedWords {
    map: MmapRaw,
    mode: Mode,
}

impl MappedWords {
    pub(super) fn new(file: &fs::File, mode: Mode) -> io::Result<Self> {
        let mut options = MmapOptions::new();
        options.len(SHARED_WORDS * size_of::<u64>());
        let map = match mode {
            Mode::Read => options.map_raw_read_only(file)?,
            Mode::Write => options.map_raw(file)?,
        };
        Ok(Self { map, mode })
    }

    #[allow(unsafe_code, reason = "shared memory has no safe form")]
    fn words(&self) -> &[AtomicU64; SHARED_WORDS] {
        // SAFETY: the mapping is aligned to a page, has this length and lives as long as `self`.
        // Other processes change it only atomically. A read-only one gets only relaxed loads, which
        // the standard library allows on read-only memory.
        unsafe { &*self.map.as_ptr().cast() }
    }
}

impl SharedWords for MappedWords {
    fn load(&self, index: usize) -> u64 {
        fence(Ordering::Acquire);
        let value = self.words()[index].load(Ordering::Relaxed);
        fence(Ordering::Acquire);
        value
    }

    fn store(&self, index: usize, value: u64) {
        if self.mode == Mode::Write {
            self.words()[index].store(value, Ordering::SeqCst);
        }
    }

    #[cfg(target_os = "linux")]
    fn reserve(&self) -> io::Result<()> {
        match self.map.advise(memmap2::Advice::PopulateWrite) {
            // This code stands for the `SIGBUS` that a store would get.
            Err(error) if error.raw_os_error() == Some(libc::EFAULT) => {
                Err(io::Error::from_raw_os_error(libc::ENOSPC))
            }
            // Kernels before 5.14 lack the call.
            _ => Ok(()),
        }
    }
}
