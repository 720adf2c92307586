//! `metricdb info`.

use std::path::PathBuf;

use anyhow::Result;
use indicatif::HumanBytes;
use metricdb::metric::Dtype;
use metricdb::{CollectionInfo, FileUsage, IndexOptions, IndexUsage};
use serde_json::json;

use super::context::{Context, named};
use crate::escape::terminal_safe;
use crate::output::print;

#[derive(clap::Args)]
pub(crate) struct Info {
    /// The database
    file: PathBuf,
    /// Write one JSON object
    #[arg(long)]
    json: bool,
}

impl Info {
    pub(super) fn run(&self, context: &Context) -> Result<()> {
        let database = context.open_to_read(&self.file)?;
        let snapshot = database.snapshot()?;
        let infos = match &context.collection {
            Some(name) => vec![named(&database, name)?],
            None => snapshot.collections(),
        };
        let collections = (infos.into_iter())
            .map(|info| Ok((snapshot.index_usage(info.name())?, info)))
            .collect::<Result<Vec<_>>>()?;
        let describe = if self.json { as_json } else { as_text };
        print(describe(snapshot.file_usage(), &collections))
    }
}

/// Such as `dsat-star arity=32`.
pub(super) fn describe_index(index: &IndexOptions) -> String {
    let parameters = index.parameters().map(|(name, value)| format!(" {name}={value}"));
    format!("{}{}", index.kind(), parameters.collect::<String>())
}

pub(super) fn size_of_file(file: FileUsage) -> HumanBytes {
    HumanBytes(file.pages() * file.page_size() as u64)
}

fn layout_of(info: &CollectionInfo) -> Vec<&'static str> {
    info.layout().iter().map(|path| path.name()).collect()
}

fn as_json(file: FileUsage, collections: &[(IndexUsage, CollectionInfo)]) -> String {
    let describe = |(usage, info): &(IndexUsage, CollectionInfo)| {
        let parameters = info.index().parameters().map(|(name, value)| (name.into(), value.into()));
        let fields =
            info.fields().map(|(name, field_type)| (name.into(), field_type.name().into()));
        let metadata = info.metadata().map(|(name, text)| (name.into(), text.into()));
        let field_indexes = info.field_indexes().iter().map(|index| {
            json!({
                "field": index.field(),
                "metric": index.metric(),
                "analyzer": index.analyzer().map(|analyzer| analyzer.to_string()),
                "index": index.index().kind().name(),
                "records": index.records(),
            })
        });
        json!({
            "name": info.name(),
            "metric": info.metric(),
            "dimension": info.dimension(),
            "dtype": info.dtype().map(Dtype::name),
            "fields": fields.collect::<serde_json::Map<_, _>>(),
            "records": info.records(),
            "index": info.index().kind().name(),
            "index_parameters": parameters.collect::<serde_json::Map<_, _>>(),
            "layout": layout_of(info),
            "cache_size": usage.cache_size(),
            "index_pages": usage.pages(),
            "fill": usage.fill(),
            "normalize": info.normalizes(),
            "fold_case": info.folds_case(),
            "analyzer": info.analyzer().map(|analyzer| analyzer.to_string()),
            "field_indexes": field_indexes.collect::<Vec<_>>(),
            "metadata": metadata.collect::<serde_json::Map<_, _>>(),
        })
    };
    let document = json!({
        "page_size": file.page_size(),
        "pages": file.pages(),
        "free_pages": file.free_pages(),
        "collections": collections.iter().map(describe).collect::<Vec<_>>(),
    });
    format!("{document}\n")
}

fn as_text(file: FileUsage, collections: &[(IndexUsage, CollectionInfo)]) -> String {
    let mut text = String::new();
    let mut add =
        |label: &str, fact: &str| text += &format!("{label:<12} {}\n", terminal_safe(fact));
    add("size", &size_of_file(file).to_string());
    let (pages, free) = (file.pages(), file.free_pages());
    add("pages", &format!("{pages} of {} bytes, {free} free", file.page_size()));
    for (usage, info) in collections {
        add("collection", info.name());
        add("  metric", format!("{} {}", info.metric(), info.metric_parameters()).trim_end());
        if let Some(dimension) = info.dimension() {
            add("  dimension", &dimension.to_string());
        }
        match (info.normalizes(), info.folds_case()) {
            (true, true) => add("  text", "NFC, case folded"),
            (true, false) => add("  text", "NFC"),
            (false, true) => add("  text", "case folded"),
            (false, false) => {}
        }
        if let Some(analyzer) = info.analyzer() {
            add("  analyzer", &analyzer.to_string());
        }
        for (name, field_type) in info.fields() {
            add("  field", &format!("{name} ({field_type})"));
        }
        for index in info.field_indexes() {
            let analyzer =
                index.analyzer().map(|steps| format!(" with {steps}")).unwrap_or_default();
            let (field, metric, records) = (index.field(), index.metric(), index.records());
            add("  indexed", &format!("{field} by {metric}{analyzer}, in {records} records"));
        }
        for (name, text) in info.metadata() {
            add("  metadata", &format!("{name} = {text}"));
        }
        add("  records", &info.records().to_string());
        let (index, fill) = (describe_index(info.index()), 100.0 * usage.fill());
        add("  index", &format!("{index}, {} pages, {fill:.0}% full", usage.pages()));
        let layout = layout_of(info).join(" and ");
        let cache = HumanBytes(usage.cache_size());
        let layout = if layout.is_empty() { "none" } else { &layout };
        add("  layout", &format!("{layout}; a cache of {cache} holds what searches read"));
    }
    text
}
