//! Why a search went the way that it did.

use std::fmt;

use super::{AccessPath, Stats};

/// The access paths that were weighed for a search, and what came of each. It displays as a table.
#[derive(Clone, Debug, PartialEq)]
pub struct Explanation {
    pub(crate) estimates: Vec<PathEstimate>,
    pub(crate) stats: Stats,
    pub(crate) tested_candidates: u64,
}

impl Explanation {
    /// Every path that was weighed.
    pub fn estimates(&self) -> &[PathEstimate] {
        &self.estimates
    }

    /// The path that gave the answer, or `None` if there was nothing to look for.
    pub fn choice(&self) -> Option<AccessPath> {
        let chosen = self.estimates.iter().find(|each| each.verdict == Verdict::Chosen);
        chosen.map(PathEstimate::path)
    }

    /// How many records the search's condition was tested on, one by one. It is zero if the records
    /// that pass were all looked up beforehand, by their values.
    pub fn tested_candidates(&self) -> u64 {
        self.tested_candidates
    }

    /// The work that the search then did.
    pub fn stats(&self) -> Stats {
        self.stats
    }
}

impl fmt::Display for Explanation {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{:<10} {:>14}  verdict", "path", "estimate")?;
        for PathEstimate { path, nanoseconds, verdict } in &self.estimates {
            let cost = nanoseconds.map_or("-".to_owned(), |cost| format!("{:.1} µs", cost / 1e3));
            write!(formatter, "\n{path:<10} {cost:>14}  {verdict}")?;
        }
        if self.tested_candidates > 0 {
            write!(formatter, "\ncandidates tested by the condition: {}", self.tested_candidates)?;
        }
        Ok(())
    }
}

/// One line of an [`Explanation`].
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct PathEstimate {
    pub(super) path: AccessPath,
    pub(super) nanoseconds: Option<f64>,
    pub(super) verdict: Verdict,
}

impl PathEstimate {
    /// The path that was weighed.
    pub fn path(&self) -> AccessPath {
        self.path
    }

    /// Its estimated cost, unless it is [unable](Verdict::Unable) to answer. The figure comes from
    /// counts and not from a clock, so it serves only to compare paths. That of the lists is the
    /// least that they can cost.
    pub fn nanoseconds(&self) -> Option<f64> {
        self.nanoseconds
    }

    /// What came of it.
    pub fn verdict(&self) -> Verdict {
        self.verdict
    }
}

/// What came of an access path. It displays as the name in each variant's description.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Verdict {
    /// `chosen`: it gave the answer.
    Chosen,
    /// `gave-up`: it was tried, until it had cost as much as the next best would.
    GaveUp,
    /// `costlier`: another was estimated to cost less.
    Costlier,
    /// `unable`: it cannot answer this query, as the lists cannot at a large radius.
    Unable,
}

impl Verdict {
    /// The verdict's name, such as `gave-up`.
    pub fn name(self) -> &'static str {
        match self {
            Self::Chosen => "chosen",
            Self::GaveUp => "gave-up",
            Self::Costlier => "costlier",
            Self::Unable => "unable",
        }
    }
}

impl fmt::Display for Verdict {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.pad(self.name())
    }
}
