//! Formats that other crates decode: Parquet, Arrow, and the zip archives of NumPy and Excel.

mod archive;
mod batches;
pub(super) mod ipc;
mod metadata;
mod npz;
mod npz_columns;
pub(super) mod parquet;
mod values;
mod xlsx;

use std::cell::Cell;
use std::panic::{self, AssertUnwindSafe};
use std::sync::Once;

use self::archive::Archive;
use super::{InputError, Reader, Request, Source};

pub(super) fn open_zip(source: Source, request: &Request) -> Result<Box<dyn Reader>, InputError> {
    let archive = Archive::open(source)?;
    let has = |test: fn(&str) -> bool| archive.entries.iter().any(|entry| test(&entry.name));
    // Excel has `xl/workbook.xml`. Other programs choose their own folder, or write backslashes.
    if has(|name| name.to_ascii_lowercase().ends_with("workbook.xml")) {
        xlsx::open(&archive, request)
    } else if has(|name| name.ends_with(".npy")) {
        npz::open(&archive, request)
    } else {
        Err(InputError::fatal(
            "it is a zip archive, but not .npz or .xlsx; unpack it, or save it as CSV",
        ))
    }
}

/// Runs a decoder of `format`, and turns its panic into an error. They panic on some damaged files.
fn guarded<T>(
    format: &str,
    decode: impl FnOnce() -> Result<T, InputError>,
) -> Result<T, InputError> {
    thread_local!(static IS_DECODING: Cell<bool> = const { Cell::new(false) });
    static SILENCE: Once = Once::new();
    SILENCE.call_once(|| {
        let report = panic::take_hook();
        panic::set_hook(Box::new(move |panic| {
            if !IS_DECODING.get() {
                report(panic);
            }
        }));
    });
    let was_decoding = IS_DECODING.replace(true);
    let outcome = panic::catch_unwind(AssertUnwindSafe(decode));
    IS_DECODING.set(was_decoding);
    outcome.unwrap_or_else(|_| Err(InputError::damaged(format, "its parts contradict each other")))
}
