//! The kinds of index, by name.

use std::fmt;
use std::str::FromStr;

use super::Index;
use super::auto::Auto;
use super::clusters::{Clusters, Variant};
use super::dsacl::DsaclStar;
use super::trees::{DsatPlus, DsatStar};
use crate::{Error, Result};

/// How a collection is indexed on disk. Every kind gives the same answers.
///
/// It parses from, and displays as, the name in each variant's description.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum IndexKind {
    /// `auto`: clusters, heads of long vectors and inverted lists, to suit the metric and the data.
    /// The fastest.
    #[default]
    Auto,
    /// `dsc`: page-sized clusters under a tree of centres in memory.
    Dsc,
    /// `dlc`: page-sized clusters under a list of centres in memory.
    Dlc,
    /// `dsat-star`: a paged spatial approximation tree whose pages stay half full.
    DsatStar,
    /// `dsat-plus`: a paged spatial approximation tree that splits pages evenly.
    DsatPlus,
    /// `dsacl-star`: a spatial approximation tree with a cluster in each page.
    DsaclStar,
}

impl IndexKind {
    /// Every kind.
    pub const ALL: &[Self] =
        &[Self::Auto, Self::Dsc, Self::Dlc, Self::DsatStar, Self::DsatPlus, Self::DsaclStar];

    /// The kind's name, such as `dsat-star`.
    pub fn name(self) -> &'static str {
        match self {
            Self::Auto => "auto",
            Self::Dsc => "dsc",
            Self::Dlc => "dlc",
            Self::DsatStar => "dsat-star",
            Self::DsatPlus => "dsat-plus",
            Self::DsaclStar => "dsacl-star",
        }
    }

    pub(crate) fn open(self, options: &[(String, String)], state: &[u8]) -> Result<Box<dyn Index>> {
        Ok(match self {
            Self::Auto => Box::new(Auto::open(options, state)?),
            Self::Dsc => Box::new(Clusters::open(Variant::Dsc, options, state)?),
            Self::Dlc => Box::new(Clusters::open(Variant::Dlc, options, state)?),
            Self::DsatStar => Box::new(DsatStar::open(options, state)?),
            Self::DsatPlus => Box::new(DsatPlus::open(options, state)?),
            Self::DsaclStar => Box::new(DsaclStar::open(options, state)?),
        })
    }
}

impl fmt::Display for IndexKind {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.pad(self.name())
    }
}

impl FromStr for IndexKind {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        Self::ALL.iter().copied().find(|kind| kind.name() == name).ok_or_else(|| {
            let names: Vec<_> = Self::ALL.iter().map(|kind| kind.name()).collect();
            Error::invalid_argument(format!(
                "there is no index kind {name:?}; there are {}",
                names.join(", ")
            ))
        })
    }
}
