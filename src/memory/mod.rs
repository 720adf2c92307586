//! Indexes that live in memory and need no file.
//!
//! An [`Index`] holds objects under any [`Metric`](crate::Metric) and answers range and
//! nearest-neighbour queries exactly as a linear scan would. Its structure decides what that costs:
//!
//! | Structure | Inserts | Removes | Suits |
//! |---|---|---|---|
//! | [`Dsat`] | yes | yes | data that changes |
//! | [`HybridDsat`] | yes | yes | costly metrics: it spends memory to save distances |
//! | [`Dsacl`] | yes | | data that grows, in few nodes |
//! | [`Sat`] | | | fixed data, with no parameter to set |
//! | [`ListOfClusters`] | | | fixed data that is hard to search, when a slow build is acceptable |
//!
//! ```
//! use metricdb::memory::{Dsat, Index};
//! use metricdb::metric::Levenshtein;
//!
//! let mut words = Index::build(Levenshtein, Dsat::new(), ["colour", "collar", "cellar"])?;
//! let id = words.insert("color")?;
//!
//! let answer = words.within("colors", 2.0)?;
//! let found: Vec<_> = answer.iter().map(|hit| words.get(hit.id())).collect();
//! assert_eq!(found, [Some("color"), Some("colour")]);
//!
//! words.remove(id)?;
//! assert_eq!(words.nearest("colors", 1)?[0].distance(), 2.0);
//! # Ok::<(), metricdb::Error>(())
//! ```

mod answer;
mod any_structure;
mod collector;
pub(crate) mod descent;
mod dsacl;
mod dsat;
pub(crate) mod frontier;
mod index;
mod list_of_clusters;
mod objects;
pub(crate) mod pruning;
mod sat;
mod slots;
mod structures;

pub use answer::{Answer, Hit};
pub(crate) use collector::{Collector, Match};
pub(crate) use dsat::DsatTree;
pub use index::Index;
pub(crate) use slots::{SlotDistance, SlotVisitor};
pub use structures::{
    Dsacl, Dsat, HybridDsat, Insertable, ListOfClusters, Removable, Sat, Structure,
};
