//! Standard error: notes, warnings, errors and the progress bar, kept out of each other's way.

use std::io::{self, Write};
use std::ops::ControlFlow;

use indicatif::{ProgressBar, ProgressDrawTarget, ProgressStyle};
use metricdb::Progress;

use crate::escape::terminal_safe;
use crate::interrupt;

const BAR_STEPS: u64 = 10_000;
/// How many warnings of one sort are shown before the rest are only counted.
const WARNINGS_SHOWN: u64 = 100;

#[derive(Clone)]
pub(crate) struct Messages {
    quiet: bool,
    /// It draws only on a terminal.
    bar: ProgressBar,
}

impl Messages {
    pub(crate) fn new(quiet: bool) -> Self {
        Self { quiet, bar: ProgressBar::hidden() }
    }

    pub(crate) fn is_quiet(&self) -> bool {
        self.quiet
    }

    /// A line for scripts, exactly as given.
    pub(crate) fn line(&self, line: &str) {
        // One write, so that a reader never sees half a line. If it fails there is nobody to tell.
        let _ = self.bar.suspend(|| io::stderr().write_all(format!("{line}\n").as_bytes()));
    }

    pub(crate) fn note(&self, message: &str) {
        if !self.quiet {
            self.line(&format!("metricdb: {}", terminal_safe(message)));
        }
    }

    pub(crate) fn warning(&self, message: &str) {
        self.line(&format!("metricdb: warning: {}", terminal_safe(message)));
    }

    /// Counts one more warning of a sort that may come by the million, and shows the first ones.
    pub(crate) fn counted_warning(&self, count: &mut u64, message: impl FnOnce() -> String) {
        *count += 1;
        if *count <= WARNINGS_SHOWN {
            self.warning(&message());
        } else if *count == WARNINGS_SHOWN + 1 {
            self.warning("more warnings like these are only counted");
        }
    }

    pub(crate) fn error(&self, message: &str) {
        self.end_progress();
        self.line(&format!("metricdb: error: {}", terminal_safe(message)));
    }

    /// Starts a progress bar, or a spinner if the amount of work is not known.
    pub(crate) fn start_progress(&self, activity: &'static str, is_bounded: bool) {
        self.end_progress();
        if self.quiet {
            return;
        }
        let template = match is_bounded {
            true => "{prefix} {wide_bar} {percent:>3}% {msg} ({eta} left)",
            false => "{prefix} {spinner} {msg} ({elapsed})",
        };
        if let Ok(style) = ProgressStyle::with_template(template) {
            self.bar.set_style(style);
        }
        self.bar.reset();
        self.bar.set_length(BAR_STEPS);
        self.bar.set_prefix(activity);
        self.bar.set_message("");
        self.bar.set_draw_target(ProgressDrawTarget::stderr());
    }

    pub(crate) fn show_progress(&self, fraction: Option<f64>, done: u64, noun: &str) {
        if !self.bar.is_hidden() {
            self.bar.set_position((fraction.unwrap_or(0.0) * BAR_STEPS as f64) as u64);
            self.bar.set_message(counted(done, noun));
            self.bar.tick();
        }
    }

    /// Starts a bar, and returns the callback through which the library moves it. The callback
    /// cancels the work after a deferred Ctrl-C.
    pub(crate) fn follow(&self, activity: &'static str) -> impl FnMut(Progress) -> ControlFlow<()> {
        self.start_progress(activity, true);
        |progress| {
            let fraction = progress.done() as f64 / progress.total().max(1) as f64;
            self.bar.set_position((fraction * BAR_STEPS as f64) as u64);
            if interrupt::is_pending() { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
        }
    }

    pub(crate) fn end_progress(&self) {
        self.bar.finish_and_clear();
        self.bar.set_draw_target(ProgressDrawTarget::hidden());
    }

    /// Takes the bar off the terminal while `write` uses it.
    pub(crate) fn without_progress<T>(&self, write: impl FnOnce() -> T) -> T {
        self.bar.suspend(write)
    }
}

/// `1 row`, `2 rows`.
pub(crate) fn counted(count: u64, noun: &str) -> String {
    match (count, noun.strip_suffix("ry")) {
        (1, _) => format!("1 {noun}"),
        (_, Some(stem)) => format!("{count} {stem}ries"),
        _ => format!("{count} {noun}s"),
    }
}
