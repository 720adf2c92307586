//! The built-in metrics against naive forms, and the checks on users' own metrics.
#![cfg(test)]

mod angles;
mod audit;
mod builtin;
mod dtypes;
mod places;
mod sets;
mod text;
mod vectors;

use metricdb::{Error, Metric};

/// Why `metric` refuses `object`, having checked that it wrote nothing.
fn refusal<M: Metric>(metric: &M, object: &M::Object) -> String {
    let mut bytes = Vec::new();
    let error = metric.encode(object, &mut bytes).unwrap_err();
    assert!(matches!(error, Error::InvalidObject { .. }), "{error:?}");
    assert_eq!(bytes, []);
    error.to_string()
}

#[track_caller]
fn assert_close(actual: f64, expected: f64, relative_error: f64) {
    assert!((actual - expected).abs() <= expected * relative_error, "{actual} is not {expected}");
}
