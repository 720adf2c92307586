//! A snapshot, with the narrowed views that were made of it.

use std::sync::{Arc, Weak};

use pyo3::prelude::*;

use crate::errors::Outcome;
use crate::errors::raised::ClosedError;
use crate::metric::{AnyCollection, AnyView, either};
use crate::selection::Selection;
use crate::session::{SessionHandle, Slot};

#[pyclass(frozen, module = "metricdb._native")]
pub(crate) struct Snapshot(Slot<State>);

struct State {
    snapshot: metricdb::Snapshot,
    /// A snapshot never changes, so each selection's keys are looked up only once.
    narrowed: Vec<(Weak<Selection>, AnyView<'static>)>,
}

impl Snapshot {
    pub(crate) fn new<T>(session: &SessionHandle<T>, snapshot: metricdb::Snapshot) -> Self {
        Self(session.slot(State { snapshot, narrowed: Vec::new() }))
    }

    pub(crate) fn view(
        &self,
        collection: &AnyCollection,
        selection: Option<&Arc<Selection>>,
    ) -> Outcome<AnyView<'static>> {
        let slot = self.0.get()?;
        let whole = {
            let state = slot.lock();
            let state =
                state.as_ref().ok_or_else(|| ClosedError::new_err("the snapshot is closed"))?;
            let is_wanted = |known: &Weak<_>| selection.map(Arc::as_ptr) == Some(known.as_ptr());
            if let Some((_, view)) = state.narrowed.iter().find(|(known, _)| is_wanted(known)) {
                return Ok(view.clone());
            }
            either!(map collection, collection => state.snapshot.view(collection)?)
        };
        let Some(selection) = selection else { return Ok(whole) };
        let view = selection.narrow(whole)?;
        if let Some(state) = slot.lock().as_mut() {
            state.narrowed.retain(|(known, _)| known.strong_count() > 0);
            state.narrowed.push((Arc::downgrade(selection), view.clone()));
        }
        Ok(view)
    }
}

#[pymethods]
impl Snapshot {
    fn close(&self) {
        if let Some(state) = self.0.if_open() {
            state.lock().take();
        }
    }
}
