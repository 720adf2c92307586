//! A condition and a list of keys that narrow a view.

use crate::metric::{Builtin, TypedBuiltin};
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

/// `view` as a field's index sees it, if one is named. It then takes [texts](crate::metric::Object::Text)
/// as queries, and is fit only to search and join. Decode its hits with the collection itself.
pub fn on_field<'a, M: Metric + From<TypedBuiltin>>(
    view: View<'a, M>,
    field: Option<&str>,
) -> Result<View<'a, M>> {
    let encoder = || TypedBuiltin::from(Builtin::Levenshtein).into();
    field.into_iter().try_fold(view, |view, field| view.on_field(field, encoder()))
}
