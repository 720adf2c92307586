//! Decides whether a collection gets heads, and of which shape, by trying them on a sample.

mod clusters;
mod sample;
mod trial;

use self::sample::Sample;
use self::trial::Trial;
use super::Heads;
use super::model::{LoadedModel, Model};
use super::page::{Format, PageLayout};
use crate::Result;
use crate::index::WriteContext;
use crate::metric::sketch::heads::{Fit, GROUP, Measure, Shape};
use crate::pager::Pages;
use crate::store::RecordId;

/// In fewer dimensions the boxes around clusters rule out most members unread.
const MIN_DIMENSIONS: usize = 24;
/// Smaller collections are searched in well under a millisecond in any layout.
const MIN_RECORDS: u64 = 4096;
/// For the inner product, where the alternative is a scan.
const MIN_RECORDS_TO_BEAT_A_SCAN: u64 = 512;
/// Finding the axes costs the square of the dimension for each point.
const MAX_DIMENSIONS_FOR_AXES: usize = 4096;
/// Even a tiny pool leaves this much to choose with.
const MIN_BUDGET: usize = 3 << 20;
/// The layout in use stays unless another's cost is below this share of its own.
const WORTH_A_REBUILD: f64 = 0.85;
/// Axes that hold less of the variance rule out nothing.
const MIN_VARIANCE_SHARE: f32 = 0.5;
const AXIS_COUNTS: [usize; 19] =
    [0, 8, 16, 24, 32, 48, 64, 80, 96, 128, 160, 192, 224, 256, 320, 384, 480, 640, 960];

/// Which layout a collection gets.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::index) enum Preference {
    /// Whichever a trial finds faster.
    Fastest,
    Clusters,
    /// Heads wherever they are possible, however few or short the vectors are.
    Heads,
    /// Texts by length, however few they are. For other objects it is the same as `Fastest`.
    Lengths,
}

pub(in crate::index) enum Review {
    /// The heads in use are about as good as any.
    Keep,
    Build(Box<Fitted>),
    NoHeads,
}

pub(in crate::index) struct Fitted {
    pub(super) model: Model,
    /// Its [loss](Model::loss) on records like those that it was fitted to.
    pub(super) loss: f32,
}

/// Compares the best heads for the records with those in use, and with clusters.
pub(in crate::index) fn review(
    writing: &mut WriteContext,
    current: Option<&Heads>,
    preference: Preference,
) -> Result<Review> {
    let pages = &*writing.pages;
    let rival = current.map(|heads| heads.model_for_all(pages)).transpose()?.flatten();
    let (first, has_heads) = (RecordId(0), current.is_some());
    review_from(writing, first, (has_heads, rival), preference)
}

/// Likewise for the records from `first` on. Only the model `rival` can be kept.
pub(super) fn review_from(
    writing: &mut WriteContext,
    first: RecordId,
    (has_heads, rival): (bool, Option<&LoadedModel>),
    preference: Preference,
) -> Result<Review> {
    let Some((measure, dimension)) = vectors_for_heads(writing, preference)? else {
        return Ok(Review::NoHeads);
    };
    let (records, body_size) = (writing.objects.len(), writing.pages.body_size());
    let loan = writing.pages.borrow_memory()?;
    let budget = loan.bytes().max(MIN_BUDGET);
    let sample = Sample::draw(&writing.reading(), first, dimension, budget / 2)?;
    let most_axes = most_axes(measure, dimension, records, budget / 2);
    let (members, others) = sample.split();
    let fit = Fit::new(measure, &sample.points, &others, most_axes.unwrap_or(0));
    let layout_of =
        |shape| PageLayout::new(Format::new(shape, sample.frequent.len(), None), body_size);

    let plain = Shape { measure, dimension, axes: None, bits: 8 };
    let Some(codec) = fit.codec(plain) else { return Ok(Review::NoHeads) };
    let trial = Trial::new(&sample, members, &codec, records);
    let mut best = (f64::INFINITY, Review::NoHeads);
    if measure != Measure::Product && preference == Preference::Fastest {
        let cost = clusters::cost(&trial, &fit);
        best.0 = if has_heads { cost } else { cost * WORTH_A_REBUILD };
    }
    if let Some(rival) = rival {
        let cost = trial.cost(&rival.model, &rival.layout) * WORTH_A_REBUILD;
        if cost < best.0 {
            best = (cost, Review::Keep);
        }
    }
    for (shape, layout) in shapes(plain, most_axes, &fit, layout_of) {
        writing.advance(0)?;
        if trial.scan_cost(&layout) < best.0
            && let Some(codec) = fit.codec(shape)
        {
            let model = Model { codec, frequent: sample.frequent.clone() };
            let cost = trial.cost(&model, &layout);
            if cost < best.0 {
                let loss = model.loss(&trial.queries);
                best = (cost, Review::Build(Box::new(Fitted { model, loss })));
            }
        }
    }
    Ok(best.1)
}

/// The measure and the dimension, if heads are possible and worth a trial.
fn vectors_for_heads(
    writing: &WriteContext,
    preference: Preference,
) -> Result<Option<(Measure, usize)>> {
    let (records, is_metric) = (writing.objects.len(), writing.space.properties().is_metric);
    let (fewest_records, fewest_dimensions) = match preference {
        Preference::Heads => (1, 1),
        _ if !is_metric => (MIN_RECORDS_TO_BEAT_A_SCAN, 1),
        Preference::Fastest | Preference::Lengths => (MIN_RECORDS, MIN_DIMENSIONS),
        Preference::Clusters => return Ok(None),
    };
    if records < fewest_records || writing.pages.format_version() < 2 {
        return Ok(None);
    }
    let Some(first) = writing.objects.scan(RecordId(0)).next(&*writing.pages)? else {
        return Ok(None);
    };
    let vectors = Measure::of(writing.space.sketching(first.object())?);
    Ok(vectors.filter(|(_, dimension)| {
        (fewest_dimensions..writing.pages.body_size()).contains(dimension)
    }))
}

/// `None` under L1, which a rotation does not keep.
fn most_axes(measure: Measure, dimension: usize, records: u64, budget: usize) -> Option<usize> {
    // The covariance is held twice.
    let is_affordable =
        dimension <= MAX_DIMENSIONS_FOR_AXES && 2 * dimension.pow(2) * size_of::<f32>() <= budget;
    // More axes than this would take about as much room as the heads.
    let by_records = (records / 32).clamp(16, 1024) as usize;
    let most =
        if is_affordable { dimension.min((dimension / 2).max(384)).min(by_records) } else { 0 };
    (measure != Measure::L1).then_some(most)
}

/// The shapes that fit in a page, the shortest heads first.
fn shapes(
    plain: Shape,
    most_axes: Option<usize>,
    fit: &Fit,
    layout_of: impl Fn(Shape) -> Option<PageLayout>,
) -> Vec<(Shape, PageLayout)> {
    let mut shapes = Vec::new();
    for bits in [4, 8] {
        shapes.push(Shape { bits, ..plain });
        let Some(most) = most_axes else { continue };
        let with = |axes: usize| Shape { axes: Some(axes), bits, ..plain };
        let per_page = |axes| layout_of(with(axes)).map(|layout| layout.heads_per_page);
        for axes in AXIS_COUNTS.into_iter().filter(|axes| *axes < most).chain([most]) {
            // A few more axes fill what would be left empty in each page.
            let wider =
                (axes..=most).step_by(GROUP).take_while(|wider| per_page(*wider) == per_page(axes));
            let axes = wider.last().unwrap_or(axes);
            // With no axes a head says only how long its vector is, and the rows do the work.
            let is_useful =
                (axes, bits) == (0, 4) || fit.variance_share(axes) >= MIN_VARIANCE_SHARE;
            if is_useful && !shapes.contains(&with(axes)) {
                shapes.push(with(axes));
            }
        }
    }
    shapes.sort_by_key(|shape| shape.head_size());
    shapes.into_iter().filter_map(|shape| Some((shape, layout_of(shape)?))).collect()
}
