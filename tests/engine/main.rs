//! The engine through its public API: collections, transactions and every kind of query.
#![allow(clippy::unwrap_used, reason = "a test fails by panicking")]

mod bulk_load;
mod collections;
mod equal_objects;
mod fields;
mod joins;
mod layers;
mod model;
mod pieces;
mod queries;
mod stopping;
mod support;
mod text;
mod transactions;
