//! The two types of metric that Python can name: a built-in one, or a function.

use std::borrow::Cow;

use metricdb::metric::{Builtin, Object, ObjectKind, TypedBuiltin};
use metricdb::{Error, Metric, Result};
use pyo3::prelude::*;
use pyo3::types::{PyBytes, PyWeakrefReference};

use crate::calls::callback;
use crate::errors::Outcome;
use crate::errors::raised::ClosedError;
use crate::objects;

/// A value whose type depends on whether the metric is built in or a Python function.
#[derive(Clone)]
pub(crate) enum Either<B, F> {
    Builtin(B),
    Function(F),
}

pub(crate) type AnyMetric = Either<TypedBuiltin, Function>;
pub(crate) type AnyCollection =
    Either<metricdb::Collection<TypedBuiltin>, metricdb::Collection<Function>>;
pub(crate) type AnyView<'a> =
    Either<metricdb::View<'a, TypedBuiltin>, metricdb::View<'a, Function>>;

/// Evaluates an expression on what an `Either` holds. With `map`, wraps the result likewise.
macro_rules! either {
    (map $either:expr, $inner:pat => $result:expr) => {
        match $either {
            $crate::metric::Either::Builtin($inner) => $crate::metric::Either::Builtin($result),
            $crate::metric::Either::Function($inner) => $crate::metric::Either::Function($result),
        }
    };
    ($either:expr, $inner:pat => $result:expr) => {
        match $either {
            $crate::metric::Either::Builtin($inner) => $result,
            $crate::metric::Either::Function($inner) => $result,
        }
    };
}
pub(crate) use either;

#[pyfunction]
pub(crate) fn builtin_metrics() -> Vec<&'static str> {
    Builtin::ALL_FOR_AUTO.iter().map(Metric::name).collect()
}

/// A built-in metric's name with that of its stored type, or a `CustomMetric`.
pub(crate) fn parse(metric: &Bound<PyAny>) -> Outcome<AnyMetric> {
    if let Ok((name, dtype)) = metric.extract::<(String, Option<String>)>() {
        let dtype = dtype.map(|dtype| dtype.parse()).transpose()?.unwrap_or_default();
        return Ok(Either::Builtin(name.parse::<Builtin>()?.with_dtype(dtype)?));
    }
    let takes_bytes = metric.getattr("objects")?.is(metric.py().get_type::<PyBytes>());
    Ok(Either::Function(Function {
        name: metric.getattr("name")?.extract()?,
        metric: PyWeakrefReference::new(metric)?.unbind(),
        kind: if takes_bytes { ObjectKind::Bits } else { ObjectKind::Text },
    }))
}

/// A Python function of two `str` or two `bytes`, which are stored as UTF-8 or as they are.
pub(crate) struct Function {
    name: String,
    /// The `CustomMetric`, which the Python modules keep alive. The garbage collector cannot see a
    /// reference held here, so a strong one would keep a cycle through the database for ever.
    metric: Py<PyWeakrefReference>,
    kind: ObjectKind,
}

impl Function {
    pub(crate) fn object_kind(&self) -> ObjectKind {
        self.kind
    }
}

impl Metric for Function {
    type Object = Object;

    fn name(&self) -> &str {
        &self.name
    }

    fn distance(&self, a: &Object, b: &Object) -> f64 {
        callback(|py| {
            // A function written in C never looks for Ctrl-C by itself.
            py.check_signals()?;
            let pair = (objects::to_python(py, a)?, objects::to_python(py, b)?);
            let metric = self.metric.bind(py).upgrade();
            let metric =
                metric.ok_or_else(|| ClosedError::new_err("the metric no longer exists"))?;
            metric.call_method1(pyo3::intern!(py, "distance"), pair)?.extract()
        })
    }

    fn encode(&self, object: &Object, bytes: &mut Vec<u8>) -> Result<()> {
        bytes.extend_from_slice(match object {
            Object::Text(text) => text.as_bytes(),
            Object::Bits(bits) => bits,
            _ => return Err(Error::invalid_object("a Python metric takes str or bytes")),
        });
        Ok(())
    }

    fn decode<'a>(&self, bytes: &'a [u8]) -> Result<Cow<'a, Object>> {
        match self.kind {
            ObjectKind::Text => Builtin::Levenshtein.decode(bytes),
            _ => Ok(Cow::Owned(Object::Bits(bytes.to_vec()))),
        }
    }
}
