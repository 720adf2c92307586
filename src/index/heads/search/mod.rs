//! A search reads the heads of all members, the rows of those that remain, and then the records.
//!
//! The later steps cost far more for each member, so they wait until the radius is small. A search
//! with a limit first [guesses](guess) its radius from a sample. Members that pass the scan of
//! [heads](scan) become candidates, and wait. Then the [rows] of the most promising shrink the
//! radius, which rules out most of the others unread. Where the heads rule out too few, a
//! [scan of the rows](row_scan) takes their place.
//!
//! An index with several models is read one [part] after another, under one guess.

mod guess;
mod part;
mod row_pages;
mod row_scan;
mod rows;
mod scan;
mod selected;

use std::sync::atomic::Ordering::Relaxed;

use super::Loaded;
use super::model::FrequentObjects;
use crate::index::scan::finish_by_scan;
use crate::index::{Measured, Query, ReadContext};
use crate::metric::sketch::Isa;
use crate::metric::sketch::heads::{HeadTest, Points, QuerySketch, Score};
use crate::store::RecordId;
use crate::{Error, Result, cost};

use self::part::Part;
use self::row_scan::RowChoice;
use self::scan::{Pass, PlacedPage, Scanner};
pub(super) use self::selected::SketchCosts;

/// The candidates that may wait, for all queries together, and the bounds on one query's share.
const CANDIDATES: usize = 1 << 19;
const CANDIDATES_PER_QUERY: [usize; 2] = [1024, 8192];

/// A member that its head did not rule out.
#[derive(Clone, Copy)]
struct Candidate {
    score: Score,
    segment: u32,
    slot: u16,
    offset: u16,
}

/// One query's part in a search.
struct State {
    sketch: QuerySketch,
    /// The heads' test at the present radius.
    test: HeadTest,
    /// Members beyond this radius are passed over, in the hope that it holds all the answers.
    guess: f64,
    /// Whether the query takes part in the scan of heads.
    is_scanning: bool,
    /// In the order of their slots.
    candidates: Vec<Candidate>,
    /// The candidates whose rows are to be read next, in the same order.
    due: Vec<Candidate>,
    row_choice: RowChoice,
    /// The rows that it has read without heads since it last settled candidates.
    scanned_rows: usize,
    /// How many members not even their rows could settle.
    unsettled: usize,
    /// Where the query left the heads for a plain scan of the part's records.
    left_at: Option<RecordId>,
    /// The distances to the frequent objects that it has met, by label.
    frequent: Vec<Option<Measured>>,
}

impl State {
    fn new(sketch: QuerySketch) -> Self {
        let (test, due, frequent) = Default::default();
        let (guess, candidates) = (f64::INFINITY, Vec::with_capacity(CANDIDATES_PER_QUERY[0]));
        Self {
            sketch,
            test,
            guess,
            is_scanning: true,
            candidates,
            due,
            row_choice: RowChoice::default(),
            scanned_rows: 0,
            unsettled: 0,
            left_at: None,
            frequent,
        }
    }

    /// The members that it has taken up since it last settled candidates.
    #[inline]
    fn pending_count(&self) -> usize {
        self.candidates.len() + self.scanned_rows
    }

    #[inline]
    fn update_test(&mut self, radius: f64) {
        self.test = self.sketch.head.within(radius.min(self.guess));
    }

    /// The distance to the frequent object with this label.
    #[inline]
    fn measure_frequent(
        &mut self,
        query: &mut Query,
        frequent: &FrequentObjects,
        label: u8,
    ) -> Result<Measured> {
        let index = usize::from(label) - 1;
        if let Some(Some(distance)) = self.frequent.get(index) {
            return Ok(*distance);
        }
        let object = frequent.objects().get(index);
        let object =
            object.ok_or_else(|| Error::damaged("a member of an index has an unknown label"))?;
        self.frequent.resize(frequent.len(), None);
        Ok(*self.frequent[index].insert(query.measure(object)?))
    }
}

struct Search<'a, 'q> {
    reading: &'a ReadContext<'a>,
    /// The part at hand, for whose model the states are prepared.
    part: Part<'a>,
    points: Points,
    queries: &'a mut [Query<'q>],
    states: Vec<State>,
    /// Scratch space for ranking one query's candidates.
    estimates: Vec<f32>,
}

pub(super) fn run(reading: &ReadContext, index: &Loaded, queries: &mut [Query]) -> Result<()> {
    let parts = Part::all(index)?;
    let Some(&part) = parts.first() else { return Ok(()) };
    let mut points = Points::new(part.model.codec.shape().dimension);
    for query in queries.iter() {
        points.embed(reading.space, query.object())?;
    }
    let sketches = part.model.codec.prepare(Isa::chosen(), &points);
    let states = sketches.into_iter().map(State::new).collect();
    let mut search = Search { reading, part, points, queries, states, estimates: Vec::new() };
    if let Some(ids) = search.sparse_selection() {
        return search.for_each_part(&parts, |search| search.scan_selected(ids));
    }
    // A cold disk serves many reads at once far faster than one after another.
    if !index.was_scanned.load(Relaxed) && !index.was_scanned.swap(true, Relaxed) {
        let pages = parts.iter().flat_map(|part| PlacedPage::all(*part));
        reading.pages.read_ahead(&mut pages.map(|placed| placed.summary.page));
    }
    search.guess_radii(&parts)?;
    search.for_each_part(&parts, Search::scan_members)?;
    if search.restart_wrong_guesses() {
        search.for_each_part(&parts, Search::scan_members)?;
    }
    Ok(())
}

impl<'a> Search<'a, '_> {
    /// `visit` must leave no candidate waiting, since a candidate's score is that of one model.
    fn for_each_part(
        &mut self,
        parts: &[Part<'a>],
        mut visit: impl FnMut(&mut Self) -> Result<()>,
    ) -> Result<()> {
        for &part in parts {
            if !std::ptr::eq(part.model, self.part.model) {
                let sketches = part.model.codec.prepare(Isa::chosen(), &self.points);
                for (state, sketch) in self.states.iter_mut().zip(sketches) {
                    state.sketch = sketch;
                    state.frequent.clear();
                }
            }
            self.part = part;
            visit(self)?;
        }
        Ok(())
    }

    /// Shows the scanning queries every member of the part within their radii and their guesses.
    fn scan_members(&mut self) -> Result<()> {
        for (state, query) in self.states.iter_mut().zip(&*self.queries) {
            state.update_test(query.radius());
            (state.row_choice, state.unsettled) = (RowChoice::default(), 0);
        }
        let [least, most] = CANDIDATES_PER_QUERY;
        let room = (CANDIDATES / self.queries.len().max(1)).clamp(least, most);
        let (part, mut seen) = (self.part, 0);
        let mut scanner = Scanner::new(self, PlacedPage::all(part));
        while let Some(page) = scanner.scan_next(self, Pass::Members)? {
            seen += page.slots;
            if scanner.max_pending() >= room {
                self.refine(room / 2)?;
                self.fall_back_to_scan(seen, RecordId(page.newest.0 + 1));
            }
        }
        self.refine(0)?;
        let starts = self.states.iter_mut().map(|state| {
            state.is_scanning |= state.left_at.is_some();
            state.left_at.take()
        });
        let end = part.segments.last().map_or(RecordId(0), |last| last.end());
        finish_by_scan(self.reading, self.queries, starts, end)
    }

    /// A query goes on with a scan of the records once it has had to fetch so many of the `seen`
    /// members that scanning them all would have been cheaper.
    fn fall_back_to_scan(&mut self, seen: usize, next: RecordId) {
        for (state, query) in self.states.iter_mut().zip(&*self.queries) {
            let size = query.object().len();
            let scanned = cost::NEXT_RECORD.of(size) + cost::SIMD_DISTANCE.of(size);
            let fetched = cost::RECORD_IN_PAGE.of(size) + cost::SIMD_DISTANCE.of(size);
            let affordable = (seen as f64 * scanned / fetched) as usize;
            // Until a search has filled its limit twice over, its radius is still loose.
            let expected = query.goal().limit.unwrap_or(0).saturating_mul(2).min(affordable);
            if state.is_scanning && state.unsettled > expected + affordable {
                (state.is_scanning, state.left_at) = (false, Some(next));
            }
        }
    }

    /// A guess was right if the query has proven a radius within it. The others start over without
    /// one, so no answer depends on a guess. It says whether there are any.
    fn restart_wrong_guesses(&mut self) -> bool {
        for (state, query) in self.states.iter_mut().zip(&mut *self.queries) {
            state.is_scanning = query.tighten_radius() > state.guess;
            if state.is_scanning {
                query.restart();
                state.guess = f64::INFINITY;
            }
        }
        self.states.iter().any(|state| state.is_scanning)
    }
}
