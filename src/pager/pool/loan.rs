//! Parts of the pool's budget that hold something other than cached pages.

use std::sync::Arc;

use super::Pool;

impl Pool {
    /// The part of the budget that is not on loan.
    pub(crate) fn available(&self) -> usize {
        self.budget.saturating_sub(*self.lent.lock())
    }

    pub(crate) fn budget(&self) -> usize {
        self.budget
    }

    /// Evicts pages to make room for `bytes` of other memory.
    pub(crate) fn lend(self: &Arc<Self>, bytes: usize) -> MemoryLoan {
        let mut loan = MemoryLoan { pool: Some(self.clone()), bytes: 0 };
        loan.resize(bytes);
        loan
    }

    /// Like `lend`, but leaves the pages their share of the budget.
    pub(crate) fn lend_up_to(self: &Arc<Self>, bytes: usize) -> MemoryLoan {
        let mut loan = self.lend(0);
        loan.resize_with(|spare| bytes.min(spare));
        loan
    }
}

/// A part of the pool's budget, until dropped. It may outlive its snapshot and the open file.
#[derive(Default)]
pub(crate) struct MemoryLoan {
    pool: Option<Arc<Pool>>,
    bytes: usize,
}

impl MemoryLoan {
    pub(crate) fn bytes(&self) -> usize {
        self.bytes
    }

    pub(in crate::pager) fn resize(&mut self, bytes: usize) {
        if bytes != self.bytes {
            self.resize_with(|_| bytes);
        }
    }

    /// `choose` gets the largest size that leaves cached pages a quarter of the budget.
    fn resize_with(&mut self, choose: impl FnOnce(usize) -> usize) {
        let Some(pool) = &self.pool else { return };
        let mut lent = pool.lent.lock();
        let others = *lent - self.bytes;
        self.bytes = choose((pool.budget / 4 * 3).saturating_sub(others));
        *lent = others + self.bytes;
        let capacity = pool.budget.saturating_sub(*lent).max(2 * pool.page_size);
        pool.queues.lock().set_capacity(&pool.table, capacity);
    }
}

impl Drop for MemoryLoan {
    fn drop(&mut self) {
        self.resize(0);
    }
}
