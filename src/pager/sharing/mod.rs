//! What handles, in any processes, tell each other. `docs/internals/sharing.md` has the protocol.
//!
//! [`locks`] on the database file say who is there, who may write, and which commits are being
//! read. Writers publish their commits and the [`old_versions`] of pages in the shared [`state`].

mod freshness;
mod locks;
mod old_versions;
mod position;
mod state;
mod turn;

pub(crate) use freshness::{Freshness, NO_STATE};
use locks::{CLEANUP, QUEUE, RANGE, TURN};
pub(crate) use locks::{HandleKind, HandleLocks, LockGuard, Pin, TEMPORARY};
pub(crate) use old_versions::{OldVersions, Overwrite};
pub(crate) use position::Position;
pub(crate) use state::{CheckpointStamp, SharedState};
pub(crate) use turn::Backoff;
