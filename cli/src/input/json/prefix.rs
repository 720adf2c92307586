//! Looks into JSON of which only the start has been read.

use metricdb::dynamic::coordinate_of;
use metricdb::metric::ObjectKind;

use super::scanner::Scanner;
use crate::input::table::looks_like_hash;
use crate::notation::{is_number, json};

/// The start of a value, or all of it.
pub(super) struct Prefix {
    pub(super) name: String,
    pub(super) json: String,
    pub(super) is_complete: bool,
}

impl Prefix {
    pub(super) fn read(scanner: &mut Scanner<&[u8]>, name: String) -> Self {
        let mut bytes = Vec::new();
        let is_complete = scanner.value(&mut bytes).is_ok();
        Self { name, json: String::from_utf8_lossy(&bytes).into(), is_complete }
    }

    /// The first `most` members of an object, or items of an array.
    pub(super) fn children(&self, most: usize) -> Vec<Self> {
        let (mut scanner, mut children) = (Scanner(self.json.as_bytes()), Vec::<Self>::new());
        let is_array = scanner.take(b'[').unwrap_or(false);
        let is_open = is_array || scanner.take(b'{').unwrap_or(false);
        while is_open && children.len() < most && children.last().is_none_or(|it| it.is_complete) {
            let name = match is_array {
                true => scanner.next_item(b']').map(|has_more| has_more.then(String::new)),
                false => scanner.next_name(),
            };
            let Ok(Some(name)) = name else { break };
            children.push(Self::read(&mut scanner, name));
        }
        children
    }

    pub(super) fn first_child(&self) -> Option<Self> {
        self.children(1).pop()
    }

    pub(super) fn is_array_of(&self, open: char) -> bool {
        self.json.strip_prefix('[').is_some_and(|items| items.trim_start().starts_with(open))
    }

    /// Whether the value, by itself, is one of the metric's objects.
    pub(super) fn is_one_object(&self, kind: Option<ObjectKind>) -> bool {
        let is_scalar = |item: &Self| !item.json.starts_with(['[', '{']);
        let is_numeric = |item: &Self| is_number(&json::text(&item.json));
        let is_pair = |item: &Self| match &item.children(3)[..] {
            [term, weight] => is_scalar(term) && is_numeric(weight),
            _ => false,
        };
        let items = self.children(3);
        match (kind, self.json.chars().next()) {
            (Some(ObjectKind::Vector), Some('[')) => {
                !items.is_empty() && items.iter().all(is_numeric)
            }
            (Some(ObjectKind::Place), Some('[')) => {
                items.len() == 2
                    && items.iter().all(is_numeric)
                    && coordinate_of(&self.name).is_none()
            }
            (Some(ObjectKind::Tokens), Some('[')) => items.iter().all(is_scalar),
            (Some(ObjectKind::Terms), Some('[')) => {
                items.iter().all(|it| is_scalar(it) || is_pair(it))
            }
            (Some(ObjectKind::Terms), Some('{')) => items.iter().all(is_numeric),
            (Some(ObjectKind::Vector | ObjectKind::Place), _) => false,
            (Some(ObjectKind::Bits), Some('"')) => looks_like_hash(&json::text(&self.json)),
            (_, first) => first == Some('"'),
        }
    }

    /// The paths of the arrays of objects within this value.
    pub(super) fn lists_of_records(&self, depth: usize) -> Vec<Vec<String>> {
        if self.is_array_of('{') {
            return vec![Vec::new()];
        }
        let members = self.children(if self.json.starts_with('{') && depth > 0 { 64 } else { 0 });
        let within = |member: &Self| {
            let paths = member.lists_of_records(depth - 1).into_iter();
            paths.map(|path| [vec![member.name.clone()], path].concat()).collect::<Vec<_>>()
        };
        members.iter().flat_map(within).collect()
    }
}
