//! The metrics that Python can name: a built-in one, or a function.

use metricdb::Metric;
use metricdb::dynamic::{CallbackMetric, MetricChoice};
use metricdb::metric::{Analysis, Analyzer, Builtin, Object};
use pyo3::IntoPyObjectExt;
use pyo3::prelude::*;
use pyo3::types::{PyBytes, PyWeakrefReference};

use crate::calls::{callback, without_gil};
use crate::errors::Outcome;
use crate::errors::raised::ClosedError;
use crate::objects;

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
    let distance = move |a: &Object, b: &Object| {
        callback(|py| {
            // A function written in C never looks for Ctrl-C by itself.
            py.check_signals()?;
            let pair = (objects::to_python(py, a)?, objects::to_python(py, b)?);
            let gone = || ClosedError::new_err("the metric no longer exists");
            let metric = weak.bind(py).upgrade().ok_or_else(gone)?;
            metric.call_method1(pyo3::intern!(py, "distance"), pair)?.extract()
        })
    };
    Ok(MetricChoice::Callback(CallbackMetric {
        name: metric.getattr("name")?.extract()?,
        takes_text: !metric.getattr("objects")?.is(metric.py().get_type::<PyBytes>()),
        distance: Box::new(distance),
    }))
}
