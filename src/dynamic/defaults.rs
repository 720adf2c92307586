//! What a front end does with the arguments that its user leaves out.

use super::{AnyMetric, CallbackMetric};
use crate::metric::{Builtin, Dtype};
use crate::{CollectionInfo, Error, Result};

const DEFAULT_LIMIT: usize = 10;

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
    pub(super) fn resolve(self, name: &str, stored: Option<&CollectionInfo>) -> Result<AnyMetric> {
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
        builtin.with_dtype(dtype).map(AnyMetric::Builtin)
    }
}
