//! The members of JSON records as columns. A nested member is named by its path: `metadata.year`.

use std::borrow::Cow;

use crate::escape::{push_escaped, quoted};
use crate::input::table::{CellKind, Cells, Nested, Sample};
use crate::notation::json::{self, Member};
use crate::notation::push_hex_bytes;

/// These bound the work of matching members to columns.
const MOST_TOP_COLUMNS: usize = 4096;
const MOST_COLUMNS: usize = 2 * MOST_TOP_COLUMNS;
const MOST_NESTED_MEMBERS: usize = 256;
const DEEPEST_PATH: usize = 8;
/// The items of a list this short are columns too, so that `coordinates.0` names one.
const MOST_ITEMS: usize = 4;

#[derive(Default)]
pub(super) struct Columns {
    /// The top level first, and any parent before its children.
    columns: Vec<Column>,
    top: Vec<usize>,
}

struct Column {
    /// The name within its parent.
    name: String,
    nested: Option<Nested>,
    children: Vec<usize>,
    is_read: bool,
}

impl Columns {
    /// The columns of these records, and `extra` ones at the top level unless a path has that name.
    pub(super) fn discover(records: &[Vec<Member>], extra: &[&str]) -> Self {
        let mut this = Self::default();
        for (name, _) in records.iter().flatten() {
            this.find_or_add(None, name);
        }
        for name in extra.iter().filter(|name| !name.contains('.')) {
            this.find_or_add(None, name);
        }
        for (name, json) in records.iter().flatten() {
            if let Some(column) = this.find_or_add(None, name) {
                this.discover_within(column, json, 1);
            }
        }
        this
    }

    fn discover_within(&mut self, parent: usize, json: &str, depth: usize) {
        let is_item = json.starts_with('[');
        let children = if depth < DEEPEST_PATH { children_of(json) } else { Vec::new() };
        if is_item && children.len() > MOST_ITEMS {
            return;
        }
        for (name, json) in children.into_iter().take(MOST_NESTED_MEMBERS) {
            if let Some(column) = self.find_or_add(Some(Nested { parent, is_item }), &name) {
                self.discover_within(column, json, depth + 1);
            }
        }
    }

    fn find_or_add(&mut self, nested: Option<Nested>, name: &str) -> Option<usize> {
        let siblings = nested.map_or(&self.top, |nested| &self.columns[nested.parent].children);
        let most = if nested.is_some() { MOST_NESTED_MEMBERS } else { MOST_TOP_COLUMNS };
        let (found, column) = (self.find(siblings, name), self.columns.len());
        if found.is_some() || siblings.len() == most || column == MOST_COLUMNS {
            return found;
        }
        self.columns.push(Column {
            name: name.into(),
            nested,
            children: Vec::new(),
            is_read: true,
        });
        nested
            .map_or(&mut self.top, |nested| &mut self.columns[nested.parent].children)
            .push(column);
        Some(column)
    }

    fn find(&self, siblings: &[usize], name: &str) -> Option<usize> {
        siblings.iter().copied().find(|&column| self.columns[column].name == name)
    }

    pub(super) fn is_empty(&self) -> bool {
        self.columns.is_empty()
    }

    pub(super) fn sample(&self, records: &[Vec<Member>]) -> Sample {
        let mut names: Vec<String> = Vec::new();
        for Column { name, nested, .. } in &self.columns {
            names.push(nested.map_or(name.clone(), |it| format!("{}.{name}", names[it.parent])));
        }
        let to_cells = |members: &Vec<Member>| {
            let mut cells = Cells::default();
            self.fill(members, &mut cells).ok().map(|()| cells)
        };
        Sample {
            names: Some(names),
            rows: records.iter().filter_map(to_cells).collect(),
            width: self.top.len(),
            nested: self.columns.iter().filter_map(|column| column.nested).collect(),
            types: Vec::new(),
        }
    }

    /// From now on, reads only these nested columns.
    pub(super) fn keep_only(&mut self, used: impl Iterator<Item = usize>) {
        self.columns.iter_mut().for_each(|column| column.is_read = column.nested.is_none());
        for column in used {
            let mut next = Some(column);
            while let Some(column) = next.and_then(|next| self.columns.get_mut(next)) {
                column.is_read = true;
                next = column.nested.map(|nested| nested.parent);
            }
        }
        let is_read: Vec<_> = self.columns.iter().map(|column| column.is_read).collect();
        self.columns.iter_mut().for_each(|column| column.children.retain(|&child| is_read[child]));
    }

    pub(super) fn fill(&self, members: &[Member], cells: &mut Cells) -> Result<(), String> {
        let width =
            self.columns.iter().rposition(|column| column.is_read).map_or(0, |last| last + 1);
        let mut values = vec![""; width];
        self.arrange(members, &self.top, &mut values)?;
        cells.clear();
        values.into_iter().try_for_each(|json| push_cell(json, cells))
    }

    /// Puts each member's JSON in its column's place. A place stays empty if it has no member.
    fn arrange<'a>(
        &self,
        members: &[Member<'a>],
        siblings: &[usize],
        values: &mut [&'a str],
    ) -> Result<(), String> {
        for (position, (name, json)) in members.iter().enumerate() {
            let usual =
                siblings.get(position).copied().filter(|&it| self.columns[it].name == *name);
            let Some(column) = usual.or_else(|| self.find(siblings, name)) else { continue };
            if !std::mem::replace(&mut values[column], json).is_empty() {
                return Err(format!("the field {} is there twice", quoted(name.as_bytes())));
            }
            let children = &self.columns[column].children;
            if !children.is_empty() {
                self.arrange(&children_of(json), children, values)?;
            }
        }
        Ok(())
    }
}

/// The members of an object, or the items of an array named by their positions.
fn children_of(json: &str) -> Vec<Member<'_>> {
    match json.as_bytes().first() {
        Some(b'{') if bytes_of(json).is_none() => json::members(json).unwrap_or_default(),
        Some(b'[') => {
            let items = json::items(json).unwrap_or_default().into_iter().take(MOST_ITEMS + 1);
            items
                .enumerate()
                .map(|(position, json)| (Cow::Owned(position.to_string()), json))
                .collect()
        }
        _ => Vec::new(),
    }
}

pub(super) fn push_cell(json: &str, cells: &mut Cells) -> Result<(), String> {
    match json {
        "" | "null" => cells.push_as(CellKind::Null, ""),
        _ if json.starts_with('"') => cells.push_as(CellKind::Text, &json::string(json)?),
        _ if let Some(bytes) = bytes_of(json) => {
            cells.push_with(CellKind::Escaped, |out| push_escaped(out, &bytes));
        }
        _ => cells.push_as(CellKind::Json, json),
    }
    Ok(())
}

/// The bytes of `{"hex": "ff00"}`, which is how `export` writes what is not UTF-8.
fn bytes_of(json: &str) -> Option<Vec<u8>> {
    if !json.strip_prefix('{')?.trim_start().starts_with("\"hex\"") {
        return None;
    }
    let [(_, hex)] = json::members(json).ok()?[..] else { return None };
    let mut bytes = Vec::new();
    push_hex_bytes(&json::string(hex).ok()?, &mut bytes).ok().map(|()| bytes)
}
