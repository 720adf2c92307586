//! The connected components of a stream of pairs.

use std::collections::BTreeMap;

use rustc_hash::FxHashMap;

use crate::Result;
use crate::store::RecordId;
use crate::watch::Watch;

/// A union-find forest in which each group's root is its oldest record.
#[derive(Default)]
pub(super) struct Forest {
    /// A root has no entry.
    parents: FxHashMap<RecordId, RecordId>,
}

impl Forest {
    pub(super) fn connect(&mut self, a: RecordId, b: RecordId, watch: &Watch) -> Result<()> {
        let (a, b) = (self.root(a), self.root(b));
        if a != b {
            if self.parents.len() == self.parents.capacity() {
                // The table doubles, and the old one lives until the new one is full.
                watch.allocate(4 * self.parents.len() * size_of::<[RecordId; 2]>())?;
            }
            self.parents.insert(a.max(b), a.min(b));
        }
        watch.spend(16)
    }

    /// The groups that `members` belong to, oldest first, each with those members in their order.
    pub(super) fn split(
        &mut self,
        members: impl IntoIterator<Item = RecordId>,
        watch: &Watch,
    ) -> Result<Vec<Vec<RecordId>>> {
        let mut groups = BTreeMap::<_, Vec<_>>::new();
        for member in members {
            watch.spend(64)?;
            groups.entry(self.root(member)).or_default().push(member);
        }
        Ok(groups.into_values().collect())
    }

    /// The groups, and the records within each, oldest first.
    pub(super) fn into_sorted(mut self, watch: &Watch) -> Result<Vec<Vec<RecordId>>> {
        let mut members = Vec::new();
        watch.reserve(&mut members, self.parents.len())?;
        members.extend(self.parents.keys().copied());
        watch.sort(&mut members)?;
        let mut groups = self.split(members, watch)?;
        groups.iter_mut().for_each(|group| group.insert(0, self.root(group[0])));
        Ok(groups)
    }

    fn root(&mut self, mut id: RecordId) -> RecordId {
        while let Some(&parent) = self.parents.get(&id) {
            // Halving the path keeps later walks short.
            let Some(&grandparent) = self.parents.get(&parent) else { return parent };
            self.parents.insert(id, grandparent);
            id = grandparent;
        }
        id
    }
}
