//! JSON: a record on each line, or one document with a list of records.

mod columns;
mod document;
mod prefix;
mod records;
mod scanner;
mod shape;
mod transpose;

pub(super) use self::document::Document;
pub(super) use self::records::{open_document, open_lines};
pub(super) use self::shape::document_shape;
