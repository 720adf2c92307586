//! One suite that holds every index, in memory and on disk, to the answers of a linear scan.
#![allow(clippy::unwrap_used, clippy::panic, reason = "the helpers of tests fail by panicking")]

#[macro_use]
mod scenarios;

mod disk;
mod lists;
mod memory;
#[path = "../support/mod.rs"]
mod support;
mod trial;
