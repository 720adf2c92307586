//! How a command ends.

use std::process::ExitCode;
use std::{fmt, io};

use metricdb::Error;

use crate::messages::Messages;

/// The arguments are wrong, whatever the files hold.
#[derive(Debug)]
struct WrongUsage(String);

impl fmt::Display for WrongUsage {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&self.0)
    }
}

impl std::error::Error for WrongUsage {}

pub(crate) fn wrong_usage(message: impl Into<String>) -> anyhow::Error {
    WrongUsage(message.into()).into()
}

pub(crate) fn exit_code(outcome: anyhow::Result<()>, messages: &Messages) -> ExitCode {
    let Err(error) = outcome else { return ExitCode::SUCCESS };
    // Only standard output fails with a bare I/O error; inputs and databases have their own types.
    if error.downcast_ref::<io::Error>().is_some_and(|e| e.kind() == io::ErrorKind::BrokenPipe) {
        return ExitCode::SUCCESS;
    }
    // The library's message includes its cause, so the chain ends there.
    let length =
        error.chain().position(|cause| cause.is::<Error>()).map_or(usize::MAX, |last| last + 1);
    let causes: Vec<_> = error.chain().take(length).map(ToString::to_string).collect();
    messages.error(&causes.join(": "));
    let is_usage = error.is::<WrongUsage>()
        || matches!(
            error.downcast_ref(),
            Some(Error::InvalidArgument { .. } | Error::InvalidCondition { .. })
        );
    ExitCode::from(if is_usage { 2 } else { 1 })
}
