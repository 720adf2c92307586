//! Tells whether rounding to a collection's type blurs the differences between its vectors.

use super::dtype::with_element;
use super::element::{Storable, Value};
use super::encoding::is_directional;
use super::{Dtype, L2, distance};
use crate::metric::{Object, ObjectKind, TypedBuiltin};

const SAMPLE_SIZE: usize = 256;
/// Long vectors get a smaller sample, but never fewer than this.
const SMALLEST_SAMPLE: usize = 4;
const MAX_SAMPLED_VALUES: usize = 1 << 20;

/// Watches vectors on their way into a collection, and warns if rounding them to its type is large
/// beside their spread. That happens to coordinates and timestamps, which lie far from zero.
///
/// It keeps an evenly spaced sample of up to 256 vectors, so showing it all of them costs little.
/// It compares medians, which outliers do not move. It warns when rounding exceeds 1/32,768 of the
/// spread under `float32`, or 1/512 under `float16`: well above what data around zero lose.
///
/// ```
/// use metricdb::dynamic::RoundingCheck;
/// use metricdb::metric::Builtin;
///
/// let mut check = RoundingCheck::new(Builtin::L2);
/// for step in 0..100 {
///     check.observe(&[500_000.0, 5_400_000.0 + f64::from(step) * 0.37]);
/// }
/// assert!(check.warning().unwrap().contains("float64"));
/// ```
#[derive(Clone, Debug)]
pub struct RoundingCheck {
    metric: TypedBuiltin,
    sample: Vec<Vec<f64>>,
    seen: u64,
    /// One vector in this many is sampled.
    stride: u64,
}

impl RoundingCheck {
    /// A check for a collection under `metric`. It never warns about a metric that rounds nothing.
    pub fn new(metric: impl Into<TypedBuiltin>) -> Self {
        Self { metric: metric.into(), sample: Vec::new(), seen: 0, stride: 1 }
    }

    /// Notes a vector as it was given, before any rounding. One that is not finite, or whose length
    /// is not the first's, is ignored.
    pub fn observe(&mut self, vector: &[f64]) {
        if self.tolerance().is_none()
            || self.sample.first().is_some_and(|first| first.len() != vector.len())
        {
            return;
        }
        if self.seen.is_multiple_of(self.stride) {
            if vector.is_empty() || !vector.iter().all(|value| value.is_finite()) {
                return;
            }
            self.sample.push(vector.to_vec());
            let most = (MAX_SAMPLED_VALUES / vector.len()).clamp(SMALLEST_SAMPLE, SAMPLE_SIZE);
            if self.sample.len() > most {
                self.sample = std::mem::take(&mut self.sample).into_iter().step_by(2).collect();
                self.stride *= 2;
            }
        }
        self.seen += 1;
    }

    /// Like [`observe`](Self::observe), and says whether the collection's type may round the object.
    pub fn observe_object(&mut self, object: &Object) -> bool {
        match object {
            Object::Vector64(values) => self.observe(values),
            Object::Vector(values) if self.metric.dtype == Dtype::Float16 => {
                self.observe(&values.iter().copied().map(f64::from).collect::<Vec<_>>());
            }
            _ => return false,
        }
        true
    }

    /// A sentence for the user, if the vectors so far lose too much.
    pub fn warning(&self) -> Option<String> {
        let tolerance = self.tolerance()?;
        let (points, errors): (Vec<_>, Vec<_>) =
            self.sample.iter().filter_map(|vector| self.point_and_error(vector)).unzip();
        let centre: Vec<f64> = (0..points.first()?.len())
            .filter_map(|axis| median(points.iter().map(|point| point[axis]).collect()))
            .collect();
        // Copies of one vector say nothing about the spread, even if they are most of the data.
        let (spreads, errors) = (points.iter().map(|point| euclidean(point, &centre)).zip(errors))
            .filter(|(spread, _)| *spread > 0.0)
            .unzip();
        let (spread, error) = (median(spreads)?, median(errors)?);
        (error > spread * tolerance).then(|| {
            format!(
                "rounding to {} moves these vectors by about {}, which is large beside their \
                 spread of about {}, so near neighbours may change places; store them as float64 \
                 to keep every digit",
                self.metric.dtype,
                two_digits(error),
                two_digits(spread),
            )
        })
    }

    /// The share of the spread that rounding may take, if the type rounds at all.
    fn tolerance(&self) -> Option<f64> {
        match (self.metric.object_kind(), self.metric.dtype) {
            (ObjectKind::Vector, Dtype::Float32) => Some(1.0 / 32768.0),
            (ObjectKind::Vector, Dtype::Float16) => Some(1.0 / 512.0),
            _ => None,
        }
    }

    /// The vector as the metric sees it, and how far rounding moves that.
    fn point_and_error(&self, vector: &[f64]) -> Option<(Vec<f64>, f64)> {
        let round =
            |value: &f64| with_element!(self.metric.dtype, T => T::nearest(*value).map(T::as_f64));
        let rounded = vector.iter().map(round).collect::<Option<Vec<_>>>()?;
        let length = match is_directional(self.metric.builtin) {
            true => euclidean(vector, &vec![0.0; vector.len()]),
            false => 1.0,
        };
        let error = euclidean(vector, &rounded) / length;
        error.is_finite().then(|| (vector.iter().map(|value| value / length).collect(), error))
    }
}

fn euclidean(a: &[f64], b: &[f64]) -> f64 {
    distance::<L2, f64>(a, b, f64::INFINITY)
}

fn median(mut values: Vec<f64>) -> Option<f64> {
    let middle = values.len().checked_sub(1)? / 2;
    Some(*values.select_nth_unstable_by(middle, f64::total_cmp).1)
}

fn two_digits(value: f64) -> String {
    let scientific = format!("{value:.1e}");
    match scientific.parse::<f64>() {
        Ok(rounded) if (1e-4..1e6).contains(&rounded) => rounded.to_string(),
        _ => scientific,
    }
}
