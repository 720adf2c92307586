//! Power cuts, I/O faults, killed processes and damaged files. See `docs/internals/commits.md`.
#![allow(clippy::unwrap_used, clippy::panic, reason = "helpers fail the way their tests do")]

mod accidents;
mod bounds;
mod faults;
mod field_merges;
mod flipped_bytes;
mod fuzz_targets;
mod harness;
mod kills;
#[path = "../scenarios/log_recovery.rs"]
mod log_recovery;
#[path = "../scenarios/mutated_file.rs"]
mod mutated_file;
mod power_cuts;
mod sabotage;
mod slices;
#[path = "../scenarios/specimen.rs"]
mod specimen;
mod threads;
