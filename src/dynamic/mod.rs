//! The API for front ends, which choose metrics at run time and cannot keep Rust's lifetimes: the
//! command line, Python and C. Not part of the stable API.
//!
//! It repeats no operation. A front end converts its values, and calls the ordinary API inside
//! [`Collection::read`] or [`Transaction::write`]. Its handles are owned, any thread may use them,
//! and they may be dropped in any order. Misuse is an error, never a panic.
//!
//! ```
//! use metricdb::dynamic::{MetricChoice, Scope, Session};
//! use metricdb::metric::{Builtin, Object};
//! use metricdb::{CollectionOptions, Database};
//!
//! let session = Session::new(Database::in_memory()?);
//! let transaction = session.take_turn(None)?.begin()?;
//! let metric = MetricChoice::Builtin(Some(Builtin::Levenshtein), None);
//! let words = transaction.collection("words", metric, &CollectionOptions::new())?;
//! let word = Object::Text("colour".into());
//! transaction.write(|open| open.insert(words.get()?, "1", &word, b""))?;
//!
//! let hits = words.read(Scope::Transaction(&transaction), |view| view.search(&word).run())?;
//! assert_eq!(hits[0].key(), b"1");
//! transaction.finish(|open| open.commit())?;
//! # Ok::<(), metricdb::Error>(())
//! ```

mod bits;
mod collection;
mod defaults;
mod handle;
mod keys;
mod places;
mod selection;
mod session;
mod snapshot;
#[cfg(test)]
mod tests;
mod transaction;

pub use bits::{pack_flags, pack_integers};
pub use collection::{Collection, Cursor, Items, Scope};
pub use defaults::{MetricChoice, default_limit, has_similarity, is_bad_row};
pub use handle::callback;
pub use keys::{Numbering, is_raw_uuid};
pub use places::{
    Coordinate, PlaceColumns, coordinate_of, first_coordinate, latitude_first, place, place_columns,
};
pub use selection::{Selection, on_field};
pub use session::{Session, Turn};
pub use snapshot::Snapshot;
pub use transaction::Transaction;

pub use crate::error::HandleError;
pub use crate::metric::any::{AnyMetric, CallbackMetric};
pub use crate::metric::vector::RoundingCheck;

/// A view under any metric.
pub type View<'a> = crate::View<'a, AnyMetric>;

/// An empty database that may outgrow memory, and leaves no file behind however the process ends.
pub fn open_temporary(options: &crate::Options) -> crate::Result<crate::Database> {
    options.open_temporary()
}
