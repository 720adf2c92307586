//! The members of JSON records as columns. A nested member is named by its path: `metadata.year`.

use std::borrow::Cow;

use crate::escape::{push_escaped, quoted};
use crate::input::table::{CellKind, Cells, MAX_DEPTH, Nested, Sample, simplified};
use crate::notation::json::{self, Member};
use crate::notation::push_hex_bytes;

/// These bound the work of matching members to columns.
const MAX_TOP_COLUMNS: usize = 4096;
const MAX_COLUMNS: usize = 2 * MAX_TOP_COLUMNS;
const MAX_SAMPLED_MEMBERS: usize = 256;
/// A collection has no more fields than this.
const MAX_MEMBERS: usize = 1024;
/// Every member's path repeats the name of its record.
const MAX_RECORD_NAME_BYTES: usize = 1024;
/// The items of a list this short are columns too, so that `coordinates.0` names one.
const MAX_ITEMS: usize = 4;

#[derive(Default)]
pub(super) struct Columns {
    /// The top level first, and any parent before its children.
    columns: Vec<Column>,
    top: Vec<usize>,
    /// The first member at the top level that had a value and no column.
    pub(super) ignored: Option<String>,
}

struct Column {
    /// The name within its parent.
    name: String,
    nested: Option<Nested>,
    children: Vec<usize>,
    is_read: bool,
    /// Whether a member that is new to it becomes a column, however late.
    is_open: bool,
    /// Whether a flag names it, and no record has had it yet. Its spelling is then still open.
    is_awaited: bool,
}

impl Columns {
    /// The columns of these records, and those at the `awaited` paths.
    pub(super) fn discover(records: &[Vec<Member>], awaited: &[&str]) -> Self {
        let mut this = Self::default();
        for (name, _) in records.iter().flatten() {
            this.find_or_add(None, name);
        }
        for name in awaited.iter().filter_map(|path| path.split('.').next()) {
            this.find_or_await(None, name);
        }
        for (name, json) in records.iter().flatten() {
            if let Some(column) = this.find(None, name) {
                this.discover_within(column, json);
            }
        }
        for path in awaited {
            path.split('.')
                .try_fold(None, |parent, name| this.find_or_await(parent, name).map(Some));
        }
        this
    }

    fn discover_within(&mut self, parent: usize, json: &str) {
        let is_item = json.starts_with('[');
        let children = if self.depth(parent) < MAX_DEPTH { children_of(json) } else { Vec::new() };
        if is_item && children.len() > MAX_ITEMS {
            return;
        }
        for (name, json) in children.into_iter().take(MAX_SAMPLED_MEMBERS) {
            if let Some(column) = self.find_or_add(Some(Nested { parent, is_item }), &name) {
                self.discover_within(column, json);
            }
        }
    }

    fn find_or_add(&mut self, nested: Option<Nested>, name: &str) -> Option<usize> {
        let parent = nested.map(|nested| nested.parent);
        let max = if nested.is_some() { MAX_SAMPLED_MEMBERS } else { MAX_TOP_COLUMNS };
        self.find(parent, name).or_else(|| self.add(nested, name, max))
    }

    fn find_or_await(&mut self, parent: Option<usize>, name: &str) -> Option<usize> {
        let is_alike = |&it: &usize| simplified(&self.columns[it].name) == simplified(name);
        let alike = self.children(parent).iter().copied().find(is_alike);
        self.find(parent, name).or(alike).or_else(|| {
            let nested = parent.map(|parent| Nested { parent, is_item: false });
            let column = self.add(nested, name, MAX_COLUMNS)?;
            self.columns[column].is_awaited = true;
            Some(column)
        })
    }

    fn add(&mut self, nested: Option<Nested>, name: &str, max_siblings: usize) -> Option<usize> {
        let (parent, column) = (nested.map(|nested| nested.parent), self.columns.len());
        if self.children(parent).len() >= max_siblings
            || column == MAX_COLUMNS
            || parent.is_some_and(|it| self.columns[it].name.len() > MAX_RECORD_NAME_BYTES)
        {
            return None;
        }
        self.columns.push(Column {
            name: name.into(),
            nested,
            children: Vec::new(),
            is_read: true,
            is_open: false,
            is_awaited: false,
        });
        parent.map_or(&mut self.top, |parent| &mut self.columns[parent].children).push(column);
        Some(column)
    }

    fn children(&self, parent: Option<usize>) -> &[usize] {
        parent.map_or(&self.top, |parent| &self.columns[parent].children)
    }

    fn find(&self, parent: Option<usize>, name: &str) -> Option<usize> {
        self.children(parent).iter().copied().find(|&column| self.columns[column].name == name)
    }

    fn depth(&self, column: usize) -> usize {
        1 + self.columns[column].nested.map_or(0, |nested| self.depth(nested.parent))
    }

    fn path(&self, column: usize) -> String {
        let Column { name, nested, .. } = &self.columns[column];
        nested.map_or(name.clone(), |nested| format!("{}.{name}", self.path(nested.parent)))
    }

    pub(super) fn paths(&self) -> Vec<String> {
        (0..self.len()).map(|column| self.path(column)).collect()
    }

    /// The nested columns from `first` on, with their paths.
    pub(super) fn added_since(&self, first: usize) -> impl Iterator<Item = (String, Nested)> {
        (first..self.len()).filter_map(|it| Some((self.path(it), self.columns[it].nested?)))
    }

    /// Whether a flag names this path, and no record has had it.
    pub(super) fn still_awaits(&self, path: &str) -> bool {
        let is_at = |column| simplified(&self.path(column)) == simplified(path);
        (0..self.len()).any(|column| self.columns[column].is_awaited && is_at(column))
    }

    pub(super) fn len(&self) -> usize {
        self.columns.len()
    }

    pub(super) fn is_empty(&self) -> bool {
        self.columns.is_empty()
    }

    pub(super) fn sample(&mut self, records: &[Vec<Member>]) -> Sample {
        let to_cells = |members: &Vec<Member>| {
            let mut cells = Cells::default();
            self.fill(members, &mut cells).ok().map(|()| cells)
        };
        Sample {
            rows: records.iter().filter_map(to_cells).collect(),
            names: Some(self.paths()),
            width: self.top.len(),
            nested: self.columns.iter().filter_map(|column| column.nested).collect(),
            may_gain_members: true,
            ..Sample::default()
        }
    }

    /// From now on, reads only the nested columns that are `used`, and all members of the `open`.
    pub(super) fn keep_only(&mut self, used: impl Iterator<Item = usize>, open: &[usize]) {
        open.iter().for_each(|&column| self.columns[column].is_open = true);
        self.columns.iter_mut().for_each(|column| column.is_read = column.nested.is_none());
        for column in used.chain(open.iter().copied()) {
            let mut next = Some(column);
            while let Some(column) = next.and_then(|next| self.columns.get_mut(next)) {
                column.is_read = true;
                next = column.nested.map(|nested| nested.parent);
            }
        }
        let is_read: Vec<_> = self.columns.iter().map(|column| column.is_read).collect();
        self.columns.iter_mut().for_each(|column| column.children.retain(|&child| is_read[child]));
    }

    pub(super) fn fill(&mut self, members: &[Member], cells: &mut Cells) -> Result<(), String> {
        let width =
            self.columns.iter().rposition(|column| column.is_read).map_or(0, |last| last + 1);
        let mut values = vec![""; width];
        self.arrange(members, (None, false), &mut values)?;
        cells.clear();
        values.into_iter().try_for_each(|json| push_cell(json, cells))
    }

    /// Puts each member's JSON in its column's place. A place stays empty if it has no member.
    fn arrange<'a>(
        &mut self,
        members: &[Member<'a>],
        (parent, may_add): (Option<usize>, bool),
        values: &mut Vec<&'a str>,
    ) -> Result<(), String> {
        for (position, (name, json)) in members.iter().enumerate() {
            let usual = self.children(parent).get(position).copied();
            let known = (usual.filter(|&it| self.columns[it].name == *name))
                .or_else(|| self.find(parent, name))
                .or_else(|| self.find_awaited(parent, name));
            let column = match (known, parent) {
                (Some(column), _) => column,
                (None, Some(parent)) if may_add => self.add_late(parent, name)?,
                (None, None) if self.ignored.is_none() && !json::is_null(json) => {
                    self.ignored = Some(name.to_string());
                    continue;
                }
                (None, _) => continue,
            };
            values.resize(values.len().max(column + 1), "");
            if !std::mem::replace(&mut values[column], json).is_empty() {
                return Err(format!("the field {} is there twice", quoted(name.as_bytes())));
            }
            let found = &mut self.columns[column];
            found.is_awaited = false;
            let may_add = found.is_open && json.starts_with('{');
            if may_add || !found.children.is_empty() {
                self.arrange(&children_of(json), (Some(column), may_add), values)?;
            }
        }
        Ok(())
    }

    /// The awaited column that this name matches loosely, which takes its spelling.
    fn find_awaited(&mut self, parent: Option<usize>, name: &str) -> Option<usize> {
        let is_match = |it: &Column| it.is_awaited && simplified(&it.name) == simplified(name);
        let column =
            self.children(parent).iter().copied().find(|&it| is_match(&self.columns[it]))?;
        self.columns[column].name = name.into();
        Some(column)
    }

    fn add_late(&mut self, parent: usize, name: &str) -> Result<usize, String> {
        let added = self.add(Some(Nested { parent, is_item: false }), name, MAX_MEMBERS);
        let column = added.ok_or_else(|| {
            let path = quoted(self.path(parent));
            format!("{path} has more members than can be fields; with :text it is stored whole")
        })?;
        self.columns[column].is_open = self.depth(column) < MAX_DEPTH;
        Ok(column)
    }
}

/// The members of an object, or the items of an array named by their positions.
fn children_of(json: &str) -> Vec<Member<'_>> {
    match json.as_bytes().first() {
        Some(b'{') if bytes_of(json).is_none() => json::members(json).unwrap_or_default(),
        Some(b'[') => {
            let items = json::items(json).unwrap_or_default().into_iter().take(MAX_ITEMS + 1);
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
        "NaN" => cells.push_as(CellKind::Null, json),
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
