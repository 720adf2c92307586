//! `metricdb analyze`.

use anyhow::Result;
use metricdb::metric::{Analysis, Analyzer};

use super::context::Context;
use crate::arguments::parse_text;
use crate::output::{Cell, Output, OutputOptions};

#[derive(clap::Args)]
pub(crate) struct Analyze {
    /// The text
    #[arg(value_parser = parse_text)]
    text: String,
    /// The steps, such as fold,stem=english,words
    #[arg(long, value_name = "STEPS")]
    analyzer: Analyzer,
    #[command(flatten)]
    output: OutputOptions,
}

impl Analyze {
    pub(super) fn run(&self, context: &Context) -> Result<()> {
        let (name, rows) = match self.analyzer.analyze(&self.text)? {
            Analysis::Text(text) => ("text", vec![text]),
            Analysis::Tokens(tokens) => ("token", tokens),
        };
        let mut output = Output::plain(self.output.format(), &[name], context.messages).uncut();
        rows.iter().try_for_each(|row| output.row(&[Cell::Bytes(row.as_bytes())]))?;
        output.flush()
    }
}
