//! Named options and callbacks, for the calls that open, create or maintain something.

use std::collections::BTreeMap;
use std::ffi::{c_char, c_int, c_void};
use std::ops::ControlFlow;
use std::str::FromStr;

use metricdb::dynamic::{CallbackMetric, MetricChoice, callback};
use metricdb::metric::{Analyzer, Builtin, Object};
use metricdb::{CollectionOptions, IndexOptions, Task};

use crate::arguments::{Context, create, free, required, text};
use crate::data::{METRICDB_BYTES, METRICDB_TEXT};
use crate::status::{Failure, Outcome, guard};

/// The distance between two objects, which may be unaligned and end with no NUL. It must be a
/// metric, and must never change. Return NaN to fail the call. Several threads may call it at once.
pub type DistanceFn = Option<
    unsafe extern "C" fn(
        context: *mut c_void,
        a: *const c_void,
        a_size: usize,
        b: *const c_void,
        b_size: usize,
    ) -> f64,
>;

/// Hears how far maintenance has come, on the thread that called. Return nonzero to cancel.
pub type ProgressFn =
    Option<unsafe extern "C" fn(context: *mut c_void, done: u64, total: u64) -> c_int>;

/// Options for a call. NULL stands for the defaults, and a call refuses any that it does not take.
#[derive(Clone, Default)]
pub struct Options {
    named: BTreeMap<String, String>,
    distance: Option<Distance>,
    progress: Option<(ProgressFn, Context)>,
}

#[derive(Clone)]
struct Distance {
    name: String,
    takes_text: bool,
    function: DistanceFn,
    context: Context,
}

/// A call works on a copy, takes out what it knows, and then calls `finish`.
impl Options {
    pub(crate) fn copy(options: Option<&Self>) -> Self {
        options.cloned().unwrap_or_default()
    }

    pub(crate) fn take<T>(&mut self, name: &str) -> Outcome<Option<T>>
    where
        T: FromStr,
        T::Err: std::fmt::Display,
    {
        let parse = |value: String| {
            let refuse = |error| format!("the option {name} cannot be {value:?}: {error}");
            value.parse::<T>().map_err(|error| Failure::invalid(refuse(error)))
        };
        self.named.remove(name).map(parse).transpose()
    }

    /// Applies an option to a builder, if it is set.
    pub(crate) fn apply<B, T>(&mut self, name: &str, builder: B, set: fn(B, T) -> B) -> Outcome<B>
    where
        T: FromStr,
        T::Err: std::fmt::Display,
    {
        Ok(self.take(name)?.into_iter().fold(builder, set))
    }

    pub(crate) fn take_index(&mut self) -> Outcome<IndexOptions> {
        let mut index = IndexOptions::new(self.take("index")?.unwrap_or_default());
        for (name, value) in self.named.extract_if(.., |name, _| name.starts_with("index.")) {
            index = index.set(&name["index.".len()..], value);
        }
        Ok(index)
    }

    pub(crate) fn take_collection(&mut self) -> Outcome<(CollectionOptions, Option<Analyzer>)> {
        let options = CollectionOptions::new().index(self.take_index()?);
        let options = self.apply("normalize", options, CollectionOptions::normalize)?;
        let options = self.apply("fold_case", options, CollectionOptions::fold_case)?;
        let analyzer = self.take("analyzer")?;
        Ok((analyzer.into_iter().fold(options, CollectionOptions::analyzer), analyzer))
    }

    pub(crate) fn take_metric(&mut self) -> Outcome<MetricChoice> {
        Ok(match self.distance.take() {
            Some(distance) => MetricChoice::Callback(distance.into_metric()?),
            None => MetricChoice::Builtin(self.take::<Builtin>("metric")?, self.take("dtype")?),
        })
    }

    pub(crate) fn finish(self) -> Outcome {
        let unused = self.named.keys().next().map(|name| format!("the option {name:?}"));
        let unused = unused.or(self.distance.map(|_| "a distance function".into()));
        let unused = unused.or(self.progress.map(|_| "a progress function".into()));
        unused.map_or(Ok(()), |it| Err(Failure::invalid(format!("this call does not take {it}"))))
    }

    /// Finishes, and runs a task with the progress function.
    pub(crate) fn run<T>(mut self, task: Task<T>) -> Outcome<T> {
        let progress = self.progress.take();
        self.finish()?;
        let task = match progress {
            Some((Some(report), context)) => task.progress(move |at| {
                // SAFETY: The caller keeps the function and its context valid during the call.
                match callback(|| unsafe { report(context.pointer(), at.done(), at.total()) }) {
                    0 => ControlFlow::Continue(()),
                    _ => ControlFlow::Break(()),
                }
            }),
            _ => task,
        };
        Ok(task.run()?)
    }
}

impl Distance {
    fn into_metric(self) -> Outcome<CallbackMetric> {
        let (function, context) = (required(self.function, "distance")?, self.context);
        let distance = move |a: &Object, b: &Object| {
            let (a, b) = (bytes_of(a), bytes_of(b));
            // SAFETY: The caller keeps the function and its context valid while the database is open.
            callback(|| unsafe {
                function(context.pointer(), a.as_ptr().cast(), a.len(), b.as_ptr().cast(), b.len())
            })
        };
        let distance = Box::new(distance);
        Ok(CallbackMetric { name: self.name, takes_text: self.takes_text, distance })
    }
}

/// The metric has refused any other kind of object before it comes to a distance.
fn bytes_of(object: &Object) -> &[u8] {
    match object {
        Object::Text(text) => text.as_bytes(),
        Object::Bits(bytes) => bytes,
        _ => &[],
    }
}

/// Makes an empty set of options.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn metricdb_options_new(out: *mut *mut Options) -> c_int {
    create(out, || Ok(Options::default()))
}

/// Sets an option, such as "metric" to "l2" or "read_only" to "true". The call that uses it checks it.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn metricdb_options_set(
    options: Option<&mut Options>,
    name: *const c_char,
    value: *const c_char,
) -> c_int {
    guard(|| {
        let (name, value) = (text(name, "name")?, text(value, "value")?);
        required(options, "options")?.named.insert(name.to_owned(), value.to_owned());
        Ok(())
    })
}

/// Sets your own metric on METRICDB_TEXT or METRICDB_BYTES, in place of the option "metric". The file
/// stores `name`. Keep `context` valid until the database is closed and its cursors are freed.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn metricdb_options_set_distance(
    options: Option<&mut Options>,
    name: *const c_char,
    data_type: c_int,
    distance: DistanceFn,
    context: *mut c_void,
) -> c_int {
    guard(|| {
        if !matches!(data_type, METRICDB_TEXT | METRICDB_BYTES) {
            return Err(Failure::misuse("a distance takes METRICDB_TEXT or METRICDB_BYTES"));
        }
        required(options, "options")?.distance = Some(Distance {
            name: text(name, "name")?.to_owned(),
            takes_text: data_type == METRICDB_TEXT,
            function: Some(required(distance, "distance")?),
            context: Context(context),
        });
        Ok(())
    })
}

/// Sets the function that follows, and may cancel, a check, compaction, backup, reindex or salvage.
#[unsafe(no_mangle)]
pub extern "C" fn metricdb_options_set_progress(
    options: Option<&mut Options>,
    progress: ProgressFn,
    context: *mut c_void,
) -> c_int {
    guard(|| {
        required(progress, "progress")?;
        required(options, "options")?.progress = Some((progress, Context(context)));
        Ok(())
    })
}

/// Frees options. What was made with them does not need them.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn metricdb_options_free(options: *mut Options) {
    free(options);
}
