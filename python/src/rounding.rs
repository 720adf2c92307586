//! Warns, once for each handle, when a collection's type is too coarse for the vectors given to it.

use metricdb::dynamic::RoundingCheck;
use metricdb::metric::{Object, TypedBuiltin};

/// Vectors that come one at a time are judged in groups of this size.
const GROUP_SIZE: usize = 32;

pub(crate) struct RoundingWatch {
    metric: TypedBuiltin,
    check: RoundingCheck,
    observed: usize,
    has_warned: bool,
}

impl RoundingWatch {
    pub(crate) fn new(metric: TypedBuiltin) -> Self {
        Self { metric, check: RoundingCheck::new(metric), observed: 0, has_warned: false }
    }

    /// Notes an object that was stored.
    pub(crate) fn observe(&mut self, object: &Object) {
        self.observed += usize::from(self.check.observe_object(object));
    }

    /// The warning that is due after a call that stored `rows` objects.
    pub(crate) fn take_warning(&mut self, rows: usize) -> Option<String> {
        if self.has_warned || rows <= 1 && self.observed < GROUP_SIZE {
            return None;
        }
        let warning = self.check.warning();
        *self = Self { has_warned: warning.is_some(), ..Self::new(self.metric) };
        warning
    }
}
