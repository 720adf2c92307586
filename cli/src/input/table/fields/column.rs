//! One column as a field: its type, and its cells as values of that type.

use metricdb::{FieldType, FieldValue};

use super::locale::ColumnLocale;
use crate::escape::{EMPTY_TEXT, quoted};
use crate::input::table::cells::{CellKind, Cells};
use crate::input::table::sample::{MAX_DEPTH, MISSING, Sample};
use crate::input::{Remedy, Request, most_common};
use crate::notation::{Decimal, could_be_thousands, dates, fields};

pub(super) struct FieldColumn {
    pub(super) column: usize,
    pub(super) name: String,
    /// `None` until a cell has a value.
    pub(super) field_type: Option<FieldType>,
    source: TypeSource,
    pub(super) locale: ColumnLocale,
    /// Whether a JSON record in this column gives a field for each member, and none itself.
    pub(super) opens_records: bool,
    /// Whether the first rows have such members.
    pub(super) has_members: bool,
    has_read_serials: bool,
}

/// Where a field's type comes from.
#[derive(Clone, Copy, PartialEq)]
enum TypeSource {
    /// From the user or the format. Only then may a cell lose something, as `007` does as an int.
    Declared,
    Collection,
    Cells,
}

impl FieldColumn {
    /// The type is the user's, or else the collection's, the format's, or that of the first cells.
    pub(super) fn new(
        column: usize,
        name: &str,
        stated: Option<FieldType>,
        sample: &Sample,
        decimal: Decimal,
        request: &Request,
    ) -> Self {
        let known = request.target.fields.iter().flatten().find(|(known, _)| known == name);
        let declared = sample.declared_type(column);
        let field_type = stated.or(known.map(|&(_, known)| known)).or(declared);
        let source = match field_type {
            None => TypeSource::Cells,
            _ if stated.is_some() || field_type == declared => TypeSource::Declared,
            _ => TypeSource::Collection,
        };
        let opens_records =
            sample.may_gain_members && stated.is_none() && sample.path(column).count() < MAX_DEPTH;
        let mut field = Self {
            column,
            name: name.into(),
            field_type,
            source,
            locale: ColumnLocale::new(column, name, sample, decimal, request),
            opens_records,
            has_members: opens_records && !sample.members(column).is_empty(),
            has_read_serials: false,
        };
        field.field_type = field_type.or_else(|| field.infer(sample, request));
        field
    }

    fn infer(&self, sample: &Sample, request: &Request) -> Option<FieldType> {
        let filled = sample.rows.iter().filter(|cells| !self.is_missing(cells));
        let types: Vec<_> = filled.clone().map(|cells| self.type_of(cells)).collect();
        let position = |found: &FieldType| FieldType::ALL.iter().position(|known| known == found);
        let usual = FieldType::ALL[most_common(types.iter().filter_map(position))?];
        let texts = filled.clone().map(|cells| cells.get(self.column));
        let doubt = match usual {
            FieldType::Text => fields::unlikely_as_text(&self.name, texts),
            FieldType::Int => fields::unlikely_as_int(&self.name, texts),
            _ => None,
        };
        doubt.into_iter().for_each(|doubt| request.warn(doubt));
        let mut widest = usual;
        for (cells, &found) in filled.zip(&types) {
            let (wider, cell) =
                (common_type(widest, found, cells.kind(self.column)), cells.get(self.column));
            if wider == FieldType::Text
                && widest != wider
                && !cell.bytes().all(|byte| byte.is_ascii_digit())
            {
                request.warn(format!(
                    "the field {} is text because of {}; --fields {}:{usual} insists on {usual}",
                    quoted(&self.name),
                    quoted(cell),
                    self.name
                ));
            }
            widest = wider;
        }
        Some(widest)
    }

    /// Lets a cell show the decimal mark or the order in dates, if the first rows did not.
    pub(super) fn observe(&mut self, cells: &Cells) {
        let is_verbatim = matches!(self.field_type, Some(FieldType::Text | FieldType::Tags));
        if !is_verbatim && !cells.kind(self.column).has_plain_numbers() {
            self.locale.observe(cells.get(self.column));
        }
    }

    /// What would have been planned differently if more rows had been in the sample.
    pub(super) fn remedy(&self, cells: &Cells) -> Option<Remedy> {
        let (planned, name) = (self.field_type?, self.name.clone());
        if planned == FieldType::Timestamp && self.locale.awaits_order(cells.get(self.column)) {
            return Some(Remedy::DateOrder(name));
        }
        let wider = common_type(planned, self.type_of(cells), cells.kind(self.column));
        let can_widen = self.source != TypeSource::Declared && wider != planned;
        can_widen.then_some(Remedy::WiderType(name, wider))
    }

    /// The type that this row's cell has by itself.
    fn type_of(&self, cells: &Cells) -> FieldType {
        let kind = cells.kind(self.column);
        let (cell, locale) = (cells.get(self.column), self.locale.of(kind));
        match kind {
            CellKind::Text | CellKind::SheetText if dates::is_timestamp(cell, locale.dates) => {
                FieldType::Timestamp
            }
            CellKind::SheetText if fields::infer(cell, locale) == FieldType::Tags => {
                FieldType::Tags
            }
            CellKind::Text | CellKind::SheetText => FieldType::Text,
            CellKind::Untyped if let Some(number) = self.locale.ungrouped(cell, false) => {
                fields::infer(&number, locale)
            }
            _ => fields::infer(cell, locale),
        }
    }

    fn is_missing(&self, cells: &Cells) -> bool {
        let cell = cells.get(self.column);
        // `NA` is also Namibia, so in a field of text only an empty cell is missing.
        match (cells.kind(self.column), self.field_type) {
            (CellKind::Null | CellKind::Uncomputed, _) => true,
            (CellKind::Json, _) if self.opens_records && cell.starts_with('{') => true,
            (CellKind::Text, Some(FieldType::Text)) => false,
            (_, Some(FieldType::Text)) => cell.is_empty(),
            _ => MISSING.contains(&cell),
        }
    }

    pub(super) fn value(&mut self, cells: &Cells, request: &Request) -> Result<FieldValue, String> {
        if self.is_missing(cells) {
            return Ok(FieldValue::Null);
        }
        let (cell, kind) = (cells.get(self.column), cells.kind(self.column));
        let field_type = self.field_type.unwrap_or_else(|| self.type_of(cells));
        self.field_type = Some(field_type);
        let locale = self.locale.of(kind);
        // These spellings mean a number or a date only where the type says so.
        let is_typed = self.source != TypeSource::Cells;
        match field_type {
            FieldType::Text if kind == CellKind::Escaped && cell == EMPTY_TEXT => {
                return Ok(FieldValue::Text(String::new()));
            }
            FieldType::Int | FieldType::Float
                if !kind.has_plain_numbers()
                    && let Some(number) = self.locale.ungrouped(cell, is_typed) =>
            {
                return fields::parse(&number, field_type, locale);
            }
            FieldType::Timestamp
                if is_typed
                    && !matches!(kind, CellKind::Json | CellKind::Text)
                    && let Some(instant) = dates::from_serial(cell) =>
            {
                if !std::mem::replace(&mut self.has_read_serials, true) {
                    let reading = format!("read {cell} as Excel counts dates, which is {instant}");
                    request.warn(fields::about_field(&self.name, &reading));
                }
                return Ok(FieldValue::Timestamp(instant));
            }
            _ => {}
        }
        let outcome = self
            .check_type(cells, field_type)
            .and_then(|()| fields::parse(&cells.decoded(self.column)?, field_type, locale));
        outcome.map_err(|cause| match field_type {
            _ if kind.has_plain_numbers() => cause,
            FieldType::Int | FieldType::Float
                if is_typed && could_be_thousands(cell) && request.options.decimal.is_none() =>
            {
                format!(
                    "{} may be a fraction or have a thousands separator; --decimal point or \
                     --decimal comma names the decimal mark",
                    quoted(cell)
                )
            }
            FieldType::Timestamp if dates::needs_order(cell) && request.options.dates.is_none() => {
                format!("{cause}; --dates day-first or month-first names the order")
            }
            _ => cause,
        })
    }

    /// Refuses a cell that would lose something as a type that nobody declared.
    fn check_type(&self, cells: &Cells, field_type: FieldType) -> Result<(), String> {
        let (cell, is_json) = (cells.get(self.column), cells.kind(self.column) == CellKind::Json);
        if self.source == TypeSource::Declared || (field_type == FieldType::Text && !is_json) {
            return Ok(());
        }
        let found = self.type_of(cells);
        let wider = match (field_type, found) {
            (FieldType::Float, FieldType::Int) if !loses_digits(cell) => return Ok(()),
            (FieldType::Bool | FieldType::Tags, _) => return Ok(()),
            (FieldType::Int, FieldType::Float) if cell.ends_with(".0") => return Ok(()),
            (FieldType::Timestamp, _) if dates::needs_order(cell) => return Ok(()),
            _ if found == field_type => return Ok(()),
            (FieldType::Int, FieldType::Float) => FieldType::Float,
            _ => FieldType::Text,
        };
        Err(format!(
            "{} is {found}, but the field is {field_type}; a new field can be given its type, \
             as in --fields {}:{wider}",
            quoted(cell),
            self.name
        ))
    }
}

/// Whether a whole number has other digits as a float, as a long id does.
fn loses_digits(whole: &str) -> bool {
    whole.len() > f64::DIGITS as usize
        && whole
            .parse::<f64>()
            .is_ok_and(|it| it.to_string() != whole && format!("{it:.0}") != whole)
}

/// The type of a field so far, once it must also hold a cell of the type `found`.
fn common_type(so_far: FieldType, found: FieldType, kind: CellKind) -> FieldType {
    match (so_far, found, kind) {
        (FieldType::Int, FieldType::Float, _) | (FieldType::Float, FieldType::Int, _) => {
            FieldType::Float
        }
        (FieldType::Timestamp, FieldType::Text, _) => FieldType::Text,
        // JSON says what its values are, so one of another type is a bad row.
        _ if so_far == found || matches!(kind, CellKind::Text | CellKind::Json) => so_far,
        _ => FieldType::Text,
    }
}
