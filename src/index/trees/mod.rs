//! Dynamic spatial approximation trees in pages: the DSAT*, the DSAT+, and what they share with
//! the DSACL*.
//!
//! A node's *child list* holds its children, and in a DSACL* also its cluster. A [`TreeLayout`]
//! says how child lists are kept in pages and how one grows. Searching, deleting, rebuilding and
//! checking are the same for every layout. `docs/internals/format/trees.md` gives the bytes.

mod check;
mod child_list;
mod dsat;
mod duplicates;
mod element;
mod layout;
mod locate;
mod rebuild;
mod route;
mod search;
#[cfg(test)]
mod testing;
#[cfg(test)]
mod tests;
mod tree;
mod walk;

pub(super) use child_list::{ChildList, ElementPosition, Entry, Link, Member, Node, PathStep};
pub(crate) use dsat::{DsatPlus, DsatStar};
pub(super) use element::Element;
pub(super) use layout::{ListCapacity, TreeLayout};
pub(super) use route::InsertionCursor;
pub(super) use tree::Tree;
pub(super) use walk::PendingNodes;
