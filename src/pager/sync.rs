//! The pager's locks. Under `cfg(loom)` they are loom's, so that its models run the real code.

#[cfg(not(loom))]
pub(super) use std::thread::{self, sleep};

#[cfg(loom)]
pub(super) use loom::thread;
#[cfg(loom)]
pub(super) use modelled::{Condvar, Mutex, RwLock, sleep, wait};
#[cfg(not(loom))]
pub(super) use parking_lot::{Condvar, Mutex, RwLock};

#[cfg(not(loom))]
pub(super) fn wait<'a, T>(
    condition: &Condvar,
    mut guard: parking_lot::MutexGuard<'a, T>,
) -> parking_lot::MutexGuard<'a, T> {
    condition.wait(&mut guard);
    guard
}

#[cfg(loom)]
mod modelled {
    use std::sync::PoisonError;

    pub use loom::sync::Condvar;
    use loom::sync::{self, MutexGuard, RwLockReadGuard, RwLockWriteGuard};

    pub struct Mutex<T>(sync::Mutex<T>);

    impl<T> Mutex<T> {
        pub fn new(value: T) -> Self {
            Self(sync::Mutex::new(value))
        }

        pub fn lock(&self) -> MutexGuard<'_, T> {
            self.0.lock().unwrap_or_else(PoisonError::into_inner)
        }
    }

    pub struct RwLock<T>(sync::RwLock<T>);

    impl<T> RwLock<T> {
        pub fn new(value: T) -> Self {
            Self(sync::RwLock::new(value))
        }

        pub fn read(&self) -> RwLockReadGuard<'_, T> {
            self.0.read().unwrap_or_else(PoisonError::into_inner)
        }

        pub fn write(&self) -> RwLockWriteGuard<'_, T> {
            self.0.write().unwrap_or_else(PoisonError::into_inner)
        }
    }

    pub fn sleep(_: std::time::Duration) {
        loom::thread::yield_now();
    }

    pub fn wait<'a, T>(condition: &Condvar, guard: MutexGuard<'a, T>) -> MutexGuard<'a, T> {
        condition.wait(guard).unwrap_or_else(PoisonError::into_inner)
    }
}
