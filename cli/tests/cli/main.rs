//! The `metricdb` command, as users and scripts meet it.
#![allow(clippy::unwrap_used, clippy::panic, reason = "a failed helper fails its test")]

mod arrays;
mod bad_input;
mod containers;
mod declared;
mod field_indexes;
mod field_spellings;
mod fields;
mod importing;
mod json;
mod limits;
mod linking;
mod maintenance;
#[cfg(unix)]
mod manual;
mod mutated_input;
mod output;
mod reading;
mod round_trip;
mod saved_files;
mod searching;
mod sharing;
mod spellings;
mod support;
mod tables;
mod text;
mod workbooks;
