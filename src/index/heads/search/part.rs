//! The index as a search sees it: stretches of segments that share a model.

use std::sync::Arc;

use smallvec::SmallVec;

use super::super::Loaded;
use super::super::model::Model;
use super::super::page::PageLayout;
use super::super::segment::Segment;
use crate::Result;

#[derive(Clone, Copy)]
pub(super) struct Part<'a> {
    pub(super) model: &'a Model,
    pub(super) layout: &'a PageLayout,
    /// There is at least one.
    pub(super) segments: &'a [Arc<Segment>],
}

impl<'a> Part<'a> {
    /// The smallest come first. A query's answers may all lie in a part that is too small to be
    /// sampled, and the others should be read at the radius which it gives.
    pub(super) fn all(index: &'a Loaded) -> Result<SmallVec<[Self; 4]>> {
        let (mut parts, has_one_model) = (SmallVec::<[Self; 4]>::new(), index.models.len() == 1);
        for segments in
            index.directory.segments().chunk_by(|a, b| has_one_model || a.model == b.model)
        {
            let loaded = index.models.get(segments[0].model)?;
            parts.push(Self { model: &loaded.model, layout: &loaded.layout, segments });
        }
        parts.sort_by_key(|part| part.segments.len());
        Ok(parts)
    }
}
