//! Opens a collection whose metric `salvage` could not recover.

use std::borrow::Cow;

use metricdb::metric::{Object, TypedBuiltin};
use metricdb::{Metric, Result};

/// What `salvage` calls the metric of such a collection.
pub(super) const NAME: &str = "unknown";

/// Has that name, and reads objects as the metric that the user says it was.
pub(super) struct UnknownMetric(pub(super) TypedBuiltin);

impl Metric for UnknownMetric {
    type Object = Object;

    fn name(&self) -> &str {
        NAME
    }

    fn distance(&self, a: &Object, b: &Object) -> f64 {
        self.0.distance(a, b)
    }

    fn encode(&self, object: &Object, bytes: &mut Vec<u8>) -> Result<()> {
        self.0.encode(object, bytes)
    }

    fn decode<'a>(&self, bytes: &'a [u8]) -> Result<Cow<'a, Object>> {
        self.0.decode(bytes)
    }
}
