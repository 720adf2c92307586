//! Insertion, which appends, and deletion, which marks a slot and now and then repacks.

use std::ops::Range;

use super::Loaded;
use super::directory::Directory;
use super::model::{LoadedModel, Model};
use super::page::PageLayout;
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

/// Adds members under the newest model.
pub(super) struct Writer<'a> {
    directory: &'a mut Directory,
    model: (u8, &'a LoadedModel),
    /// The place in the directory that the next new segment gets.
    position: usize,
}

impl<'a> Writer<'a> {
    /// It adds after the last segment.
    pub(super) fn new(Loaded { models, directory, .. }: &'a mut Loaded) -> Self {
        let ((number, model), position) = (models.newest(), directory.segments().len());
        Self { directory, model: (number, model), position }
    }

    /// Adds the records with these ids. Each counts for `progress` in the report.
    pub(super) fn append(
        &mut self,
        writing: &mut WriteContext,
        ids: Range<RecordId>,
        progress: u64,
    ) -> Result<()> {
        let model = &self.model.1.model;
        let (mut records, mut waiting) = (writing.objects.scan_range(ids), Unsketched::new(model));
        while let Some(record) = records.next(writing.pages)? {
            waiting.push(model, writing.space, record.id(), record.object())?;
            if waiting.points.len() == POINTS_AT_A_TIME {
                self.push(writing.pages, &waiting.sketch(model))?;
            }
            writing.advance(progress)?;
        }
        self.push(writing.pages, &waiting.sketch(model))
    }

    /// Sketches the members of a segment anew. They fill up the segment before it first.
    pub(super) fn redo(
        writing: &mut WriteContext,
        index: &'a mut Loaded,
        position: usize,
    ) -> Result<()> {
        let old = index.directory.segments()[position].clone();
        let layout = &index.models.get(old.model)?.layout;
        free_visited(writing.pages, |_, visit| old.visit_pages(layout, visit))?;
        index.directory.replace(position..position + 1, None);
        Self { position, ..Self::new(index) }.append(writing, old.first..old.end(), 0)
    }

    fn push(&mut self, pages: &mut PageWriter, members: &Members) -> Result<()> {
        let Self { directory, model: (number, LoadedModel { layout, .. }), position } = self;
        for member in members.iter(layout) {
            if let Some(last) = position.checked_sub(1)
                && directory.segments()[last].model == *number
                && directory.get_mut(last).try_push(pages, layout, member)?
            {
                continue;
            }
            let mut segment = Segment::starting_at(member.0, *number);
            segment.try_push(pages, layout, member)?;
            directory.replace(*position..*position, Some(segment));
            *position += 1;
        }
        Ok(())
    }
}

impl Loaded {
    pub(super) fn remove(&mut self, pages: &mut PageWriter, id: RecordId) -> Result<()> {
        let missing = || Error::damaged(format!("record {} is missing from its index", id.0));
        let position = self.directory.position(id).ok_or_else(missing)?;
        let segment = self.directory.get_mut(position);
        let layout = self.models.get(segment.model)?.layout;
        let summary =
            segment.summaries(&layout).find(|summary| id <= summary.newest).ok_or_else(missing)?;
        let body = pages.modify(summary.page, PageKind::Heads)?;
        let heads = layout.heads(body);
        let index = segment.offset_of(id).and_then(|offset| heads.find_live(summary.slots, offset));
        let index = index.ok_or_else(missing)?;
        layout.set_live(body, index, false);
        segment.dead += 1;
        if segment.dead > segment.slots / SLOTS_PER_DEAD {
            self.repack(pages, &layout, self.with_neighbours(position, &layout))?;
        }
        Ok(())
    }

    /// A segment and those beside it that have its model, and whose live members fit in one with
    /// its own.
    fn with_neighbours(&self, position: usize, layout: &PageLayout) -> Range<usize> {
        let (segments, mut run) = (self.directory.segments(), position..position + 1);
        let fits = |run: &Range<usize>| match segments.get(run.clone()) {
            Some(run @ [first, .., last]) => {
                run.iter().map(|segment| segment.live()).sum::<usize>() <= layout.segment_size
                    && first.model == last.model
                    && first.offset_of(last.last()).is_some()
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
    fn repack(
        &mut self,
        pages: &mut PageWriter,
        layout: &PageLayout,
        run: Range<usize>,
    ) -> Result<()> {
        let (old, mut packed) = (&self.directory.segments()[run.clone()], None);
        for segment in old {
            for summary in segment.summaries(layout) {
                for member in segment.read(pages, layout, summary)?.iter(layout) {
                    let packed =
                        packed.get_or_insert_with(|| Segment::starting_at(member.0, segment.model));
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
        self.directory.replace(run, packed);
        Ok(())
    }
}
