//! A query's pending condition. See [`selection`](crate::index::selection).

use super::{Query, count};
use crate::Result;
use crate::store::RecordId;

impl Query<'_> {
    /// Turns a pending condition into a selection, before a path starts its search.
    pub(in crate::index) fn make_selection(&mut self) -> Result<()> {
        self.replace_condition()?;
        self.certain_radius = count::certain_radius(&self.goal, self.scale);
        Ok(())
    }

    /// Whether a record that would be an answer passes the pending condition, if there is one.
    #[inline]
    pub(super) fn passes_condition(&mut self, id: RecordId) -> Result<bool> {
        let Some(condition) = self.goal.condition else { return Ok(true) };
        if condition.is_worth_testing(self.tested_candidates as f64, 0.0) {
            self.tested_candidates += 1;
            return condition.test(id);
        }
        self.replace_condition()?;
        Ok(self.is_eligible(id))
    }

    fn replace_condition(&mut self) -> Result<()> {
        if let Some(condition) = self.goal.condition.take() {
            self.goal.selection = Some(condition.selection()?);
        }
        Ok(())
    }
}
