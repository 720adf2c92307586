//! The inside of the `metricdb` command.
//!
//! **Unstable.** It is a library only so that the readers can be tested and fuzzed, and any release
//! may change it. The stable interfaces are the command line and the `metricdb` crate.
#![doc(hidden)]

mod arguments;
mod commands;
mod escape;
mod failure;
pub mod input;
mod interrupt;
mod messages;
mod notation;
mod output;

use std::process::ExitCode;

pub use notation::{DateOrder, Decimal, Hashes};

/// Runs the command that the process's arguments name.
pub fn main() -> ExitCode {
    let command_line = arguments::parse();
    let messages = messages::Messages::new(command_line.quiet);
    let outcome = commands::run(command_line, &messages);
    interrupt::deliver();
    failure::exit_code(outcome, &messages)
}
