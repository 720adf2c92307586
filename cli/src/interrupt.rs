//! Lets a long task clean up before Ctrl-C ends the process.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::{Arc, LazyLock};

use signal_hook::consts::{SIGINT, SIGTERM};
use signal_hook::{flag, low_level};

/// The signal that has arrived, or 0.
static SIGNAL: LazyLock<Arc<AtomicUsize>> = LazyLock::new(Arc::default);

/// From now on the first signal only sets [`is_pending`]. A second one ends the process at once.
pub(crate) fn defer() -> std::io::Result<()> {
    let has_arrived = Arc::new(AtomicBool::new(false));
    for signal in [SIGINT, SIGTERM] {
        // The handlers run in this order, so the first sees only an earlier signal.
        flag::register_conditional_default(signal, has_arrived.clone())?;
        flag::register(signal, has_arrived.clone())?;
        flag::register_usize(signal, SIGNAL.clone(), signal as usize)?;
    }
    Ok(())
}

pub(crate) fn is_pending() -> bool {
    SIGNAL.load(Ordering::Relaxed) != 0
}

/// Ends the process as a deferred signal would have, so that a shell's loop stops too.
pub(crate) fn deliver() {
    if is_pending() {
        let _ = low_level::emulate_default_handler(SIGNAL.load(Ordering::Relaxed) as i32);
    }
}
