//! How a file names a metric.

use std::fmt;

use crate::metric::Builtin;
use crate::{Error, Metric, Result};

/// A program's own metric is marked as such, so that it stays apart from a built-in one that a
/// later release may give the same name.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) enum MetricId {
    Builtin(Builtin),
    Custom { name: String, parameters: String },
}

impl MetricId {
    pub(super) fn of(metric: &impl Metric) -> Self {
        match metric.identify() {
            Some(builtin) => Self::Builtin(builtin),
            None => {
                Self::Custom { name: metric.name().to_owned(), parameters: metric.parameters() }
            }
        }
    }

    /// From the catalog's fields. Only a custom metric has parameters, even if they are empty.
    pub(super) fn stored(name: &str, parameters: Option<&str>) -> Result<Self> {
        match parameters {
            Some(parameters) => {
                Ok(Self::Custom { name: name.to_owned(), parameters: parameters.to_owned() })
            }
            None => name
                .parse()
                .map(Self::Builtin)
                .map_err(|_| Error::unsupported(format!("the metric {name:?}"))),
        }
    }

    pub(super) fn name(&self) -> &str {
        match self {
            Self::Builtin(builtin) => builtin.name(),
            Self::Custom { name, .. } => name,
        }
    }

    pub(super) fn parameters(&self) -> Option<&str> {
        match self {
            Self::Builtin(_) => None,
            Self::Custom { parameters, .. } => Some(parameters),
        }
    }

    pub(super) fn builtin(&self) -> Option<Builtin> {
        match self {
            Self::Builtin(builtin) => Some(*builtin),
            Self::Custom { .. } => None,
        }
    }

    /// Refuses to use `collection`, which has this metric, under another.
    #[inline]
    pub(super) fn require(&self, requested: &Self, collection: &str) -> Result<()> {
        if self == requested {
            return Ok(());
        }
        let (stored, requested) = (self.to_string(), requested.to_string());
        Err(Error::MetricMismatch { collection: collection.to_owned(), stored, requested })
    }
}

impl fmt::Display for MetricId {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.parameters() {
            None => formatter.write_str(self.name()),
            Some("") => write!(formatter, "{} (custom)", self.name()),
            Some(parameters) => write!(formatter, "{} (custom, {parameters})", self.name()),
        }
    }
}
