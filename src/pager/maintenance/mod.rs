//! Whole files: backups, the staged result of a compaction, and damaged files.

mod backup;
mod salvage;
mod staged_file;

pub(crate) use salvage::SalvageSource;
