//! The settings of a search, a join, a listing or a count.

use std::collections::BTreeMap;
use std::ffi::{c_char, c_int, c_void};
use std::time::Duration;

use metricdb::dynamic::callback;
use metricdb::metric::Object;
use metricdb::{Condition, Order, Parameter};

use crate::arguments::{Context, bytes, create, free, required, text};
use crate::data::Input;
use crate::status::{Failure, Outcome, guard};

/// Asked every few milliseconds, on the thread that runs a query. Return nonzero to cancel.
pub type CancelFn = Option<unsafe extern "C" fn(context: *mut c_void) -> c_int>;

/// The settings of a search, join, listing or count. A call refuses any that it does not take.
/// A query belongs to no collection, and can be changed and run again.
#[derive(Clone, Default)]
pub struct Query {
    pub(crate) target: Option<Target>,
    pub(crate) limit: Option<usize>,
    pub(crate) radius: Option<f64>,
    pub(crate) min_similarity: Option<f64>,
    pub(crate) on: Option<String>,
    pub(crate) per: Option<String>,
    pub(crate) order: Option<(String, Order)>,
    pub(crate) objects: Option<bool>,
    pub(crate) threads: Option<usize>,
    pub(crate) timeout: Option<Duration>,
    cancel: Option<(CancelFn, Context)>,
    condition: Option<String>,
    parameters: BTreeMap<usize, Parameter>,
}

#[derive(Clone)]
pub(crate) enum Target {
    Object(Object),
    Like(Vec<u8>),
}

impl Query {
    /// Refuses any setting but the condition and those named. A deletion that ignored a radius,
    /// say, would delete too much.
    pub(crate) fn require_only(&self, taken: &[&str]) -> Outcome {
        let settings = [
            ("object", self.target.is_some()),
            ("limit", self.limit.is_some()),
            ("radius", self.radius.is_some()),
            ("min_similarity", self.min_similarity.is_some()),
            ("on", self.on.is_some()),
            ("per", self.per.is_some()),
            ("order", self.order.is_some()),
            ("with_objects", self.objects.is_some()),
            ("threads", self.threads.is_some()),
            ("timeout_ms", self.timeout.is_some()),
            ("cancel", self.cancel.is_some()),
        ];
        let extra = settings.iter().find(|(name, is_set)| *is_set && !taken.contains(name));
        extra.map_or(Ok(()), |(name, _)| {
            Err(Failure::misuse(format!("this call does not take the query's `{name}`")))
        })
    }

    pub(crate) fn condition(&self) -> Outcome<Option<Condition>> {
        if let Some(gap) = (1..=self.parameters.len()).find(|n| !self.parameters.contains_key(n)) {
            return Err(Failure::invalid(format!("parameter {gap} is not bound")));
        }
        let parameters: Vec<_> = self.parameters.values().cloned().collect();
        let parse = |text| Condition::parse_with_lists(text, &parameters);
        Ok(self.condition.as_deref().map(parse).transpose()?)
    }

    pub(crate) fn cancel_if(&self) -> Option<Box<dyn Fn() -> bool + Send + Sync>> {
        let (function, context) = self.cancel?;
        let function = function?;
        // SAFETY: The caller keeps the function and its context valid while the query's cursors live.
        Some(Box::new(move || callback(|| unsafe { function(context.pointer()) }) != 0))
    }

    fn bind(&mut self, position: usize, parameter: Parameter) -> Outcome {
        if self.condition.is_none() {
            return Err(Failure::misuse("set the condition before its parameters"));
        }
        if position == 0 {
            return Err(Failure::misuse("parameters count from 1"));
        }
        self.parameters.insert(position, parameter);
        Ok(())
    }
}

fn set<T>(
    query: Option<&mut Query>,
    setting: fn(&mut Query) -> &mut Option<T>,
    value: impl FnOnce() -> Outcome<T>,
) -> c_int {
    guard(|| {
        *setting(required(query, "query")?) = Some(value()?);
        Ok(())
    })
}

/// Makes a query with no settings.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn metricdb_query_new(out: *mut *mut Query) -> c_int {
    create(out, || Ok(Query::default()))
}

/// Searches around this object.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn metricdb_query_set_object(
    query: Option<&mut Query>,
    data_type: c_int,
    data: *const c_void,
    size: usize,
) -> c_int {
    let object = || Ok(Target::Object(Input::new(data_type, data, size)?.object()?));
    set(query, |query| &mut query.target, object)
}

/// Searches around a stored record's object instead, and leaves that record out.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn metricdb_query_set_like(
    query: Option<&mut Query>,
    key: *const c_void,
    key_size: usize,
) -> c_int {
    let like = || Ok(Target::Like(bytes(key, key_size, "key")?.to_vec()));
    set(query, |query| &mut query.target, like)
}

/// Keeps the nearest hits, the nearest partners of each left record, or the first records of a listing.
#[unsafe(no_mangle)]
pub extern "C" fn metricdb_query_set_limit(query: Option<&mut Query>, limit: usize) -> c_int {
    set(query, |query| &mut query.limit, || Ok(limit))
}

/// Keeps what is at this distance or nearer.
#[unsafe(no_mangle)]
pub extern "C" fn metricdb_query_set_radius(query: Option<&mut Query>, radius: f64) -> c_int {
    set(query, |query| &mut query.radius, || Ok(radius))
}

/// Keeps what has this similarity or more, from 0 to 1.
#[unsafe(no_mangle)]
pub extern "C" fn metricdb_query_set_min_similarity(
    query: Option<&mut Query>,
    threshold: f64,
) -> c_int {
    set(query, |query| &mut query.min_similarity, || Ok(threshold))
}

/// Keeps the records that pass a condition, such as "year >= ? AND kind IN (?)". It unbinds all
/// parameters. The call that runs the query checks the text.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn metricdb_query_set_condition(
    query: Option<&mut Query>,
    condition: *const c_char,
) -> c_int {
    guard(|| {
        let query = required(query, "query")?;
        query.condition = Some(text(condition, "condition")?.to_owned());
        query.parameters.clear();
        Ok(())
    })
}

/// Gives a value to a `?` of the condition. The first has position 1.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn metricdb_query_bind(
    query: Option<&mut Query>,
    position: usize,
    data_type: c_int,
    data: *const c_void,
    size: usize,
) -> c_int {
    guard(|| {
        let value = Input::new(data_type, data, size)?.value()?;
        required(query, "query")?.bind(position, Parameter::Value(value))
    })
}

/// Gives a list to the `?` of `IN (?)`: STRINGS, or an array of INT64, FLOAT64, BOOL or TIMESTAMP.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn metricdb_query_bind_list(
    query: Option<&mut Query>,
    position: usize,
    data_type: c_int,
    data: *const c_void,
    size: usize,
) -> c_int {
    guard(|| {
        let values = Input::new(data_type, data, size)?.list()?;
        required(query, "query")?.bind(position, Parameter::List(values))
    })
}

/// Measures a field that has an index, in place of the objects.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn metricdb_query_set_on(
    query: Option<&mut Query>,
    field: *const c_char,
) -> c_int {
    set(query, |query| &mut query.on, || Ok(text(field, "field")?.to_owned()))
}

/// Keeps only the nearest hit for each value of a field.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn metricdb_query_set_per(
    query: Option<&mut Query>,
    field: *const c_char,
) -> c_int {
    set(query, |query| &mut query.per, || Ok(text(field, "field")?.to_owned()))
}

/// Orders a listing by a field.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn metricdb_query_set_order(
    query: Option<&mut Query>,
    field: *const c_char,
    descending: c_int,
) -> c_int {
    let order = if descending == 0 { Order::Ascending } else { Order::Descending };
    set(query, |query| &mut query.order, || Ok((text(field, "field")?.to_owned(), order)))
}

/// Whether rows have their objects. By default, a listing's do and a search's do not.
#[unsafe(no_mangle)]
pub extern "C" fn metricdb_query_set_with_objects(
    query: Option<&mut Query>,
    with_objects: c_int,
) -> c_int {
    set(query, |query| &mut query.objects, || Ok(with_objects != 0))
}

/// The threads of a join. The default is one for each core.
#[unsafe(no_mangle)]
pub extern "C" fn metricdb_query_set_threads(query: Option<&mut Query>, threads: usize) -> c_int {
    set(query, |query| &mut query.threads, || Ok(threads))
}

/// Gives METRICDB_TIMED_OUT once a search, or one step of a join's cursor, has run this long.
#[unsafe(no_mangle)]
pub extern "C" fn metricdb_query_set_timeout_ms(
    query: Option<&mut Query>,
    milliseconds: u64,
) -> c_int {
    set(query, |query| &mut query.timeout, || Ok(Duration::from_millis(milliseconds)))
}

/// Gives METRICDB_CANCELLED once `cancel` asks. Keep `context` valid while a join's cursor lives.
#[unsafe(no_mangle)]
pub extern "C" fn metricdb_query_set_cancel(
    query: Option<&mut Query>,
    cancel: CancelFn,
    context: *mut c_void,
) -> c_int {
    let checked = || required(cancel, "cancel").map(|_| (cancel, Context(context)));
    set(query, |query| &mut query.cancel, checked)
}

/// Frees a query. Its cursors do not need it.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn metricdb_query_free(query: *mut Query) {
    free(query);
}
