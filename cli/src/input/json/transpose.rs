//! Turns documents that are stored by column into records.

use crate::escape::{push_json_string, quoted};
use crate::input::limits::ExpansionLimits;
use crate::input::{Level, Notes};
use crate::notation::json::{self, Member};
use crate::notation::{is_number, push_list};

/// The name of the column of pandas' row labels.
pub(super) const INDEX: &str = "index";

/// `{"id": [1, 2], "text": ["a", "b"]}`.
pub(super) fn records_of_arrays(
    members: &[Member],
    limits: &ExpansionLimits,
) -> Result<Vec<String>, String> {
    let arrays = members.iter().filter_map(|(name, json)| Some((&**name, json::items(json).ok()?)));
    let mut columns: Vec<_> = arrays.collect();
    // Chroma lists here what it was asked to include.
    columns.retain(|(name, items)| *name != "included" && !items.is_empty());
    let rows = columns.first().map_or(0, |(_, items)| items.len());
    if let Some((name, items)) = columns.iter().find(|(_, items)| items.len() != rows) {
        return Err(format!(
            "the list {} has {} items and {} has {rows}; --records names one to read alone",
            quoted(name),
            items.len(),
            quoted(columns[0].0)
        ));
    }
    check_size(members, rows, limits)?;
    Ok((0..rows)
        .map(|row| record_of(columns.iter().map(|(name, items)| (*name, items[row]))))
        .collect())
}

/// `{"id": {"0": 1, "1": 2}, "text": {"0": "a", "1": "b"}}`, or the same with rows outside.
pub(super) fn records_of_objects(
    outer: &[Member],
    notes: &Notes,
    limits: &ExpansionLimits,
) -> Result<Vec<String>, String> {
    let inner = outer.iter().map(|(_, json)| json::members(json)).collect::<Result<Vec<_>, _>>()?;
    let Some(first) = inner.first() else { return Ok(Vec::new()) };
    let names =
        |members: &[Member]| members.iter().map(|(name, _)| name.to_string()).collect::<Vec<_>>();
    let is_numbered = |members: &[Member]| members.iter().all(|(name, _)| is_number(name));
    let sort_of = |(_, json): &Member| json.chars().next().filter(|first| "\"[{".contains(*first));
    let is_uniform = |members: &Vec<Member>| {
        let mut filled = members.iter().filter(|(_, json)| *json != "null").map(sort_of);
        filled.next().is_none_or(|first| filled.all(|sort| sort == first))
    };
    let is_rectangle = inner.iter().all(|members| names(members) == names(first));
    let is_by_column = match (is_numbered(outer), is_numbered(first)) {
        _ if !is_rectangle || !inner.iter().all(is_uniform) => false,
        (true, false) => false,
        (false, true) => true,
        _ => {
            notes(
                Level::Warning,
                "took each member for a column, as pandas writes them by default; if each \
                 is a record, save them as a list",
            );
            true
        }
    };
    if is_by_column {
        check_size(outer, first.len(), limits)?;
    }
    let label_json = |label: &String| {
        let mut json = String::new();
        push_json_string(&mut json, label);
        json
    };
    let labels: Vec<_> =
        names(if is_by_column { first } else { outer }).iter().map(label_json).collect();
    let kept = labels_worth_keeping(labels.iter().map(String::as_str).collect());
    let record = |row: usize| {
        let cells: Vec<_> = match is_by_column {
            true => outer
                .iter()
                .zip(&inner)
                .map(|((name, _), column)| (&**name, column[row].1))
                .collect(),
            false => inner[row].iter().map(|(name, json)| (&**name, *json)).collect(),
        };
        record_of(kept.get(row).map(|&label| (INDEX, label)).into_iter().chain(cells))
    };
    Ok((0..labels.len()).map(record).collect())
}

/// Each record repeats the columns' names, and is held in memory.
fn check_size(columns: &[Member], rows: usize, limits: &ExpansionLimits) -> Result<(), String> {
    const BYTES_PER_RECORD: usize = 64;
    let names: usize = columns.iter().map(|(name, _)| name.len()).sum();
    let bytes = (rows as u64).saturating_mul((names + BYTES_PER_RECORD) as u64);
    limits.check_bytes(bytes).map_err(|error| error.to_string())
}

/// The labels, or none if they only count the rows from 0.
pub(super) fn labels_worth_keeping(mut labels: Vec<&str>) -> Vec<&str> {
    if labels.iter().zip(0_u64..).all(|(label, row)| json::text(label).parse() == Ok(row)) {
        labels.clear();
    }
    labels
}

pub(super) fn record_of<'a>(members: impl Iterator<Item = (&'a str, &'a str)>) -> String {
    let mut record = String::new();
    push_list(&mut record, "{}", members, |out, (name, json)| {
        push_json_string(out, name);
        out.extend([":", json]);
    });
    record
}
