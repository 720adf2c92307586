//! How a file names a metric.

use std::fmt;
use std::sync::Arc;

use crate::metric::space::Space;
use crate::metric::{Builtin, Dtype, TypedBuiltin};
use crate::{Error, Metric, Result};

/// In the catalog, this and the type follow the name of a metric whose vectors are not `float32`.
const DTYPE_SEPARATOR: char = ':';
/// This stands in place of the type if a metric on tokens takes text.
const ON_TEXT: &str = "text";

/// A program's own metric is marked as such, so that it stays apart from a built-in one that a
/// later release may give the same name.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) enum MetricId {
    Builtin { metric: TypedBuiltin, catalog_name: Arc<str> },
    Custom { name: String, parameters: String },
}

impl MetricId {
    pub(super) fn of(metric: &impl Metric) -> Self {
        match metric.identify() {
            Some(builtin) => builtin.into(),
            None => {
                Self::Custom { name: metric.name().to_owned(), parameters: metric.parameters() }
            }
        }
    }

    /// From the catalog's fields. Only a custom metric has parameters, even if they are empty.
    pub(super) fn stored(name: &str, parameters: Option<&str>) -> Result<Self> {
        if let Some(parameters) = parameters {
            return Ok(Self::Custom { name: name.to_owned(), parameters: parameters.to_owned() });
        }
        let parsed = || match name.split_once(DTYPE_SEPARATOR) {
            Some((metric, ON_TEXT)) => metric.parse::<Builtin>()?.on_text(),
            Some((metric, dtype)) => metric.parse::<Builtin>()?.with_dtype(dtype.parse()?),
            None => name.parse::<Builtin>().map(TypedBuiltin::from),
        };
        parsed().map(Self::from).map_err(|_| Error::unsupported(format!("the metric {name:?}")))
    }

    /// The name in the catalog, which includes the type of the vectors.
    pub(super) fn name(&self) -> &str {
        match self {
            Self::Builtin { catalog_name, .. } => catalog_name,
            Self::Custom { name, .. } => name,
        }
    }

    /// The name that users know, which is [`Metric::name`].
    pub(super) fn plain_name(&self) -> &str {
        match self {
            Self::Builtin { metric, .. } => metric.name(),
            Self::Custom { name, .. } => name,
        }
    }

    pub(super) fn parameters(&self) -> Option<&str> {
        match self {
            Self::Builtin { .. } => None,
            Self::Custom { parameters, .. } => Some(parameters),
        }
    }

    pub(super) fn builtin(&self) -> Option<Builtin> {
        self.typed_builtin().map(TypedBuiltin::builtin)
    }

    pub(super) fn typed_builtin(&self) -> Option<TypedBuiltin> {
        match self {
            Self::Builtin { metric, .. } => Some(*metric),
            Self::Custom { .. } => None,
        }
    }

    /// The engine's view of a built-in metric.
    pub(super) fn builtin_space(&self) -> Option<Arc<dyn Space>> {
        self.typed_builtin().map(TypedBuiltin::space)
    }

    /// The format version that a file must have to hold a collection under this metric.
    pub(super) fn format_version(&self) -> u32 {
        let Some(metric) = self.typed_builtin() else { return 1 };
        match metric.builtin() {
            builtin if !Builtin::ALL_FOR_AUTO.contains(&builtin) => 3,
            builtin if builtin == Builtin::InnerProduct || metric.dtype() != Dtype::Float32 => 2,
            _ => 1,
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

impl From<TypedBuiltin> for MetricId {
    fn from(metric: TypedBuiltin) -> Self {
        let catalog_name = match metric.dtype() {
            _ if metric.is_on_text() => format!("{metric}{DTYPE_SEPARATOR}{ON_TEXT}").into(),
            Dtype::Float32 => metric.name().into(),
            dtype => format!("{metric}{DTYPE_SEPARATOR}{dtype}").into(),
        };
        Self::Builtin { metric, catalog_name }
    }
}

impl fmt::Display for MetricId {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(self.plain_name())?;
        match self {
            Self::Builtin { metric, .. } if metric.is_on_text() => {
                formatter.write_str(" (on text)")
            }
            Self::Builtin { metric, .. } if metric.dtype() == Dtype::Float32 => Ok(()),
            Self::Builtin { metric, .. } => write!(formatter, " ({})", metric.dtype()),
            Self::Custom { parameters, .. } if parameters.is_empty() => {
                formatter.write_str(" (custom)")
            }
            Self::Custom { parameters, .. } => write!(formatter, " (custom, {parameters})"),
        }
    }
}
