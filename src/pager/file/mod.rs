//! Paths and open files whose errors name them, and the header at the start of a database.

mod disk;
mod header;
mod location;

pub(crate) use disk::{DiskFile, RunWriter, ScratchFile};
pub(crate) use header::{
    FoundHeader, Header, LATEST_FORMAT, LEGACY_FORMAT, PAGE_SIZES, Roots, first_page,
    starts_like_a_database, verify_header_page,
};
pub(crate) use location::{Location, log_error};
