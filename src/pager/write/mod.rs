//! Commits, checkpoints and recovery. `docs/internals/commits.md` says why their order is safe.

mod checkpoint;
pub(super) mod committer;
mod recovery;
mod temporary;
mod write_side;

use committer::OpenLog;
pub(crate) use committer::{ChangeSet, Committer};
pub(crate) use temporary::{TemporaryFile, check_vacant, remove_abandoned};
pub(crate) use write_side::WriteSide;
