//! Several handles and processes on one file, and the handling of its names and access rights.
#![allow(clippy::unwrap_used, clippy::panic, reason = "helpers fail the way their tests do")]

#[cfg(target_os = "linux")]
mod access;
mod counter;
mod disk_space;
#[cfg(target_os = "linux")]
mod handles;
#[cfg(target_os = "linux")]
mod legacy;
#[cfg(target_os = "linux")]
mod names;
#[cfg(target_os = "linux")]
mod processes;
mod simulated;
mod support;
