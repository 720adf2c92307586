//! Page overflow and its costs in the B+trees and the papers' disk indexes, through the public API.
#![cfg(test)]
#![allow(clippy::duplicate_mod, reason = "each scenario brings its workload, to be fuzzed alone")]

#[path = "../scenarios/btree_splits.rs"]
mod btree_splits;
#[path = "../scenarios/cluster_splits.rs"]
mod cluster_splits;
mod costs;
mod dsacl_eviction;
#[path = "../scenarios/dsacl_overflow.rs"]
mod dsacl_overflow;
mod large_objects;
mod options;
mod random_workloads;
mod support;
#[path = "../scenarios/tree_splits.rs"]
mod tree_splits;
