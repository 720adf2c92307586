//! `check`, `backup`, `compact` and `salvage`.
#![allow(clippy::unwrap_used, reason = "a test's helpers fail by panicking, as the test does")]

mod backup;
mod check;
mod compact;
mod fixture;
mod growth;
mod image;
mod mutation;
mod salvage;
mod texts;
