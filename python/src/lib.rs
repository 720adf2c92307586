//! `metricdb._native`: the calls into the engine. The Python modules beside it give them their
//! public shape, turn arrays into bytes, and decide which transaction a call belongs to.

mod arrow;
mod batches;
mod calls;
mod collection;
mod columns;
mod cursor;
mod database;
mod errors;
mod fields;
mod joins;
mod listing;
mod metric;
mod objects;
mod queries;
mod results;
mod rounding;
mod rows;
mod rules;
mod salvage;
mod selection;
mod transaction;
mod writes;

// No test runs on a free-threaded build, so the module asks such a build for the GIL.
#[pyo3::pymodule(gil_used = true)]
mod _native {
    #[pymodule_export]
    use crate::arrow::read_arrow;
    #[pymodule_export]
    use crate::collection::Collection;
    #[pymodule_export]
    use crate::cursor::Cursor;
    #[pymodule_export]
    use crate::database::{Database, Turn};
    #[pymodule_export]
    use crate::metric::{analyze, builtin_metrics};
    #[pymodule_export]
    use crate::results::{BatchFields, HitFields};
    #[pymodule_export]
    use crate::rules::{
        has_longitude_first, latitude_first, pack_flags, pack_hashes, place_columns,
    };
    #[pymodule_export]
    use crate::salvage::salvage;
    #[pymodule_export]
    use crate::selection::Snapshot;
    #[pymodule_export]
    use crate::transaction::Transaction;

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");
}
