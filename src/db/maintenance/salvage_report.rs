//! What a salvage tells its caller.

use super::Problem;

/// What [`Database::salvage`](crate::Database::salvage) rescued, and what it could not.
#[derive(Clone, Debug)]
#[must_use = "losses are reported here, not as an error"]
pub struct SalvageReport {
    pub(super) collections: Vec<SalvagedCollection>,
    pub(super) problems: Vec<Problem>,
}

impl SalvageReport {
    /// Whether the copy is known to have every record and field. A damaged index loses none.
    pub fn is_complete(&self) -> bool {
        let is_of_the_file = |problem: &Problem| problem.collection().is_none();
        self.collections
            .iter()
            .all(|collection| collection.lost == Some(0) && !collection.may_lack_fields)
            && !self.problems.iter().any(is_of_the_file)
    }

    /// The collections in the copy.
    pub fn collections(&self) -> &[SalvagedCollection] {
        &self.collections
    }

    /// The damage that was in the way.
    pub fn problems(&self) -> &[Problem] {
        &self.problems
    }
}

/// One collection of a [`SalvageReport`].
#[derive(Clone, Debug)]
pub struct SalvagedCollection {
    pub(super) name: String,
    pub(super) recovered: u64,
    pub(super) lost: Option<u64>,
    pub(super) lost_keys: Vec<Vec<u8>>,
    pub(super) may_lack_fields: bool,
    pub(super) is_of_unknown_commit: bool,
}

impl SalvagedCollection {
    /// Its name in the copy.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The number of records in the copy.
    pub fn recovered(&self) -> u64 {
        self.recovered
    }

    /// The number of records that are not in the copy, if the file still tells.
    pub fn lost(&self) -> Option<u64> {
        self.lost
    }

    /// The keys of lost records, in order, as far as the file still has them.
    pub fn lost_keys(&self) -> &[Vec<u8>] {
        &self.lost_keys
    }

    /// Whether some records in the copy may lack fields that they had.
    pub fn may_lack_fields(&self) -> bool {
        self.may_lack_fields
    }

    /// Whether its records were found past the last commit that the file still shows. They may be
    /// of a commit whose log is lost, or of a transaction that never committed. Such a collection
    /// stands beside the one that it belongs to, with `-unconfirmed` added to the name.
    pub fn is_of_unknown_commit(&self) -> bool {
        self.is_of_unknown_commit
    }
}
