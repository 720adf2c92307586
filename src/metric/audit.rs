//! Looks for evidence that a distance function is not a metric.

use std::borrow::Borrow;
use std::fmt;

use super::properties::Properties;
use super::{Metric, rounding};

/// An object's nearest neighbour is sought among this many.
const MAX_NEIGHBOURS: usize = 1000;

/// Tests `metric` on `objects`, and returns the first counter-example to anything that exact search
/// relies on: see [`Rule`].
///
/// Every triple of objects is tried if there are at most `samples` of them. Otherwise it tries
/// `samples` random ones, and as many in which two objects are near each other, where scores that
/// are nearly metrics fail. They are the same on every run. `None` is evidence, not proof.
///
/// ```
/// use metricdb::metric::{Levenshtein, find_violation};
///
/// let words = ["ca", "ac", "abc", ""];
/// assert_eq!(find_violation(&Levenshtein, words, 10_000), None);
/// ```
pub fn find_violation<'a, M: Metric, T: Borrow<M::Object> + ?Sized + 'a>(
    metric: &M,
    objects: impl IntoIterator<Item = &'a T>,
    samples: usize,
) -> Option<Violation> {
    let audit = Audit { metric, objects: objects.into_iter().map(T::borrow).collect() };
    audit.run(samples).err()
}

/// A counter-example from [`find_violation`]. Displays as a sentence with the distances involved.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{rule}: {evidence}")]
pub struct Violation {
    rule: Rule,
    objects: Vec<usize>,
    evidence: String,
}

impl Violation {
    /// The rule that was broken.
    pub fn rule(&self) -> Rule {
        self.rule
    }

    /// The positions of the one, two or three objects that break it. For the triangle inequality
    /// they are `[a, b, c]` with d(a, c) > d(a, b) + d(b, c).
    pub fn objects(&self) -> &[usize] {
        &self.objects
    }
}

/// Something that exact search needs of a [`Metric`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Rule {
    /// An object can be encoded, and decodes to one that is 0 away from it.
    Encoding,
    /// A distance is finite and not negative.
    Range,
    /// d(a, a) = 0.
    Identity,
    /// d(a, b) = d(b, a), to within rounding.
    Symmetry,
    /// d(a, c) <= d(a, b) + d(b, c), to within rounding.
    Triangle,
    /// [`Metric::distance_within`] and [`Metric::prepare`] agree with [`Metric::distance`].
    Cutoff,
    /// [`Metric::sketch_bound`] is never above the distance.
    Sketch,
}

impl fmt::Display for Rule {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.pad(match self {
            Self::Encoding => "an object does not survive encoding",
            Self::Range => "a distance is negative or not finite",
            Self::Identity => "an object is not at distance 0 from itself",
            Self::Symmetry => "the distance is not symmetric",
            Self::Triangle => "the triangle inequality fails",
            Self::Cutoff => "a cut-off or a prepared query changes the answer",
            Self::Sketch => "a sketch's bound is above the distance",
        })
    }
}

struct Audit<'a, M: Metric> {
    metric: &'a M,
    objects: Vec<&'a M::Object>,
}

type Checked<T = ()> = Result<T, Violation>;

fn require(holds: bool, rule: Rule, objects: &[usize], evidence: fmt::Arguments) -> Checked {
    if holds {
        return Ok(());
    }
    Err(Violation { rule, objects: objects.to_vec(), evidence: evidence.to_string() })
}

impl<M: Metric> Audit<'_, M> {
    fn run(&self, samples: usize) -> Checked {
        let count = self.objects.len();
        (0..count).try_for_each(|a| self.single(a))?;

        let triples = count.checked_pow(3).filter(|&triples| triples <= samples);
        let mut random = fastrand::Rng::with_seed(0);
        (0..triples.unwrap_or(samples)).try_for_each(|turn| {
            self.triple(match triples {
                Some(_) => [turn / count / count, turn / count % count, turn % count],
                None => std::array::from_fn(|_| random.usize(..count)),
            })
        })?;
        if triples.is_some() {
            return Ok(());
        }
        let size = count.min(MAX_NEIGHBOURS);
        (0..samples.div_ceil(size)).try_for_each(|_| {
            let others = random.choose_multiple(0..count, size);
            self.near_triples(random.usize(..count), &others)
        })
    }

    /// Finds the nearest neighbour of `a` among `others`, and tries the rest as the third corner.
    fn near_triples(&self, a: usize, others: &[usize]) -> Checked {
        let from = |a| others.iter().map(|&c| self.distance(a, c)).collect::<Checked<Vec<_>>>();
        let from_a = from(a)?;
        let apart = others.iter().zip(&from_a).filter(|(_, distance)| **distance > 0.0);
        let Some((&b, &ab)) = apart.min_by(|x, y| x.1.total_cmp(y.1)) else { return Ok(()) };
        for ((&c, &ac), bc) in others.iter().zip(&from_a).zip(from(b)?) {
            self.triangle([a, b, c], [ab, bc, ac])?;
            self.triangle([b, a, c], [ab, ac, bc])?;
        }
        Ok(())
    }

    fn single(&self, a: usize) -> Checked {
        let (metric, object) = (self.metric, self.objects[a]);
        let mut bytes = Vec::new();
        let decoded = metric.encode(object, &mut bytes).and_then(|()| metric.decode(&bytes));
        let decoded = decoded.map_err(|error| Violation {
            rule: Rule::Encoding,
            objects: vec![a],
            evidence: format!("#{a}: {error}"),
        })?;

        let own = self.distance(a, a)?;
        require(own == 0.0, Rule::Identity, &[a], format_args!("d(#{a}, #{a}) = {own}"))?;
        let moved = metric.distance(object, decoded.borrow());
        require(moved == 0.0, Rule::Encoding, &[a], format_args!("#{a} comes back {moved} away"))
    }

    fn triple(&self, [a, b, c]: [usize; 3]) -> Checked {
        let (ab, bc, ac) = (self.distance(a, b)?, self.distance(b, c)?, self.distance(a, c)?);
        self.symmetry(a, b, ab)?;
        self.triangle([a, b, c], [ab, bc, ac])?;
        self.cutoffs(a, b, ab, [f64::INFINITY, ab, ab.next_down().max(0.0), ab / 2.0, 0.0, ac])?;
        self.sketch(a, b, ab)
    }

    fn triangle(&self, [a, b, c]: [usize; 3], [ab, bc, ac]: [f64; 3]) -> Checked {
        let scale = Properties::of(self.metric).scale;
        let holds = rounding::gap(scale.to_index(ac), scale.reach(ab) + scale.reach(bc)) <= 0.0;
        let evidence =
            format_args!("d(#{a}, #{c}) = {ac}, but d(#{a}, #{b}) = {ab} and d(#{b}, #{c}) = {bc}");
        require(holds, Rule::Triangle, &[a, b, c], evidence)
    }

    fn distance(&self, a: usize, b: usize) -> Checked<f64> {
        let distance = self.metric.distance(self.objects[a], self.objects[b]);
        let valid = (0.0..f64::INFINITY).contains(&distance);
        require(valid, Rule::Range, &[a, b], format_args!("d(#{a}, #{b}) = {distance}"))?;
        Ok(distance)
    }

    fn symmetry(&self, a: usize, b: usize, ab: f64) -> Checked {
        let ba = self.distance(b, a)?;
        let evidence = format_args!("d(#{a}, #{b}) = {ab}, but d(#{b}, #{a}) = {ba}");
        require(ab.max(ba) <= rounding::widen(ab.min(ba)), Rule::Symmetry, &[a, b], evidence)
    }

    fn cutoffs(&self, a: usize, b: usize, ab: f64, cutoffs: [f64; 6]) -> Checked {
        let (query, object) = (self.objects[a], self.objects[b]);
        let mut prepared = self.metric.prepare(query);
        for cutoff in cutoffs {
            let direct = self.metric.distance_within(query, object, cutoff);
            let prepared = prepared.as_mut().map_or(direct, |prepared| prepared(object, cutoff));
            for (method, found) in [("distance_within", direct), ("prepare", prepared)] {
                let holds = if ab <= cutoff { found == ab } else { found > cutoff };
                let evidence = format_args!(
                    "d(#{a}, #{b}) = {ab}, but {method} gives {found} with the cut-off {cutoff}"
                );
                require(holds, Rule::Cutoff, &[a, b], evidence)?;
            }
        }
        Ok(())
    }

    fn sketch(&self, a: usize, b: usize, ab: f64) -> Checked {
        let [Some(first), Some(second)] = [a, b].map(|at| self.metric.sketch(self.objects[at]))
        else {
            return Ok(());
        };
        let bound = self.metric.sketch_bound(first, second);
        let evidence = format_args!("d(#{a}, #{b}) = {ab}, but the bound is {bound}");
        require(rounding::gap(bound, 0.0) <= ab, Rule::Sketch, &[a, b], evidence)
    }
}
