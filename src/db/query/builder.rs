//! The settings that the query builders share.
//!
//! The setters are macros, so that each builder has them as its own methods and users import no trait.

use std::sync::Arc;

use super::{Criteria, Targets};
use crate::db::progress::StopRules;
use crate::db::source::Source;
use crate::index::LazyCondition;
use crate::{Condition, Result};

/// What a `Search` or a `Batch` has been told. An error waits here until the query runs.
pub(super) struct Request<'a> {
    pub(super) targets: Result<Targets<'a>>,
    pub(super) criteria: Criteria<'a>,
    pub(super) stop: StopRules<'a>,
}

impl<'a> Request<'a> {
    pub(super) fn new(targets: Result<Targets<'a>>) -> Self {
        Self { targets, criteria: Criteria::default(), stop: StopRules::default() }
    }

    /// A single query leaves its only condition to the planner. Many share one selection.
    pub(super) fn matching(mut self, condition: &Condition) -> Self {
        if let Ok(Targets { source, each }) = &self.targets
            && each.len() == 1
            && source.selection.is_none()
            && self.criteria.condition.is_none()
        {
            let whole = source.presence().map(|presence| presence.and(condition.clone()));
            match LazyCondition::new(source.selector(), whole.as_ref().unwrap_or(condition)) {
                Ok(None) => {}
                Ok(Some(lazy)) => {
                    self.criteria.condition = Some(Arc::new(lazy));
                    return self;
                }
                Err(error) => return Self { targets: Err(error), ..self },
            }
        }
        self.narrow(|source| source.matching(condition))
    }

    pub(super) fn narrow(mut self, narrow: impl FnOnce(Source<'a>) -> Result<Source<'a>>) -> Self {
        let lazy = self.criteria.condition.take();
        let narrow = |Targets { source, each }| {
            let source =
                lazy.iter().try_fold(narrow(source)?, |it, lazy| it.matching(&lazy.condition));
            Ok(Targets { source: source?, each })
        };
        Self { targets: self.targets.and_then(narrow), ..self }
    }

    pub(super) fn per(mut self, field: &str) -> Self {
        self.targets = self.targets.and_then(|targets| {
            self.criteria.per = super::per::position(&targets.source, field)?;
            Ok(targets)
        });
        self
    }

    pub(super) fn validated(self) -> Result<(Targets<'a>, Criteria<'a>, StopRules<'a>)> {
        let targets = self.targets?;
        self.criteria.validate(&targets.source)?;
        Ok((targets, self.criteria, self.stop))
    }
}

/// The setters of `Search` and `Batch`, which have a `Request` in their field `request`.
macro_rules! search_settings {
    () => {
        /// Keeps only records at this distance or nearer.
        pub fn within(mut self, radius: f64) -> Self {
            self.request.criteria.radius = Some(radius);
            self
        }

        /// Keeps only records whose [similarity](crate::Hit::similarity) is `threshold` or more. The
        /// threshold is from 0 to 1, and 0.9 finds a record at exactly nine tenths.
        pub fn min_similarity(mut self, threshold: f64) -> Self {
            self.request.criteria.min_similarity = Some(threshold);
            self
        }

        /// Keeps only the `k` nearest.
        pub fn limit(mut self, k: usize) -> Self {
            self.request.criteria.limit = Some(k);
            self
        }

        /// Keeps only records for which `condition` is true, as [`View::matching`](crate::View::matching)
        /// does. A limit of k still gives k records whenever k match.
        pub fn matching(mut self, condition: &crate::Condition) -> Self {
            self.request = self.request.matching(condition);
            self
        }

        /// Keeps only records with these keys. To use the same keys many times, narrow a view once
        /// with [`View::among`](crate::View::among).
        pub fn among(mut self, keys: impl IntoIterator<Item = impl AsRef<[u8]>>) -> Self {
            self.request = self.request.narrow(|source| source.among(keys));
            self
        }

        /// Keeps only the nearest record among those with one value of `field`, so that a limit
        /// counts groups: the best chunk of each of k documents, say. A record without the field is
        /// a group of its own. A field of tags is refused.
        pub fn per(mut self, field: &str) -> Self {
            self.request = self.request.per(field);
            self
        }

        /// Whether the hits carry their objects, for [`Hit::object`](crate::Hit::object).
        pub fn objects(mut self, objects: bool) -> Self {
            self.request.criteria.objects = objects;
            self
        }

        /// Keeps only records whose key and value `accepts` takes. It is applied during the search, so
        /// a limit of k still gives k records whenever k match. Several filters must all accept.
        ///
        /// It may see records in any order, more than once, and ones that turn out to be too far.
        /// Each costs a read of the record, so a [condition](Self::matching) is much faster.
        pub fn filter(mut self, accepts: impl Fn(&[u8], &[u8]) -> bool + Send + Sync + 'a) -> Self {
            self.request.criteria.add_filter(accepts);
            self
        }

        /// Whether to measure every record instead of using the index.
        pub fn scan(mut self, scan: bool) -> Self {
            self.request.criteria.scan = scan;
            self
        }
    };
}

/// The setters of a builder that has `StopRules` at this path.
macro_rules! stop_settings {
    ($($rules:ident).+) => {
        /// Stops the query with [`Error::TimedOut`](crate::Error::TimedOut) once it has run this
        /// long. Each step of an iterator gets the whole time.
        pub fn timeout(mut self, timeout: std::time::Duration) -> Self {
            self.$($rules).+.timeout = Some(timeout);
            self
        }

        /// Stops the query with [`Error::Cancelled`](crate::Error::Cancelled) once `is_cancelled`
        /// returns true. Only the thread that runs the query asks it: at the start, and then every
        /// few milliseconds. To cancel from another thread, let it read an `AtomicBool`.
        pub fn cancel_if(mut self, is_cancelled: impl Fn() -> bool + Send + Sync + 'a) -> Self {
            self.$($rules).+.cancel_if = Some(Box::new(is_cancelled));
            self
        }
    };
}

/// Implements `Debug` for types whose callbacks cannot be shown.
macro_rules! opaque_debug {
    ($($name:ident),+) => {$(
        impl std::fmt::Debug for $name<'_> {
            fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                formatter.debug_struct(stringify!($name)).finish_non_exhaustive()
            }
        }
    )+};
}
