//! Chooses pivots from a sample whose distances are all known, and judges them on it.

use std::collections::BinaryHeap;

use fastrand::Rng;

use super::Pivots;
use super::selectivity::Selectivity;
use crate::Result;
use crate::index::{PreparedDistance, WriteContext, visit_sample};
use crate::metric::sketch::pivots::{MAX_PIVOTS, QueryCodes, code, code_size};
use crate::metric::sketch::{Isa, vectorized};

/// Among fewer records, `auto` spends no calls on pivots.
const MIN_RECORDS: u64 = 128;
/// What a build may spend on the sample, in calls for each record.
const CALLS_PER_RECORD: u64 = 16;
const MAX_SAMPLE_SIZE: u64 = 512;
/// A review may fall to a commit of one record, so its sample is smaller.
const MAX_REVIEW_SIZE: u64 = 256;
const MAX_SAMPLE_BYTES: usize = 32 << 20;
/// The pairs that pivots are chosen by, for each object of the sample.
const PAIRS_PER_OBJECT: usize = 8;
const MAX_QUERIES: usize = 128;
/// The numbers of pivots that `auto` tries.
const COUNTS: [usize; 5] = [8, 16, 32, 48, MAX_PIVOTS];
/// Pivots are judged by a search for this many neighbours.
const USUAL_LIMIT: f64 = 10.0;
/// About the fewest calls that a search of balls takes.
const MIN_CALLS_OF_BALLS: f64 = 64.0;
/// Pivots are replaced once they take this many times the calls of new ones.
const MAX_EXCESS: f64 = 1.5;

/// The pivots for a new index, or `None` if it does better without. `count` insists on a number.
pub(in crate::index::clusters) fn choose(
    writing: &mut WriteContext,
    count: Option<usize>,
) -> Result<Option<Pivots>> {
    let size = (2 * CALLS_PER_RECORD * writing.objects.len()).isqrt().min(MAX_SAMPLE_SIZE);
    let Some(mut trial) = Trial::draw(writing, size, count)? else { return Ok(None) };
    Ok(trial.best(count).map(|(pivots, _)| pivots))
}

pub(in crate::index::clusters) enum Review {
    Keep,
    /// The index should have these pivots, or none.
    Change(Option<Pivots>),
}

/// Compares the pivots in use with new ones. Its calls are a few for each of the `new_records`
/// since the last review, and have a fixed limit.
pub(in crate::index::clusters) fn review(
    writing: &mut WriteContext,
    count: Option<usize>,
    current: Option<&Pivots>,
    new_records: u64,
) -> Result<Review> {
    let size = (CALLS_PER_RECORD * new_records).isqrt().min(MAX_REVIEW_SIZE);
    let Some(mut trial) = Trial::draw(writing, size, count)? else { return Ok(Review::Keep) };
    Ok(match (current, trial.best(count)) {
        (None, None) => Review::Keep,
        (Some(current), Some((new, score))) => {
            let is_short = count.is_some() && current.len() < new.len();
            let distances = trial.distances_to(writing, current)?;
            let calls = trial.score(&distances, current.len(), current.step).calls;
            match is_short || calls > MAX_EXCESS * score.calls {
                true => Review::Change(Some(new)),
                false => Review::Keep,
            }
        }
        (_, best) => Review::Change(best.map(|(pivots, _)| pivots)),
    })
}

/// How some pivots did on the sample.
struct Score {
    /// What a usual search of the whole collection would spend on records that are no answers.
    calls: f64,
    /// Whether most of that is because 8 bits cannot tell near records apart. Balls can.
    is_too_coarse: bool,
    selectivity: Selectivity,
}

struct Trial {
    /// In random order.
    objects: Vec<Box<[u8]>>,
    /// A row for each object, with its index distance to each.
    distances: Vec<Vec<f64>>,
    /// The objects that are no pivots, on which pivots are judged.
    members: Vec<usize>,
    records: f64,
}

impl Trial {
    fn draw(writing: &mut WriteContext, size: u64, count: Option<usize>) -> Result<Option<Self>> {
        let records = writing.objects.len();
        if count.is_none() && records < MIN_RECORDS {
            return Ok(None);
        }
        let mut objects = sample_objects(writing, size.max(2 * count.unwrap_or(0) as u64))?;
        Rng::with_seed(records).shuffle(&mut objects);
        let mut distances = vec![vec![0.0; objects.len()]; objects.len()];
        for (index, object) in objects.iter().enumerate() {
            let mut prepared = PreparedDistance::new(writing.space, object)?;
            for (other, object) in objects[..index].iter().enumerate() {
                let distance = prepared.to(object)?;
                (distances[index][other], distances[other][index]) = (distance, distance);
            }
            writing.advance(0)?;
        }
        let trial = Self { objects, distances, members: Vec::new(), records: records as f64 };
        Ok(Some(trial).filter(|trial| !trial.objects.is_empty()))
    }

    /// The pivots with which a search takes the fewest calls, unless balls are likely to take fewer.
    fn best(&mut self, count: Option<usize>) -> Option<(Pivots, Score)> {
        let size = self.objects.len();
        let counts: Vec<_> = match count {
            Some(count) => vec![count.min(size)],
            None => COUNTS.into_iter().filter(|count| 2 * count <= size).collect(),
        };
        let step = self.step();
        let order = self.greedy_order(*counts.last()?, step);
        self.members = (0..size).filter(|index| !order.contains(index)).collect();
        let to_pivots = |member: &usize| {
            Vec::from_iter(order.iter().map(|pivot| self.distances[*member][*pivot]))
        };
        let distances: Vec<_> = self.members.iter().map(to_pivots).collect();
        let (mut best, mut score) = (counts[0], self.score(&distances, counts[0], step));
        for &more in &counts[1..] {
            // The pivots themselves are among the calls.
            if score.calls > more as f64
                && let other = self.score(&distances, more, step)
                && other.calls < score.calls
            {
                (best, score) = (more, other);
            }
        }
        let objects = order[..best].iter().map(|pivot| self.objects[*pivot].clone()).collect();
        let pivots = Pivots { objects, step, selectivity: score.selectivity };
        (count.is_some() || !score.is_too_coarse).then_some((pivots, score))
    }

    /// A step whose codes span the distances, but for those of a few far outliers.
    fn step(&self) -> f64 {
        let usual = self.distances.iter().take(MAX_QUERIES / 4).flatten().copied();
        let mut usual: Vec<_> = usual.filter(|distance| *distance > 0.0).collect();
        if usual.is_empty() {
            return 1.0;
        }
        let rank = usual.len() * 9 / 10;
        let high = *usual.select_nth_unstable_by(rank, f64::total_cmp).1;
        let greatest = self.distances.iter().flatten().copied().fold(0.0, f64::max);
        (greatest.min(2.0 * high) / f64::from(u8::MAX)).max(f64::MIN_POSITIVE)
    }

    /// Takes, one after another, the object that most raises the mean bound on some random pairs.
    /// This is the incremental selection of Bustos, Navarro and Chávez.
    fn greedy_order(&self, count: usize, step: f64) -> Vec<usize> {
        // The objects are in random order, so each is simply paired with the next few.
        let size = self.objects.len();
        let gaps_by = |distances: &Vec<f64>| {
            let codes = distances.iter().map(|distance| code(*distance, step));
            let codes: Vec<_> = codes.cycle().take(size + PAIRS_PER_OBJECT).collect();
            let mut gaps = Vec::with_capacity(size * PAIRS_PER_OBJECT);
            for later in codes[1..].windows(size) {
                gaps.extend(codes.iter().zip(later).map(|(a, b)| a.abs_diff(*b)));
            }
            gaps
        };
        let gaps: Vec<_> = self.distances.iter().map(gaps_by).collect();

        let (mut bounds, mut order) = (vec![0_u8; size * PAIRS_PER_OBJECT], Vec::new());
        // A gain never grows, so a candidate that still leads once it is brought up to date is best.
        let mut gains: BinaryHeap<_> = (0..size).map(|candidate| (u32::MAX, candidate)).collect();
        while order.len() < count
            && let Some((_, candidate)) = gains.pop()
        {
            let raised = gaps[candidate].iter().zip(&bounds);
            let gain = vectorized(
                #[inline(always)]
                || raised.map(|(gap, bound)| u32::from(gap.saturating_sub(*bound))).sum(),
            );
            if gains.peek().is_some_and(|(next, _)| gain < *next) {
                gains.push((gain, candidate));
            } else {
                let raised = bounds.iter_mut().zip(&gaps[candidate]);
                raised.for_each(|(bound, gap)| *bound = *gap.max(bound));
                order.push(candidate);
            }
        }
        order
    }

    /// Each member's distances to some pivots.
    fn distances_to(&self, writing: &mut WriteContext, pivots: &Pivots) -> Result<Vec<Vec<f64>>> {
        let measure = |member: &usize| {
            writing.advance(0)?;
            let mut prepared = PreparedDistance::new(writing.space, &self.objects[*member])?;
            pivots.objects.iter().map(|pivot| prepared.to(pivot)).collect()
        };
        self.members.iter().map(measure).collect()
    }

    /// Lets members search for their nearest other member with the first `count` of some pivots.
    /// `to_pivots` has a row of distances for each member.
    fn score(&self, to_pivots: &[Vec<f64>], count: usize, step: f64) -> Score {
        let (mut codes, mut levels) = (Vec::new(), Vec::new());
        for distances in to_pivots {
            codes.extend(distances[..count].iter().map(|distance| code(*distance, step)));
            codes.resize(codes.len().next_multiple_of(code_size(count)), 0);
        }
        let [mut near, mut measured, mut unresolved, mut wasted] = [0_u32; 4];
        let mut histogram = [0; 256];
        for (member, own) in self.members.iter().zip(to_pivots).take(MAX_QUERIES) {
            let query = QueryCodes::new(&own[..count], step);
            levels.clear();
            query.object_levels(Isa::chosen(), &codes, &mut levels);
            let distances = self.members.iter().map(|other| self.distances[*member][*other]);
            // Copies are answers under any index, so they say nothing of the pivots.
            let others = distances.zip(&levels).filter(|(distance, _)| *distance > 0.0);
            let radius = others.clone().map(|other| other.0).fold(f64::INFINITY, f64::min);
            let last_level = query.last_level(radius);
            for (distance, level) in others {
                histogram[usize::from(*level)] += 1;
                if *level > last_level {
                    continue;
                }
                measured += 1;
                near += u32::from(distance <= radius);
                unresolved += u32::from(*level == 0);
                wasted += u32::from(*level > 0 && distance > radius + 2.0 * step);
            }
        }

        let members = self.members.len().max(1) as f64;
        let (queries, scale) = (members.min(MAX_QUERIES as f64), self.records / members);
        // The waste grows with the answers. Records with the same codes are measured in any case.
        let wasted = f64::from(wasted) / queries;
        let unresolved = f64::from(unresolved) / queries * scale;
        let share = |pairs: u32| f64::from(pairs.max(1)) / (queries * members + 1.0);
        Score {
            calls: count as f64 + wasted * scale.min(USUAL_LIMIT) + unresolved,
            is_too_coarse: unresolved > MIN_CALLS_OF_BALLS + wasted * scale,
            selectivity: Selectivity::new(share(near), share(measured), &histogram),
        }
    }
}

/// The objects of `size` random records, or of fewer if they are large.
fn sample_objects(writing: &WriteContext, mut size: u64) -> Result<Vec<Box<[u8]>>> {
    loop {
        let (mut objects, mut bytes) = (Vec::new(), 0);
        visit_sample(&writing.reading(), None, size, &mut |record| {
            bytes += record.object().len();
            if bytes <= MAX_SAMPLE_BYTES {
                objects.push(record.object().into());
            }
            Ok(())
        })?;
        if bytes <= MAX_SAMPLE_BYTES {
            return Ok(objects);
        }
        size /= 2;
    }
}
