//! The metrics that Python can name: a built-in one, or a function.

use metricdb::Metric;
use metricdb::dynamic::{CallbackMetric, MetricChoice};
use metricdb::metric::{self, Analysis, Analyzer, Builtin, Object};
use pyo3::IntoPyObjectExt;
use pyo3::prelude::*;
use pyo3::types::{PyBytes, PyString, PyWeakrefReference};

use crate::calls::{callback, without_gil};
use crate::collection::Collection;
use crate::errors::Outcome;
use crate::errors::raised::ClosedError;
use crate::objects;
use crate::rows::BadRows;

#[pyfunction]
pub(crate) fn builtin_metrics() -> Vec<&'static str> {
    Builtin::KNOWN.iter().map(Metric::name).collect()
}

#[pyfunction]
pub(crate) fn analyze<'py>(py: Python<'py>, text: &str, steps: &str) -> Outcome<Bound<'py, PyAny>> {
    let analyzer: Analyzer = steps.parse()?;
    Ok(match without_gil(py, || Ok(analyzer.analyze(text)?))? {
        Analysis::Text(text) => text.into_bound_py_any(py)?,
        Analysis::Tokens(tokens) => tokens.into_bound_py_any(py)?,
    })
}

/// A built-in metric's name with that of its stored type, or a `CustomMetric`.
pub(crate) fn parse(metric: &Bound<PyAny>) -> Outcome<MetricChoice> {
    if let Ok((name, dtype)) = metric.extract::<(Option<String>, Option<String>)>() {
        let dtype = dtype.map(|dtype| dtype.parse()).transpose()?;
        return Ok(MetricChoice::Builtin(name.map(|name| name.parse()).transpose()?, dtype));
    }
    // The Python modules keep the metric alive. The garbage collector cannot see a reference held
    // here, so a strong one would keep a cycle through the database for ever.
    let weak = PyWeakrefReference::new(metric)?.unbind();
    let (py, objects) = (metric.py(), metric.getattr("objects")?);
    let takes_text = objects.is(py.get_type::<PyString>());
    let takes_arrays = !takes_text && !objects.is(py.get_type::<PyBytes>());
    let method = if takes_arrays { "_distance_of_arrays" } else { "distance" };
    let method = PyString::intern(py, method).unbind();
    let distance = move |a: &Object, b: &Object| {
        callback(|py| {
            // A function written in C never looks for Ctrl-C by itself.
            py.check_signals()?;
            let pair = (objects::to_python(py, a)?, objects::to_python(py, b)?);
            let gone = || ClosedError::new_err("the metric no longer exists");
            let metric = weak.bind(py).upgrade().ok_or_else(gone)?;
            metric.call_method1(method.bind(py), pair)?.extract()
        })
    };
    Ok(MetricChoice::Callback(CallbackMetric {
        name: metric.getattr("name")?.extract()?,
        takes_text,
        distance: Box::new(distance),
    }))
}

/// A broken rule's name, the positions of the objects that break it, and a sentence.
pub(crate) type Violation = (String, Vec<usize>, String);

/// Tests a collection's metric on some rows.
pub(crate) fn find_violation(
    collection: &Collection,
    rows: &Bound<PyAny>,
    samples: usize,
) -> Outcome<Option<Violation>> {
    let bad_rows = &mut BadRows::new(0, false);
    let objects = objects::rows_from_python(collection.object_kind, rows, bad_rows)?;
    let found = without_gil(rows.py(), || {
        let metric = collection.handle.get()?.metric();
        Ok(metric::find_violation(metric, objects.iter().flatten(), samples))
    })?;
    Ok(found.map(|found| {
        (format!("{:?}", found.rule()).to_lowercase(), found.objects().to_vec(), found.to_string())
    }))
}
