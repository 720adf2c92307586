//! A snapshot, with the narrowed views that were made of it.

use std::sync::{Arc, Weak};

use super::collection::Subset;
use super::handle::{Handle, Slot};
use super::{Collection, HandleError, View};
use crate::Result;

/// All collections as of one commit.
pub struct Snapshot(Slot<Open>);

struct Open {
    snapshot: crate::Snapshot,
    /// A snapshot never changes, so each subset's keys are looked up only once.
    narrowed: Vec<(Weak<Subset>, View<'static>)>,
}

impl Snapshot {
    pub(super) fn new<T>(session: &Handle<T>, snapshot: crate::Snapshot) -> Self {
        Self(session.slot(Open { snapshot, narrowed: Vec::new() }))
    }

    /// Releases the commit's pages, unless the session has done so.
    pub fn close(&self) {
        if let Ok(slot) = self.0.get() {
            slot.lock().take();
        }
    }

    pub(super) fn view(&self, collection: &Collection) -> Result<View<'static>> {
        let (slot, subset) = (self.0.get()?, collection.subset.as_ref());
        let whole = {
            let open = slot.lock();
            let open = open.as_ref().ok_or(HandleError::SnapshotClosed)?;
            let is_wanted = |known: &Weak<_>| subset.map(Arc::as_ptr) == Some(known.as_ptr());
            if let Some((_, view)) = open.narrowed.iter().find(|(known, _)| is_wanted(known)) {
                return Ok(view.clone());
            }
            open.snapshot.view(collection.get()?)?
        };
        let view = collection.narrow(whole)?;
        if let (Some(subset), Some(open)) = (subset, slot.lock().as_mut()) {
            open.narrowed.retain(|(known, _)| known.strong_count() > 0);
            open.narrowed.push((Arc::downgrade(subset), view.clone()));
        }
        Ok(view)
    }
}
