//! Finding commits and their pages. Nothing here writes to a file.
//!
//! The [`follower`] has a handle's latest commit, and the [`reader`] fetches the pages that the pool
//! lacks.

mod catch_up;
mod committed;
mod follower;
mod load;
mod log;
mod log_index;
mod reader;

use catch_up::advance;
pub(crate) use committed::CommittedPages;
pub(crate) use follower::Follower;
pub(crate) use load::{MAX_ATTEMPTS, claim, first_commit, first_missing_page, load};
use log::open_needed_log;
pub(crate) use log::{examine_log, roots_after};
use log_index::Chain;
pub(crate) use log_index::LogIndex;
pub(crate) use reader::{PageReader, PageSources};
