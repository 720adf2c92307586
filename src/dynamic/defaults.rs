//! What a front end does with the arguments that its user leaves out.

use super::{AnyMetric, CallbackMetric};
use crate::metric::{Analyzer, Builtin, Dtype, TypedBuiltin};
use crate::{CollectionInfo, Error, Result};

const DEFAULT_LIMIT: usize = 10;

/// Whether hits and pairs under this metric have a similarity to show.
pub fn has_similarity(metric: TypedBuiltin) -> bool {
    metric.space().properties().similarity.is_some()
}

/// The most hits of a search: `k`, or 10 if there is no radius either.
pub fn default_limit(k: Option<usize>, has_radius: bool) -> Option<usize> {
    k.or((!has_radius).then_some(DEFAULT_LIMIT))
}

/// Whether a row was refused for what it holds, so that a load may skip it and go on.
pub fn is_bad_row(error: &Error) -> bool {
    use Error::{InvalidField, InvalidObject, TooLarge, WrongDimension};
    matches!(
        error,
        InvalidObject { .. } | WrongDimension { .. } | InvalidField { .. } | TooLarge { .. }
    )
}

/// The metric that a user names for a collection.
pub enum MetricChoice {
    /// A part that is left out is the collection's own. A new collection's type is `float32`.
    Builtin(Option<Builtin>, Option<Dtype>),
    /// The user's function.
    Callback(CallbackMetric),
}

impl MetricChoice {
    /// With an analyzer, whether it is chosen or stored, a metric on tokens takes text.
    pub(super) fn resolve(
        self,
        name: &str,
        analyzer: Option<Analyzer>,
        stored: Option<&CollectionInfo>,
    ) -> Result<AnyMetric> {
        let (builtin, dtype) = match (self, stored) {
            (Self::Callback(metric), _) => return Ok(AnyMetric::Callback(metric)),
            (Self::Builtin(Some(builtin), dtype), _) => (builtin, dtype),
            (Self::Builtin(None, _), None) => {
                return Err(Error::NoSuchCollection { name: name.to_owned() });
            }
            (Self::Builtin(None, dtype), Some(stored)) => {
                let needs = || {
                    format!("collection {name:?} needs its custom metric, '{}'", stored.metric())
                };
                (stored.builtin().ok_or_else(|| Error::invalid_argument(needs()))?, dtype)
            }
        };
        let same_metric = stored.filter(|stored| stored.builtin() == Some(builtin));
        let dtype = dtype.or_else(|| same_metric?.dtype()).unwrap_or_default();
        let metric = builtin.with_dtype(dtype)?;
        let analyzer = stored.map_or(analyzer, |_| same_metric?.analyzer());
        analyzer.map_or(Ok(metric), |_| builtin.on_text()).map(AnyMetric::Builtin)
    }
}
