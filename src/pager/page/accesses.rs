//! Counts the pages that an operation touches, cached or not, as the literature does. Without the
//! `internals` feature it compiles to nothing.

use super::{PageId, PageKind};

#[cfg(feature = "internals")]
pub use recording::{PageAccesses, count_page_accesses};

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum AccessKind {
    Read,
    Change,
}

#[cfg(not(feature = "internals"))]
#[inline]
pub(crate) fn record(_: AccessKind, _: PageId, _: PageKind) {}

#[cfg(feature = "internals")]
pub(crate) use recording::record;

#[cfg(feature = "internals")]
mod recording {
    use std::cell::{Cell, RefCell};

    use rustc_hash::FxHashMap;

    use super::{AccessKind, PageId, PageKind};

    thread_local! {
        // Apart from the map, because a value without a destructor is cheaper to reach.
        static ACTIVE: Cell<bool> = const { Cell::new(false) };
        static TOUCHED: RefCell<FxHashMap<(AccessKind, PageId), PageKind>> = RefCell::default();
    }

    /// The distinct pages that an operation touched. Changing a page in place also reads it.
    #[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
    pub struct PageAccesses {
        /// Index pages read.
        pub index_reads: u64,
        /// Index pages changed or created.
        pub index_changes: u64,
        /// Pages of the B+trees, overflow chains and free list read.
        pub other_reads: u64,
        /// Such pages changed or created.
        pub other_changes: u64,
    }

    /// Runs `operation` and counts the pages that it touches on this thread. Calls do not nest.
    pub fn count_page_accesses<T>(operation: impl FnOnce() -> T) -> (T, PageAccesses) {
        TOUCHED.take();
        ACTIVE.set(true);
        let result = operation();
        ACTIVE.set(false);
        let mut counts = PageAccesses::default();
        for ((touch, _), kind) in TOUCHED.take() {
            let in_index = !matches!(
                kind,
                PageKind::FreeList | PageKind::Leaf | PageKind::Branch | PageKind::Overflow
            );
            *match (in_index, touch) {
                (true, AccessKind::Read) => &mut counts.index_reads,
                (true, AccessKind::Change) => &mut counts.index_changes,
                (false, AccessKind::Read) => &mut counts.other_reads,
                (false, AccessKind::Change) => &mut counts.other_changes,
            } += 1;
        }
        (result, counts)
    }

    #[inline]
    pub(crate) fn record(touch: AccessKind, id: PageId, kind: PageKind) {
        if ACTIVE.get() {
            TOUCHED.with_borrow_mut(|touched| touched.insert((touch, id), kind));
        }
    }
}
