//! Several handles and processes on one file, and the handling of its names and access rights.
#![allow(clippy::unwrap_used, clippy::panic, reason = "helpers fail the way their tests do")]

#[cfg(target_os = "linux")]
mod access;
#[cfg(any(target_os = "linux", windows))]
mod collections;
#[cfg(any(target_os = "linux", windows))]
mod compacted;
mod counter;
mod disk_space;
#[cfg(any(target_os = "linux", windows))]
mod handles;
#[cfg(target_os = "linux")]
mod legacy;
#[cfg(any(target_os = "linux", windows))]
mod names;
#[cfg(any(target_os = "linux", windows))]
mod overwritten;
#[cfg(any(target_os = "linux", windows))]
mod processes;
mod recovery;
mod removal;
mod simulated;
#[cfg(target_os = "linux")]
mod streams;
mod support;
#[cfg(target_os = "linux")]
mod unshared;
#[cfg(windows)]
mod windows;
