//! The public API: databases, collections, transactions and queries.

mod collection;
mod collection_options;
mod commit;
mod database;
mod field_index;
mod field_view;
mod fields;
mod info;
mod key_range;
mod maintenance;
mod metric_id;
mod options;
mod progress;
mod query;
mod record;
mod snapshot;
mod source;
mod table;
mod text_rules;
mod transaction;
mod view;

pub use collection::Collection;
pub use collection_options::{CollectionOptions, IndexOptions};
pub use database::Database;
pub use field_view::FieldView;
pub use fields::Order;
pub use info::{CollectionInfo, FieldIndexInfo, FileUsage, IndexUsage};
pub use key_range::KeyRange;
pub use maintenance::{CheckReport, Problem, SalvageReport, SalvagedCollection};
pub use options::Options;
pub use progress::{Progress, Task};
pub use query::{
    Batch, BatchPieces, Hit, Hits, Hybrid, Join, JoinPieces, Nearest, Pair, Pairs, Search,
};
pub use record::{Entries, Entry, Record, Records};
pub use snapshot::Snapshot;
pub use transaction::Transaction;
pub use view::View;
