//! Fields that are given as arguments.

use anyhow::Result;
use metricdb::{CollectionInfo, Fields};

use crate::failure::wrong_usage;
use crate::notation::fields::{self, Locale, about_field, split_type};

#[derive(clap::Args)]
pub(super) struct FieldFlags {
    /// A field, such as year=2021 or zip:text=8001; may be repeated
    #[arg(long = "field", value_name = "NAME=VALUE", value_parser = split_assignment)]
    assignments: Vec<(String, String)>,
}

fn split_assignment(text: &str) -> Result<(String, String), &'static str> {
    let (name, value) = text.split_once('=').ok_or("expected NAME=VALUE, such as year=2021")?;
    Ok((name.trim().into(), value.into()))
}

impl FieldFlags {
    /// Each value has the type after its name, or else that of the field, or else its own.
    pub(super) fn parse(&self, info: &CollectionInfo) -> Result<Fields> {
        let field = |(name, text): &(String, String)| {
            let (name, stated) = split_type(name);
            let known = info.fields().find(|&(known, _)| known == name).map(|(_, known)| known);
            if let Some((stated, known)) = stated.zip(known).filter(|(a, b)| a != b) {
                let cause = format!("its type is {known}, not {stated}");
                return Err(wrong_usage(about_field(name, &cause)));
            }
            let field_type = stated.or(known).unwrap_or_else(|| fields::infer(text, Locale::PLAIN));
            match fields::parse(text, field_type, Locale::PLAIN) {
                Ok(value) => Ok((name.to_owned(), value)),
                Err(cause) => Err(wrong_usage(about_field(name, &cause))),
            }
        };
        self.assignments.iter().map(field).collect()
    }
}
