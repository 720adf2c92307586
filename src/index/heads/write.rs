//! Insertion, which appends, and deletion, which marks a slot and now and then repacks.

use std::ops::Range;

use super::Loaded;
use super::model::Model;
use super::page::Member;
use super::segment::{Members, Segment};
use crate::index::WriteContext;
use crate::metric::sketch::Isa;
use crate::metric::sketch::heads::Points;
use crate::metric::space::Space;
use crate::pager::{PageKind, PageWriter, Pages};
use crate::store::{RecordId, free_visited};
use crate::{Error, Result};

/// Projecting several points at once reads the axes once for them all.
const POINTS_AT_A_TIME: usize = 64;
/// A segment is repacked when more than one slot in this many is dead.
const SLOTS_PER_DEAD: u16 = 5;

/// Records on their way to becoming members.
pub(super) struct Unsketched {
    points: Points,
    members: Members,
}

impl Unsketched {
    pub(super) fn new(model: &Model) -> Self {
        Self { points: Points::new(model.codec.shape().dimension), members: Members::default() }
    }

    pub(super) fn push(
        &mut self,
        model: &Model,
        space: &dyn Space,
        id: RecordId,
        object: &[u8],
    ) -> Result<()> {
        self.points.embed(space, object)?;
        self.members.ids.push(id);
        self.members.labels.push(model.frequent.label(object));
        Ok(())
    }

    /// Takes the records out, as members.
    pub(super) fn sketch(&mut self, model: &Model) -> Members {
        let mut members = std::mem::take(&mut self.members);
        model.codec.sketch(Isa::chosen(), &self.points, &mut members.heads, &mut members.rows);
        self.points.clear();
        members
    }
}

pub(super) struct Writer<'a> {
    index: &'a mut Loaded,
    waiting: Unsketched,
}

impl<'a> Writer<'a> {
    pub(super) fn new(index: &'a mut Loaded) -> Self {
        Self { waiting: Unsketched::new(&index.model), index }
    }

    /// Adds a record that is newer than all members. It may wait for `finish`.
    pub(super) fn insert(
        &mut self,
        writing: &mut WriteContext,
        id: RecordId,
        object: &[u8],
    ) -> Result<()> {
        self.waiting.push(&self.index.model, writing.space, id, object)?;
        if self.waiting.points.len() == POINTS_AT_A_TIME {
            self.finish(writing.pages)
        } else {
            Ok(())
        }
    }

    pub(super) fn finish(&mut self, pages: &mut PageWriter) -> Result<()> {
        let (members, layout) = (self.waiting.sketch(&self.index.model), self.index.layout);
        members.iter(&layout).try_for_each(|member| self.append(pages, member))
    }

    pub(super) fn remove(&mut self, pages: &mut PageWriter, id: RecordId) -> Result<()> {
        let Loaded { layout, directory, .. } = &mut *self.index;
        let missing = || Error::damaged(format!("record {} is missing from its index", id.0));
        let position = directory.position(id).ok_or_else(missing)?;
        let segment = directory.get_mut(position);
        let summary =
            segment.summaries(layout).find(|summary| id <= summary.newest).ok_or_else(missing)?;
        let body = pages.modify(summary.page, PageKind::Heads)?;
        let heads = layout.heads(body);
        let index = segment.offset_of(id).and_then(|offset| heads.find_live(summary.slots, offset));
        let index = index.ok_or_else(missing)?;
        layout.set_live(body, index, false);
        segment.dead += 1;
        if segment.dead > segment.slots / SLOTS_PER_DEAD {
            self.repack(pages, self.with_neighbours(position))?;
        }
        Ok(())
    }

    fn append(&mut self, pages: &mut PageWriter, member: (RecordId, Member)) -> Result<()> {
        let Loaded { layout, directory, .. } = &mut *self.index;
        let count = directory.segments().len();
        if count == 0 || !directory.get_mut(count - 1).try_push(pages, layout, member)? {
            let mut segment = Segment::starting_at(member.0);
            segment.try_push(pages, layout, member)?;
            directory.replace(count..count, Some(segment));
        }
        Ok(())
    }

    /// A segment and those beside it whose live members fit in one with its own.
    fn with_neighbours(&self, position: usize) -> Range<usize> {
        let (segments, mut run) = (self.index.directory.segments(), position..position + 1);
        let fits = |run: &Range<usize>| match segments.get(run.clone()) {
            Some(run @ [first, .., last]) => {
                let live: usize = run.iter().map(|segment| segment.live()).sum();
                live <= self.index.layout.segment_size && first.offset_of(last.last()).is_some()
            }
            _ => false,
        };
        if segments[position].live() > 0 {
            run = Some(position.saturating_sub(1)..run.end).filter(fits).unwrap_or(run);
            run = Some(run.start..run.end + 1).filter(fits).unwrap_or(run);
        }
        run
    }

    /// Moves the live members of some segments into a new one.
    fn repack(&mut self, pages: &mut PageWriter, run: Range<usize>) -> Result<()> {
        let Loaded { layout, directory, .. } = &mut *self.index;
        let (old, mut packed) = (&directory.segments()[run.clone()], None);
        for segment in old {
            for summary in segment.summaries(layout) {
                for member in segment.read(pages, layout, summary)?.iter(layout) {
                    let packed = packed.get_or_insert_with(|| Segment::starting_at(member.0));
                    let is_in_place = (summary.oldest..=summary.newest).contains(&member.0);
                    if !(is_in_place && packed.try_push(pages, layout, member)?) {
                        return Err(summary.page.damaged("its members do not match their segment"));
                    }
                }
            }
        }
        free_visited(pages, |_: &dyn Pages, visit| {
            old.iter().try_for_each(|segment| segment.visit_pages(layout, visit))
        })?;
        directory.replace(run, packed);
        Ok(())
    }
}
