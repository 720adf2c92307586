//! Keeps a forked child away from its parent's locks.
//!
//! A lock belongs to an open file, which a child shares. So a child that outlived a killed parent
//! would keep its locks. A fork handler closes the descriptors that hold locks.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

/// How many forks lie between the first process that asked and this one.
static FORKS: AtomicU64 = AtomicU64::new(0);

/// The process that made a handle. Comparing it costs no system call.
#[derive(Clone, Copy, Debug)]
pub struct Process(u64);

impl Process {
    /// This process.
    pub fn current() -> Self {
        #[cfg(unix)]
        handlers::install();
        Self(FORKS.load(Relaxed))
    }

    /// False in a forked child.
    #[inline]
    pub fn is_current(self) -> bool {
        self.0 == FORKS.load(Relaxed)
    }
}

#[cfg(unix)]
pub(super) use handlers::UninheritedFile;

#[cfg(unix)]
#[allow(unsafe_code, reason = "fork handlers have no safe form")]
mod handlers {
    use std::cell::Cell;
    use std::os::fd::{AsRawFd, RawFd};
    use std::sync::{Mutex, MutexGuard, Once, PoisonError};
    use std::{fs, io, mem};

    use super::{FORKS, Process, Relaxed};

    type Descriptors = MutexGuard<'static, Vec<RawFd>>;

    static DESCRIPTORS: Mutex<Vec<RawFd>> = Mutex::new(Vec::new());

    thread_local! {
        /// Held across a fork, so that the child finds the list complete.
        static HELD: Cell<Option<Descriptors>> = const { Cell::new(None) };
    }

    fn descriptors() -> Descriptors {
        DESCRIPTORS.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub(super) fn install() {
        static INSTALLED: Once = Once::new();
        INSTALLED.call_once(|| {
            // SAFETY: the handlers do not unwind. The child's only closes descriptors and releases
            // a lock that its own thread holds, which is safe after a fork among threads.
            unsafe { libc::pthread_atfork(Some(before_fork), Some(in_parent), Some(in_child)) };
        });
    }

    extern "C" fn before_fork() {
        let _ = HELD.try_with(|held| held.set(Some(descriptors())));
    }

    extern "C" fn in_parent() {
        let _ = HELD.try_with(Cell::take);
    }

    extern "C" fn in_child() {
        FORKS.fetch_add(1, Relaxed);
        if let Ok(Some(mut descriptors)) = HELD.try_with(Cell::take) {
            for descriptor in descriptors.drain(..) {
                // SAFETY: its `UninheritedFile` neither uses nor closes it, now that `FORKS` differs.
                unsafe { libc::close(descriptor) };
            }
        }
    }

    /// An open file that a forked child does not have.
    pub struct UninheritedFile {
        /// `None` only while it is being dropped.
        file: Option<fs::File>,
        process: Process,
    }

    impl UninheritedFile {
        pub fn open(open: impl FnOnce() -> io::Result<fs::File>) -> io::Result<Self> {
            let (process, mut descriptors) = (Process::current(), descriptors());
            let file = open()?;
            descriptors.push(file.as_raw_fd());
            Ok(Self { file: Some(file), process })
        }

        pub fn get(&self) -> io::Result<&fs::File> {
            let file = self.file.as_ref().filter(|_| self.process.is_current());
            file.ok_or_else(|| io::Error::other("it was opened before this process was forked"))
        }
    }

    impl Drop for UninheritedFile {
        fn drop(&mut self) {
            let Some(file) = self.file.take() else { return };
            if !self.process.is_current() {
                return mem::forget(file);
            }
            let mut descriptors = descriptors();
            descriptors.retain(|&descriptor| descriptor != file.as_raw_fd());
            drop(file);
        }
    }
}
