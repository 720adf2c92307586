//! What lets several handles, in any processes, use one file. `docs/durability.md` has the argument.
//!
//! [`locks`] on the database file say who is there, who may write, and which commits are being
//! read. Writers publish their commits in the shared [`state`], and a [`follower`] reads them from
//! the log. Handles that only read write nothing.

mod catch_up;
mod follower;
mod freshness;
mod locks;
mod position;
mod state;
mod turn;

pub(super) use catch_up::advance;
pub(super) use follower::Follower;
pub(super) use freshness::Freshness;
pub(super) use locks::{HandleKind, HandleLocks, LockGuard, Pin, TEMPORARY};
pub(super) use position::Position;
pub(super) use state::{CheckpointStamp, SharedState};
pub(super) use turn::Backoff;
