//! The columns that are stored as fields, and their types.

use metricdb::{FieldType, FieldValue};

use super::cells::{CellKind, Cells};
use super::columns::resolve;
use super::exported::{move_types_out_of_names, parse_exported};
use super::sample::{MISSING, Sample};
use crate::escape::{EMPTY_TEXT, quoted};
use crate::input::{InputError, Request, Row, most_common};
use crate::notation::fields::{self, about_field};
use crate::notation::{Decimal, could_be_thousands, has_decimal_comma, is_number, is_timestamp};

#[derive(Default)]
pub(super) struct FieldColumns {
    columns: Vec<FieldColumn>,
    /// The columns `fields` and `field_types` of an export in JSON Lines.
    exported: Option<(usize, Option<usize>)>,
    /// Whether the columns became fields without the user asking for them.
    are_automatic: bool,
}

struct FieldColumn {
    column: usize,
    name: String,
    /// `None` until a cell has a value.
    field_type: Option<FieldType>,
    /// Whether the user or the format gave the type. Only then is a cell converted to it.
    is_declared: bool,
    decimal: Decimal,
}

impl FieldColumns {
    /// The fields that `--fields` names, or those of an export in JSON Lines.
    pub(super) fn plan(
        sample: &mut Sample,
        is_export: bool,
        decimal: Decimal,
        request: &Request,
    ) -> Result<Self, InputError> {
        if is_export {
            move_types_out_of_names(sample);
        }
        let mut plan = Self::default();
        if request.options.fields.is_none() && is_export && request.target.fields.is_some() {
            let is_fields = |cell: &str| parse_exported(cell, "{}").is_ok();
            let column = sample
                .find(&["fields"])
                .filter(|&it| sample.types.is_empty() && sample.mostly(it, is_fields));
            plan.exported = column.map(|column| (column, sample.find(&["fieldtypes"])));
        }
        for (list, stated) in request.options.field_columns() {
            let columns = resolve(list, sample.names.as_deref(), sample.width);
            let columns =
                columns.map_err(|cause| InputError::fatal(format!("--fields: {cause}")))?;
            for column in sample.flatten(&columns, &|_| stated.is_none()) {
                let field = FieldColumn::new(column, stated, sample, decimal, request);
                if plan.columns.iter().any(|other| other.name == field.name) {
                    let name = quoted(&field.name);
                    return Err(InputError::fatal(format!("--fields: {name} is there twice")));
                }
                plan.columns.push(field);
            }
        }
        Ok(plan)
    }

    /// Without `--fields`, adds the `unused` columns that have declared types, and returns them.
    pub(super) fn add_typed(
        &mut self,
        unused: Vec<usize>,
        sample: &Sample,
        request: &Request,
    ) -> Vec<usize> {
        if request.options.fields.is_some()
            || request.target.fields.is_none()
            || sample.types.is_empty()
        {
            return Vec::new();
        }
        self.are_automatic = true;
        let mut typed = sample.flatten(&unused, &|_| true);
        typed.retain(|&column| {
            let name = sample.name(column).unwrap_or_default();
            let is_new = !name.is_empty() && self.columns.iter().all(|field| field.name != name);
            let is_field = is_new && sample.declared_type(column).is_some();
            self.columns.extend(
                is_field.then(|| FieldColumn::new(column, None, sample, Decimal::Point, request)),
            );
            is_field
        });
        typed
    }

    pub(super) fn columns(&self) -> impl Iterator<Item = usize> {
        let exported = self.exported.into_iter().flat_map(|(fields, types)| [Some(fields), types]);
        self.columns.iter().map(|field| field.column).chain(exported.flatten())
    }

    /// The fields whose types are known.
    pub(super) fn types(&self) -> impl Iterator<Item = (&str, FieldType)> {
        self.columns.iter().filter_map(|field| Some((field.name.as_str(), field.field_type?)))
    }

    pub(super) fn fill(&mut self, cells: &Cells, row: &mut Row) -> Result<(), InputError> {
        if let Some((column, types)) = self.exported {
            let fields = parse_exported(cells.get(column), types.map_or("", |it| cells.get(it)));
            row.fields = fields.map_err(|cause| row.bad(cause))?;
        }
        for field in &mut self.columns {
            let value = field.value(cells).map_err(|cause| {
                let wider = field.wider_type(cells).map(|wider| (field.name.clone(), wider));
                let error = row.bad(about_field(&field.name, &cause)).with_wider_field(wider);
                match self.are_automatic {
                    true => error.with_hint("--fields chooses the fields and their types"),
                    false => error,
                }
            })?;
            row.fields.set(&field.name, value);
        }
        Ok(())
    }
}

impl FieldColumn {
    /// The type is the user's, or else the collection's, the format's, or that of the first cells.
    fn new(
        column: usize,
        stated: Option<FieldType>,
        sample: &Sample,
        decimal: Decimal,
        request: &Request,
    ) -> Self {
        let name = sample.name(column).filter(|name| !name.is_empty());
        let name = name.map_or_else(|| format!("column{}", column + 1), String::from);
        let known = request.target.fields.iter().flatten().find(|(known, _)| *known == name);
        let declared = sample.declared_type(column);
        let field_type = stated.or(known.map(|&(_, known)| known)).or(declared);
        let is_declared = stated.is_some() || (declared.is_some() && field_type == declared);
        let decimal = match request.options.decimal {
            _ if declared.is_some() => Decimal::Point,
            Some(decimal) => decimal,
            None => decimal_of(column, sample, decimal),
        };
        let mut field = Self { column, name, field_type, is_declared, decimal };
        field.field_type = field_type.or_else(|| field.infer(sample, request));
        field
    }

    fn infer(&self, sample: &Sample, request: &Request) -> Option<FieldType> {
        let filled = sample.rows.iter().filter(|cells| !MISSING.contains(&cells.get(self.column)));
        let types: Vec<_> = filled.clone().map(|cells| self.type_of(cells)).collect();
        let position = |found: &FieldType| FieldType::ALL.iter().position(|known| known == found);
        let usual = FieldType::ALL[most_common(types.iter().filter_map(position))?];
        if usual == FieldType::Text {
            let texts = filled.clone().map(|cells| cells.get(self.column));
            fields::unlikely_as_text(&self.name, texts).into_iter().for_each(|it| request.warn(it));
        }
        let mut widest = usual;
        for (cells, &found) in filled.zip(&types) {
            let (wider, cell) =
                (common_type(widest, found, cells.kind(self.column)), cells.get(self.column));
            if wider == FieldType::Text
                && widest != wider
                && !cell.bytes().all(|byte| byte.is_ascii_digit())
            {
                request.warn(format!(
                    "the field {} is text because of {}; --fields {}:{usual} makes such rows bad",
                    quoted(&self.name),
                    quoted(cell),
                    self.name
                ));
            }
            widest = wider;
        }
        Some(widest)
    }

    /// The type that the field would have been given if this row had been in the sample.
    fn wider_type(&self, cells: &Cells) -> Option<FieldType> {
        let inferred = self.field_type.filter(|_| !self.is_declared)?;
        Some(common_type(inferred, self.type_of(cells), cells.kind(self.column)))
            .filter(|&it| it != inferred)
    }

    /// The type that this row's cell has by itself.
    fn type_of(&self, cells: &Cells) -> FieldType {
        let cell = cells.get(self.column);
        match cells.kind(self.column) {
            CellKind::Text if is_timestamp(cell) => FieldType::Timestamp,
            CellKind::Text => FieldType::Text,
            CellKind::Json => fields::infer(cell, Decimal::Point),
            _ => fields::infer(cell, self.decimal),
        }
    }

    fn value(&mut self, cells: &Cells) -> Result<FieldValue, String> {
        let (cell, kind) = (cells.get(self.column), cells.kind(self.column));
        // `NA` is also Namibia, so in a field of text only an empty cell is missing.
        let is_missing = match (kind, self.field_type) {
            (CellKind::Text, Some(FieldType::Text)) => false,
            (_, Some(FieldType::Text)) => cell.is_empty(),
            _ => MISSING.contains(&cell),
        };
        if kind == CellKind::Escaped
            && cell == EMPTY_TEXT
            && self.field_type == Some(FieldType::Text)
        {
            return Ok(FieldValue::Text(String::new()));
        } else if is_missing {
            return Ok(FieldValue::Null);
        }
        let field_type = self.field_type.unwrap_or_else(|| self.type_of(cells));
        self.field_type = Some(field_type);
        if !self.is_declared {
            self.check_type(cells, field_type)?;
        }
        let decimal = if kind == CellKind::Json { Decimal::Point } else { self.decimal };
        fields::parse(&cells.decoded(self.column)?, field_type, decimal)
    }

    /// Refuses a cell that would lose something as the inferred type, as `007` does as an int.
    fn check_type(&self, cells: &Cells, field_type: FieldType) -> Result<(), String> {
        let (cell, is_json) = (cells.get(self.column), cells.kind(self.column) == CellKind::Json);
        if field_type == FieldType::Text && !is_json {
            return Ok(());
        }
        let found = self.type_of(cells);
        let wider = match (field_type, found) {
            (FieldType::Float, FieldType::Int) | (FieldType::Bool | FieldType::Tags, _) => {
                return Ok(());
            }
            (FieldType::Int, FieldType::Float) if cell.ends_with(".0") => return Ok(()),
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

/// The decimal mark of a column, which is that of the table unless the column's numbers differ.
fn decimal_of(column: usize, sample: &Sample, table: Decimal) -> Decimal {
    let numbers = || sample.cells(column).filter(|cell| is_number(cell));
    let is_comma = |cell: &str| has_decimal_comma(cell) && !could_be_thousands(cell);
    let has_commas = |column| sample.cells(column).any(is_comma);
    let mut with_points = numbers().filter(|cell| cell.contains('.')).peekable();
    if with_points.peek().is_some() {
        // Beside decimal commas, `1.234` is likely to be a thousand and more.
        let is_doubtful = with_points.all(could_be_thousands)
            && (table == Decimal::Comma || (0..sample.width).any(has_commas));
        if is_doubtful { Decimal::Comma } else { Decimal::Point }
    } else if has_commas(column) {
        Decimal::Comma
    } else {
        table
    }
}
