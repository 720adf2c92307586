//! Checked ways to follow the caller's pointers.

use std::ffi::{CStr, c_char, c_int, c_void};
use std::path::Path;
use std::{ptr, slice};

use crate::status::{Failure, Outcome, guard};

fn null(name: &str) -> Failure {
    Failure::misuse(format!("the argument `{name}` is NULL"))
}

pub(crate) fn required<T>(argument: Option<T>, name: &str) -> Outcome<T> {
    argument.ok_or_else(|| null(name))
}

pub(crate) unsafe fn bytes<'a>(data: *const c_void, size: usize, name: &str) -> Outcome<&'a [u8]> {
    if size == 0 {
        Ok(&[])
    } else if data.is_null() {
        Err(null(name))
    } else if isize::try_from(size).is_err() {
        Err(Failure::misuse(format!("the size of `{name}` is negative")))
    } else {
        Ok(slice::from_raw_parts(data.cast(), size))
    }
}

unsafe fn string<'a>(string: *const c_char, name: &str) -> Outcome<&'a [u8]> {
    if string.is_null() { Err(null(name)) } else { Ok(CStr::from_ptr(string).to_bytes()) }
}

pub(crate) fn utf8<'a>(bytes: &'a [u8], name: &str) -> Outcome<&'a str> {
    str::from_utf8(bytes).map_err(|error| Failure::invalid(format!("`{name}` has {error}")))
}

pub(crate) unsafe fn text<'a>(text: *const c_char, name: &str) -> Outcome<&'a str> {
    utf8(string(text, name)?, name)
}

pub(crate) unsafe fn file_path<'a>(path: *const c_char, name: &str) -> Outcome<&'a Path> {
    #[cfg(unix)]
    let path: &std::ffi::OsStr = std::os::unix::ffi::OsStrExt::from_bytes(string(path, name)?);
    #[cfg(not(unix))]
    let path = text(path, name)?;
    Ok(Path::new(path))
}

/// Writes a result that the caller may have declined with a null pointer.
pub(crate) unsafe fn give<T>(out: *mut T, value: T) {
    if !out.is_null() {
        out.write(value);
    }
}

/// The body of a function that makes a handle. A failure leaves null in `out`.
pub(crate) unsafe fn create<T>(out: *mut *mut T, make: impl FnOnce() -> Outcome<T>) -> c_int {
    guard(|| {
        if out.is_null() {
            return Err(null("out"));
        }
        out.write(ptr::null_mut());
        out.write(Box::into_raw(Box::new(make()?)));
        Ok(())
    })
}

pub(crate) unsafe fn free<T>(handle: *mut T) {
    guard(|| {
        if !handle.is_null() {
            drop(Box::from_raw(handle));
        }
        Ok(())
    });
}

/// The pointer that the caller wants passed to its callback.
#[derive(Clone, Copy)]
pub(crate) struct Context(pub(crate) *mut c_void);

// SAFETY: The library never follows the pointer, and the header says which threads call back.
unsafe impl Send for Context {}
// SAFETY: As for `Send`.
unsafe impl Sync for Context {}

impl Context {
    /// A closure that calls this captures the whole context, and so may cross threads.
    pub(crate) fn pointer(self) -> *mut c_void {
        self.0
    }
}
