//! The engine's errors as the exceptions of `metricdb._errors`.

use metricdb::Error;
use metricdb::dynamic::HandleError::{Forked, SnapshotClosed, TurnTaken};
use pyo3::prelude::*;

use crate::calls::ensure_not_exiting;

pub(crate) mod raised {
    use pyo3::import_exception;

    import_exception!(metricdb._errors, Error);
    import_exception!(metricdb._errors, ClosedError);
    import_exception!(metricdb._errors, DamagedError);
    import_exception!(metricdb._errors, FormatError);
    import_exception!(metricdb._errors, InvalidInputError);
    import_exception!(metricdb._errors, LockedError);
    import_exception!(metricdb._errors, NotFoundError);
    import_exception!(metricdb._errors, OutOfMemoryError);
    import_exception!(metricdb._errors, ReadOnlyError);
    import_exception!(metricdb._errors, StorageError);
    import_exception!(metricdb._errors, TimeoutError);
    import_exception!(metricdb._errors, TransactionError);
}

/// A Python exception. `?` converts both the engine's errors and Python's to it.
pub(crate) struct Failure(PyErr);

pub(crate) type Outcome<T> = Result<T, Failure>;

impl Failure {
    pub(crate) fn invalid(message: impl Into<String>) -> Self {
        Self(raised::InvalidInputError::new_err(message.into()))
    }
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        let message = error.to_string();
        Self(match error {
            Error::Io { cause, .. } => match cause.raw_os_error() {
                Some(code) => raised::StorageError::new_err((code, message)),
                None => raised::StorageError::new_err(message),
            },
            Error::WritesHalted => raised::StorageError::new_err(message),
            Error::Locked { .. } | Error::Busy { .. } | Error::Handle(TurnTaken) => {
                raised::LockedError::new_err(message)
            }
            Error::NotADatabase { .. } | Error::Unsupported { .. } => {
                raised::FormatError::new_err(message)
            }
            Error::Damaged { .. } | Error::Log { .. } => raised::DamagedError::new_err(message),
            Error::TimedOut => raised::TimeoutError::new_err(message),
            Error::OutOfMemory => raised::OutOfMemoryError::new_err(message),
            Error::ReadOnly => raised::ReadOnlyError::new_err(message),
            Error::Closed | Error::Handle(Forked | SnapshotClosed) => {
                ensure_not_exiting().err().unwrap_or_else(|| raised::ClosedError::new_err(message))
            }
            Error::Aborted | Error::NestedWrite | Error::Handle(_) => {
                raised::TransactionError::new_err(message)
            }
            Error::NoSuchCollection { .. } | Error::NoSuchKey { .. } => {
                raised::NotFoundError::new_err(message)
            }
            Error::MetricMismatch { .. }
            | Error::WrongDimension { .. }
            | Error::InvalidObject { .. }
            | Error::InvalidArgument { .. }
            | Error::InvalidField { .. }
            | Error::InvalidCondition { .. }
            | Error::TooLarge { .. }
            | Error::InvalidDistance { .. } => raised::InvalidInputError::new_err(message),
            _ => raised::Error::new_err(message),
        })
    }
}

impl From<PyErr> for Failure {
    fn from(error: PyErr) -> Self {
        Self(error)
    }
}

impl From<Failure> for PyErr {
    fn from(failure: Failure) -> Self {
        failure.0
    }
}
