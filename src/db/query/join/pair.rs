//! What a join returns.

use std::borrow::Cow;

use crate::{Collection, Error, Metric, Result};

/// Two records that a join has paired.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Pair<'a> {
    pub(super) left: &'a [u8],
    pub(super) right: &'a [u8],
    pub(super) distance: f64,
    /// The two encoded objects, if the join was asked for them.
    pub(super) objects: Option<[&'a [u8]; 2]>,
}

impl<'a> Pair<'a> {
    /// The key in the left collection. Within one collection it is that of the older record, or
    /// under [`Join::nearest`](super::Join::nearest) that of the record whose partners these are.
    pub fn left(&self) -> &'a [u8] {
        self.left
    }

    /// The other key.
    pub fn right(&self) -> &'a [u8] {
        self.right
    }

    /// The distance between the two.
    pub fn distance(&self) -> f64 {
        self.distance
    }

    /// The left and the right object, if the join asked for [`objects`](super::Join::objects). It
    /// reads nothing: `collection`, which is either side, only decodes them.
    pub fn objects<M: Metric>(
        &self,
        collection: &Collection<M>,
    ) -> Result<[Cow<'a, M::Object>; 2]> {
        let [left, right] = (self.objects).ok_or_else(|| {
            Error::invalid_argument("the join did not ask for the pairs' objects")
        })?;
        Ok([collection.metric().decode(left)?, collection.metric().decode(right)?])
    }
}
