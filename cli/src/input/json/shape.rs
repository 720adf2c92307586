//! Tells a JSON document from JSON Lines, and finds where its records are.

use encoding_rs::UTF_8;
use metricdb::dynamic::{PlaceColumns, place_columns};
use metricdb::metric::ObjectKind;

use super::prefix::Prefix;
use super::scanner::Scanner;
use crate::escape::quoted;
use crate::input::table::{abbreviated, is_object_name, simplified};
use crate::input::text::encoding;
use crate::input::{InputError, Request, Source};
use crate::notation::{is_number, json};

/// Members in which programs put their list of records.
const LIST_NAMES: &[&str] =
    &["data", "features", "records", "rows", "items", "results", "hits", "points", "vectors"];
const DEEPEST_LIST: usize = 4;
const MAX_MEMBERS: usize = 4096;

/// Where the records of a document are.
#[derive(Clone)]
pub(in crate::input) enum Shape {
    /// Each value at the top is a record, but may take several lines.
    Values,
    /// The items of the array at this path, which is empty for an array at the top.
    List(Vec<String>),
    /// pandas' `split`: `columns`, `index` and rows of `data`.
    Split,
    /// An object with an array for each column.
    Arrays,
    /// pandas' `columns` or `index`: an object of objects that all have the same names.
    Objects,
}

/// `None` if the input is JSON Lines, or is not JSON.
pub(in crate::input) fn document_shape(
    source: &Source,
    request: &Request,
) -> Result<Option<Shape>, InputError> {
    if let Some(path) = &request.options.records {
        let path = path.split('.').filter(|name| !name.is_empty());
        return Ok(Some(Shape::List(path.map(String::from).collect())));
    }
    let encoding = encoding::identify(&source.head, &request.silent()).ok().flatten();
    let (head, _) = encoding.unwrap_or(UTF_8).decode_with_bom_removal(&source.head);
    let mut scanner = Scanner(head.as_bytes());
    if !matches!(scanner.peek()?, Some(b'[' | b'{')) || request.options.skip_lines > 0 {
        return Ok(None);
    }
    let top = Prefix::read(&mut scanner, String::new());
    let is_indented = top.json.trim_end().contains(['\n', '\r']);
    let first =
        FirstValue { top, is_indented, is_alone: scanner.peek()?.is_none(), source, request };
    let is_one_of_many_lines = !first.is_alone && !is_indented && !first.top.is_array_of('{');
    if is_one_of_many_lines || !first.is_json() {
        return Ok(None);
    }
    let shape =
        if first.top.json.starts_with('[') { first.array_shape() } else { first.object_shape()? };
    Ok(shape.or(is_indented.then_some(Shape::Values)))
}

/// The first JSON value of an input.
struct FirstValue<'a> {
    top: Prefix,
    /// Whether it takes several lines.
    is_indented: bool,
    /// Whether nothing follows it, as far as has been read.
    is_alone: bool,
    source: &'a Source,
    request: &'a Request,
}

impl FirstValue<'_> {
    /// Whether it is JSON, if perhaps a long or damaged document. Text in brackets is not. Nor is a
    /// first line that is cut off, which must cost only itself.
    fn is_json(&self) -> bool {
        let (top, is_valid) = (&self.top, |json: &str| json::validated(json).is_ok());
        let second_line = top.json.lines().nth(1).unwrap_or_default();
        let is_cut_line = second_line.starts_with(&top.json[..1]) && is_valid(second_line);
        let is_named =
            self.request.options.format.is_some() || self.source.extension.contains("json");
        let may_be_text = self.request.notation().is_free_text() && self.source.is_whole;
        let is_start = |first: Prefix| is_valid(&first.json) || first.json.starts_with(['{', '[']);
        let is_unfinished =
            !top.is_complete && !may_be_text && top.first_child().is_some_and(is_start);
        is_valid(&top.json)
            || (!is_cut_line
                && (is_named || is_unfinished || top.is_array_of('{') && top.json.contains("\":")))
    }

    fn array_shape(&self) -> Option<Shape> {
        let has_texts =
            self.request.notation().is_free_text() && self.top.is_array_of('"') && self.is_alone;
        if !self.top.is_one_object(self.request.kind()) || (has_texts && self.is_indented) {
            return Some(Shape::List(Vec::new()));
        }
        if has_texts && self.source.extension == "json" {
            self.request
                .warn("read the whole list as one object; --records . makes a record of each item");
        }
        None
    }

    /// `None` if the object is one record. A record may have lists in it too.
    fn object_shape(&self) -> Result<Option<Shape>, InputError> {
        let (kind, members) = (self.request.kind(), self.top.children(MAX_MEMBERS));
        if is_split(&members) {
            return Ok(Some(Shape::Split));
        }
        let is_numeric = self.request.notation().is_numeric();
        let is_lines = matches!(self.source.extension.as_str(), "jsonl" | "ndjson");
        let has_only_arrays =
            members.iter().all(|it| it.json.starts_with('[') || it.json == "null");
        let has_object = (is_lines || !has_only_arrays)
            && members.iter().any(|member| member.is_one_object(kind));
        // Any string is an object under a text metric, so there it is weak evidence.
        let is_strong = !self.request.notation().is_free_text() || is_lines || !self.is_alone;
        if self.has_named_object(&members) || (has_object && is_strong) {
            return Ok(None);
        }
        let lists = self.top.lists_of_records(DEEPEST_LIST);
        let is_usual = |path: &&Vec<String>| {
            path.last().is_some_and(|name| LIST_NAMES.contains(&name.as_str()))
        };
        let numbers = members.iter().filter(|it| is_numeric && is_number(&it.json));
        let numbers: Vec<_> = numbers.map(|member| &member.name).collect();
        let has_coordinates = numbers.len() > 1;
        let is_table =
            |it: &Prefix| is_column(it, kind) && (!has_coordinates || it.is_array_of('['));
        let list = match (&lists.iter().filter(is_usual).collect::<Vec<_>>()[..], &lists[..]) {
            _ if has_coordinates
                && (is_lines || place_columns(&numbers) != PlaceColumns::Unnamed) =>
            {
                return Ok(None);
            }
            (&[path], _) => path,
            _ if is_lines => return Ok(None),
            _ if is_object_of_objects(&members, kind) => return Ok(Some(Shape::Objects)),
            _ if has_object => return Ok(None),
            _ if members.iter().any(is_table) => return Ok(Some(Shape::Arrays)),
            _ if has_coordinates => return Ok(None),
            (_, []) => return Ok(None),
            (_, [path]) => path,
            _ => {
                let paths = abbreviated(lists.iter().map(|path| quoted(path.join("."))));
                return Err(InputError::fatal(format!(
                    "it has several lists ({paths}); --records names the one to read"
                )));
            }
        };
        let message =
            format!("read the list {}; --records confirms or overrides", quoted(list.join(".")));
        match (has_object || has_coordinates) && self.request.options.object.is_none() {
            true => {
                self.request.warn(format!("{message}, and --object can name a member beside it"))
            }
            false => self.request.note(message),
        }
        Ok(Some(Shape::List(list.clone())))
    }

    /// Whether `--object`, or else a name such as `embedding`, points at one of these members.
    fn has_named_object(&self, members: &[Prefix]) -> bool {
        let (request, kind) = (self.request, self.request.kind());
        let flagged = request.options.object.as_deref().and_then(|list| list.split(',').next());
        members.iter().any(|member| match flagged.map(|path| (path, path.split_once(['.', '[']))) {
            Some((_, Some((first, _)))) => first == member.name,
            Some((name, None)) => {
                simplified(name) == simplified(&member.name)
                    && (member.is_one_object(kind) || !member.json.starts_with(['[', '{']))
            }
            None => {
                request.notation().is_numeric()
                    && is_object_name(&member.name)
                    && member.is_one_object(kind)
            }
        })
    }
}

fn is_split(members: &[Prefix]) -> bool {
    // A long index may hide the data from view.
    let is_body = |it: &Prefix| {
        (it.name == "data" && it.is_array_of('[')) || (it.name == "index" && !it.is_complete)
    };
    members.iter().any(|it| it.name == "columns" && it.json.starts_with('['))
        && members.iter().any(is_body)
}

/// Whether the member is an array of the metric's objects, or of coordinates.
fn is_column(member: &Prefix, kind: Option<ObjectKind>) -> bool {
    member.json.starts_with('[')
        && member.first_child().is_some_and(|item| !item.json.starts_with('{'))
        && !member.is_one_object(kind)
        && (kind != Some(ObjectKind::Vector) || member.is_array_of('['))
}

fn is_object_of_objects(members: &[Prefix], kind: Option<ObjectKind>) -> bool {
    let first_name = |member: &Prefix| {
        member.first_child().filter(|_| member.json.starts_with('{')).map(|it| it.name)
    };
    let Some(name) = members.first().and_then(first_name) else { return false };
    members.iter().all(|member| first_name(member).as_ref() == Some(&name) || !member.is_complete)
        && (members.len() > 1 || is_number(&name))
        && !members.iter().all(|member| member.is_one_object(kind))
}
