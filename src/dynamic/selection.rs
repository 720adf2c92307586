//! A condition and a list of keys that narrow a view.

use crate::{Condition, Metric, Result, View};

/// The records that pass a condition and are among some keys.
#[derive(Clone, Debug, Default)]
pub struct Selection {
    /// The condition, if there is one.
    pub condition: Option<Condition>,
    /// The keys, if they matter.
    pub keys: Option<Vec<Vec<u8>>>,
}

impl Selection {
    /// Whether it rules nothing out.
    pub fn is_everything(&self) -> bool {
        self.condition.is_none() && self.keys.is_none()
    }

    /// The selected part of `view`.
    pub fn narrow<'a, M: Metric>(&self, view: View<'a, M>) -> Result<View<'a, M>> {
        let view = self.condition.iter().try_fold(view, |view, wanted| view.matching(wanted))?;
        self.keys.iter().try_fold(view, |view, keys| view.among(keys))
    }
}
