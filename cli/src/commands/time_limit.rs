//! The flag that limits the time of a search or a join.

use std::time::{Duration, Instant};

use crate::arguments::parse_seconds;

#[derive(clap::Args)]
pub(super) struct TimeLimit {
    /// Stop with an error if the command is still searching after this long
    #[arg(long = "max-seconds", value_name = "SECONDS", value_parser = parse_deadline)]
    deadline: Option<Instant>,
}

impl TimeLimit {
    /// The timeout for the next query, since one command may run many.
    pub(super) fn remaining(&self) -> Option<Duration> {
        self.deadline.map(|deadline| deadline.saturating_duration_since(Instant::now()))
    }
}

fn parse_deadline(text: &str) -> Result<Instant, &'static str> {
    parse_seconds(text).map(|limit| Instant::now() + limit)
}
