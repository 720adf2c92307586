//! The C interface. It converts arguments, and leaves the work to [`metricdb::dynamic`].
//!
//! The comments on public items become those of `include/metricdb.h`, in the order of the modules.
//!
//! # Safety
//!
//! Every unsafe function here has the one contract that the header states: a pointer is null, or
//! it is valid for its type and its size during the call, and a handle has not been freed.

#![allow(unsafe_code, unsafe_op_in_unsafe_fn, clippy::missing_safety_doc)]

// What every call uses.
mod arguments;
mod status;

// The ways in which values cross.
mod data;
mod options;

// The handles to a file.
mod database;
mod transaction;

// Records.
mod collection;
mod fields;
mod records;

// Questions.
mod query;
mod search;

// Answers, and the repair tools.
mod cursor;
mod maintenance;
