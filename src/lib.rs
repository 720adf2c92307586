//! An embedded, durable storage engine for exact similarity search.
//!
//! A [`Database`] is one `.msi` file. Each [`Collection`] in it maps keys to objects and values,
//! and finds the objects nearest to a query under its [`Metric`]. Every answer is the one that a
//! linear scan would give, a commit survives a power cut, and the data may be larger than memory.
//!
//! ```
//! # let folder = tempfile::tempdir()?;
//! # let path = folder.path().join("words.msi");
//! use metricdb::Database;
//! use metricdb::metric::Levenshtein;
//!
//! let db = Database::open(&path)?;
//! let words = db.collection("words", Levenshtein)?;
//! words.insert("w1", "colour", b"any value")?; // one durable commit
//!
//! for hit in words.search("color").within(2.0).limit(5).run()? {
//!     println!("{} is {} edits away", hit.key_text(), hit.distance());
//! }
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! # Writing many records
//!
//! A [`Transaction`] syncs once, and builds the index in bulk. Readers on other threads see all
//! of it or none of it, and never wait for it.
//!
//! ```
//! use metricdb::Database;
//! use metricdb::metric::L2;
//!
//! let db = Database::in_memory()?;
//! let points = db.collection("points", L2)?;
//!
//! let mut transaction = db.begin_write()?;
//! for x in 0..1000 {
//!     transaction.insert(&points, x.to_string(), &[x as f32, 0.0], b"")?;
//! }
//! transaction.commit()?;
//!
//! let reader = std::thread::spawn(move || points.search(&[41.9, 0.0]).limit(1).run());
//! assert_eq!(reader.join().unwrap()?[0].key(), b"42");
//! # Ok::<(), metricdb::Error>(())
//! ```
//!
//! # Where to look
//!
//! | To | See |
//! |---|---|
//! | open read-only, or set the cache size | [`Options`] |
//! | choose a metric, or write your own | [`metric`], [`Metric`] |
//! | filter, count or iterate over hits | [`Search`] |
//! | search only among some records | [`Fields`], [`Condition`], [`View::matching`], [`View::among`] |
//! | run many queries, or find all near pairs | [`Batch`], [`Join`] |
//! | stop a query, or take a large answer in pieces | [`Search::timeout`], [`Search::cancel_if`], [`Batch::pieces`], [`Join::pieces`] |
//! | read one state repeatedly, or list keys | [`View`], [`Snapshot`] |
//! | choose an index, or fold case, or normalise Unicode | [`CollectionOptions`] |
//! | check, back up, compact or repair a file | [`Database::check`], [`Database::backup`], [`Database::compact`], [`Database::salvage`] |
//! | search without a file | [`memory`] |

mod byte_order;
mod cost;
mod db;
mod decoder;
#[doc(hidden)]
pub mod dynamic;
mod error;
mod fields;
mod index;
pub mod memory;
pub mod metric;
mod pager;
mod prefetch;
mod shared_array;
mod store;
mod watch;

pub use db::{
    Batch, BatchPieces, CheckReport, Collection, CollectionInfo, CollectionOptions, Database,
    Entries, Entry, FieldIndexInfo, FieldView, FileUsage, Hit, Hits, Hybrid, IndexOptions,
    IndexUsage, Join, JoinPieces, KeyRange, Nearest, Options, Order, Pair, Pairs, Problem,
    Progress, Record, Records, SalvageReport, SalvagedCollection, Search, Snapshot, Task,
    Transaction, View,
};
/// The name under which release 0.2.0 had the front ends' rules.
#[doc(hidden)]
pub use dynamic as front_end;
pub use error::{Error, Result};
pub use fields::{Condition, Field, FieldType, FieldValue, Fields, Parameter, Timestamp, field};
pub use index::{AccessPath, Explanation, IndexKind, PathEstimate, Stats, Verdict};
pub use metric::Metric;
pub use pager::Durability;

/// Hooks for this repository's own tests and benchmarks. Not part of the stable API.
#[cfg(feature = "internals")]
#[doc(hidden)]
pub mod internals {
    pub use crate::pager::{PageAccesses, count_page_accesses};
}

#[cfg(doctest)]
#[doc = include_str!("../README.md")]
struct ReadmeExamples;

#[cfg(doctest)]
#[doc = include_str!("../docs/rust.md")]
struct GuideExamples;
