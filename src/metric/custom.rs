//! Runs a user's metric on encoded objects.

use std::borrow::Borrow;
use std::sync::Arc;

use super::properties::Properties;
use super::space::{Probe, Signature, SignatureRule, Sketching, Space};
use super::{Metric, PreparedQuery, rounding};
use crate::watch::{MAX_STRIDE, Watch};
use crate::{Error, Result};

pub(super) struct CustomSpace<M>(pub(super) Arc<M>);

impl<M: Metric> Space for CustomSpace<M> {
    fn probe(&self, object: &[u8]) -> Result<Box<dyn Probe + '_>> {
        let metric = &*self.0;
        let query = metric.decode(object)?;
        let sketch = metric.sketch(&query);
        let measure = metric.prepare(&query).unwrap_or_else(|| {
            let query = query.into_owned();
            Box::new(move |object, cutoff| metric.distance_within(query.borrow(), object, cutoff))
        });
        Ok(Box::new(CustomProbe { metric, measure, sketch }))
    }

    fn distance(&self, a: &[u8], b: &[u8]) -> Result<f64> {
        let metric = &*self.0;
        let (a, b) = (metric.decode(a)?, metric.decode(b)?);
        checked(metric, metric.distance(&a, &b), f64::INFINITY)
    }

    fn properties(&self) -> Properties {
        Properties::METRIC
    }

    fn sketching(&self, sample: &[u8]) -> Result<Sketching> {
        Ok(match self.signature(sample)?.weight {
            0 => Sketching::None,
            _ => Sketching::Signature { rule: SignatureRule::Opaque, words: 1 },
        })
    }

    /// The weight says whether the object has a sketch.
    fn signature(&self, object: &[u8]) -> Result<Signature> {
        let sketch = self.0.sketch(&*self.0.decode(object)?);
        Ok(sketch.map(|sketch| Signature::new([sketch, 0, 0, 0], 1)).unwrap_or_default())
    }
}

struct CustomProbe<'a, M: Metric> {
    metric: &'a M,
    measure: PreparedQuery<'a, M::Object>,
    sketch: Option<u64>,
}

impl<M: Metric> Probe for CustomProbe<'_, M> {
    fn distance_within(&mut self, object: &[u8], cutoff: f64) -> Result<f64> {
        let object = self.metric.decode(object)?;
        checked(self.metric, (self.measure)(&object, cutoff), cutoff)
    }

    /// A user's metric may take any time, so the clock is read at least once in 16 distances.
    fn distance_watched(&mut self, object: &[u8], cutoff: f64, watch: &Watch) -> Result<f64> {
        watch.spend(MAX_STRIDE / 16)?;
        self.distance_within(object, cutoff)
    }

    fn bound(&self, signature: &Signature) -> f64 {
        let Some(sketch) = self.sketch.filter(|_| signature.weight != 0) else { return 0.0 };
        let bound = self.metric.sketch_bound(sketch, signature.words[0]);
        // The bound and the distance may round differently.
        if bound.is_finite() { rounding::gap(bound, 0.0).max(0.0) } else { 0.0 }
    }
}

/// Refuses what is no distance. Infinity is a fair way to say "past the cut-off", if there is one.
fn checked<M: Metric>(metric: &M, distance: f64, cutoff: f64) -> Result<f64> {
    if distance >= 0.0 && (distance.is_finite() || cutoff.is_finite()) {
        // -0.0 would sort before 0.0.
        Ok(distance.abs())
    } else {
        Err(Error::InvalidDistance { metric: metric.name().to_owned(), distance })
    }
}
