//! One sheet of an Excel workbook.

use std::collections::VecDeque;
use std::fmt::Write;
use std::fs::File;
use std::io::{self, BufReader};
use std::ops::Range;
use std::sync::mpsc::{self, Receiver, SyncSender};

use calamine::{DataRef, Reader as _, SheetType, SheetVisible, Xlsx, XlsxError};

use super::archive::Archive;
use super::guarded;
use crate::escape::quoted;
use crate::input::limits::ExpansionLimits;
use crate::input::source::LONGEST_LINE;
use crate::input::table::{CellKind, Cells, Grid, RowSource, Top, abbreviated, is_sample_full};
use crate::input::text::trim;
use crate::input::{InputError, InputOptions, Position, Reader, Request};

const FORMAT: &str = "an Excel workbook";
/// A workbook's strings are held in memory, and its XML compresses by about 10.
const MAX_XML_EXPANSION: u64 = 100;
const MAX_COLUMNS: usize = 1 << 14;
/// The days from 1900 to the end of 9999. Excel shows no other number as a date.
const DATE_SERIALS: Range<f64> = 0.0..2_958_466.0;

type Workbook = Xlsx<BufReader<File>>;
/// Rows with their numbers, as many as make a sample.
type Rows = Vec<(u64, Cells)>;

fn damaged(error: XlsxError) -> InputError {
    InputError::damaged(FORMAT, error)
}

pub(super) fn open(archive: &Archive, request: &Request) -> Result<Box<dyn Reader>, InputError> {
    archive.check_expansion(MAX_XML_EXPANSION)?;
    // calamine neither stops at an entry's stated size, nor reads as far as its checksum.
    for entry in &archive.entries {
        io::copy(&mut archive.read(entry)?, &mut io::sink())?;
    }
    let file = BufReader::new(archive.file.try_clone()?);
    let mut workbook = guarded(FORMAT, || Xlsx::new(file).map_err(damaged))?;
    let name = guarded(FORMAT, || choose_sheet(&mut workbook, request))?;
    let has_choice = request.options.sheet.is_none() && workbook.sheets_metadata().len() > 1;
    let hint = has_choice
        .then(|| format!("this is the sheet {}, and --sheet chooses another", quoted(&name)));

    // The reader of cells borrows its workbook, so both live on a thread of their own.
    let (sender, receiver) = mpsc::sync_channel(0);
    let (options, limits) = (request.options.clone(), archive.limits.clone());
    std::thread::spawn(move || {
        let outcome =
            guarded(FORMAT, || send_rows(&mut workbook, &name, &options, &limits, &sender));
        outcome.or_else(|error| sender.send(Err(error)))
    });
    let mut rows = receiver.recv().unwrap_or(Ok(Vec::new()))?;
    let width = rows.iter().map(|(_, cells)| cells.len()).max().unwrap_or(0);
    rows.iter_mut().for_each(|(_, cells)| cells.pad(width));
    let top = Top::find(rows, request);
    let sheet = Sheet { receiver, ready: top.body.clone().into(), width };
    let grid = Grid::new(sheet, top, ('\t', false), request)
        .map_err(|error| hint.iter().fold(error, |error, hint| error.with_hint(hint)))?;
    Ok(Box::new(grid.with_hint(hint)))
}

/// The sheet that `--sheet` names, or else the first visible one with anything in it.
fn choose_sheet(workbook: &mut Workbook, request: &Request) -> Result<String, InputError> {
    let mut sheets = workbook.sheets_metadata().to_vec();
    let listed = abbreviated(sheets.iter().map(|sheet| quoted(&sheet.name)));
    if let Some(wanted) = &request.options.sheet {
        let named = sheets.iter().find(|sheet| sheet.name.to_lowercase() == wanted.to_lowercase());
        let sheet = named.or_else(|| sheets.get(wanted.parse::<usize>().ok()?.checked_sub(1)?));
        let missing = || {
            InputError::fatal(format!("there is no sheet {}; there are {listed}", quoted(wanted)))
        };
        return sheet.map(|sheet| sheet.name.clone()).ok_or_else(missing);
    }
    sheets.retain(|sheet| {
        sheet.typ == SheetType::WorkSheet && sheet.visible == SheetVisible::Visible
    });
    let mut filled = Vec::new();
    for sheet in &sheets {
        if has_values(workbook, &sheet.name).map_err(damaged)? {
            filled.push(sheet);
        }
    }
    if let [first, _, ..] = filled[..] {
        request.warn(format!(
            "read only the sheet {}, of {listed}; --sheet chooses",
            quoted(&first.name)
        ));
    }
    let sheet = filled.first().copied().or(sheets.first());
    sheet
        .map(|sheet| sheet.name.clone())
        .ok_or_else(|| InputError::fatal("it has no sheet of cells"))
}

/// A sheet may have cells that hold nothing but a style.
fn has_values(workbook: &mut Workbook, name: &str) -> Result<bool, XlsxError> {
    let mut reader = workbook.worksheet_cells_reader(name)?;
    while let Some(cell) = reader.next_cell_with_formula_metadata()? {
        if cell.value != DataRef::Empty || cell.formula.is_some() {
            return Ok(true);
        }
    }
    Ok(false)
}

/// Sends the rows that are not blank, after those that `--skip-lines` names.
fn send_rows(
    workbook: &mut Workbook,
    name: &str,
    options: &InputOptions,
    limits: &ExpansionLimits,
    sender: &SyncSender<Result<Rows, InputError>>,
) -> Result<(), InputError> {
    let mut reader = workbook.worksheet_cells_reader(name).map_err(damaged)?;
    let (mut number, mut cells) = (0, Cells::default());
    let (mut rows, mut row_bytes, mut expanded) = (Rows::new(), 0, 0);
    loop {
        let cell = reader.next_cell_with_formula_metadata().map_err(damaged)?;
        let next_number = cell.as_ref().map(|cell| u64::from(cell.pos.0) + 1);
        if next_number != Some(number) {
            let row = std::mem::take(&mut cells);
            expanded += row.text().len() + row.len();
            if number > options.skip_lines && row.used_len() > 0 {
                row_bytes += row.memory_size();
                rows.push((number, row));
            }
            if cell.is_none() || is_sample_full(rows.len(), row_bytes) {
                row_bytes = 0;
                // If nobody receives, the command has failed already.
                if sender.send(Ok(std::mem::take(&mut rows))).is_err() {
                    return Ok(());
                }
            }
        }
        let (Some(cell), Some(next_number)) = (cell, next_number) else { return Ok(()) };
        let column = cell.pos.1 as usize;
        if !(cells.len()..MAX_COLUMNS).contains(&column) {
            return Err(InputError::damaged(FORMAT, "its cells are out of order"));
        }
        number = next_number;
        if cell.value != DataRef::Empty || cell.formula.is_some() {
            cells.pad(column);
            push_cell(&cell.value, options.verbatim, &mut cells);
            // Any number of cells may share one long string.
            limits.check_bytes((expanded + cells.text().len()) as u64)?;
            if cells.text().len() > LONGEST_LINE {
                return Err(InputError::fatal_at(Position::Row(number), "it is over 256 MiB long"));
            }
        }
    }
}

fn push_cell(value: &DataRef, verbatim: bool, cells: &mut Cells) {
    let text = match value {
        DataRef::String(text) => text,
        DataRef::SharedString(text) => *text,
        DataRef::Empty => return cells.push_as(CellKind::Uncomputed, "="),
        DataRef::Int(_) | DataRef::Float(_) | DataRef::DateTime(_) => {
            return cells.push_with(CellKind::SheetNumber, |out| _ = write_value(value, out));
        }
        _ => return cells.push_with(CellKind::Untyped, |out| _ = write_value(value, out)),
    };
    let text = if verbatim { text } else { trim(text) };
    cells.push_as(if text.is_empty() { CellKind::Untyped } else { CellKind::SheetText }, text);
}

fn write_value(value: &DataRef, out: &mut String) -> std::fmt::Result {
    match value {
        DataRef::Int(number) => write!(out, "{number}"),
        DataRef::Float(number) => write!(out, "{number}"),
        DataRef::Bool(truth) => write!(out, "{truth}"),
        DataRef::DateTime(days) if days.is_duration() || !DATE_SERIALS.contains(&days.as_f64()) => {
            write!(out, "{}", days.as_f64())
        }
        DataRef::DateTime(days) => match days.to_ymd_hms_milli() {
            (.., hour, minute, second, _) if days.as_f64() < 1.0 => {
                write!(out, "{hour:02}:{minute:02}:{second:02}")
            }
            (year, month, day, 0, 0, 0, 0) => write!(out, "{year:04}-{month:02}-{day:02}"),
            (year, month, day, hour, minute, second, milli) => {
                write!(out, "{year:04}-{month:02}-{day:02}T{hour:02}:{minute:02}:{second:02}")?;
                if milli > 0 { write!(out, ".{milli:03}") } else { Ok(()) }
            }
        },
        DataRef::DateTimeIso(text) | DataRef::DurationIso(text) => out.write_str(text),
        DataRef::Error(error) => write!(out, "{error}"),
        _ => Ok(()),
    }
}

struct Sheet {
    receiver: Receiver<Result<Rows, InputError>>,
    ready: VecDeque<(u64, Cells)>,
    /// A sheet omits empty cells, so rows are filled up to this width.
    width: usize,
}

impl RowSource for Sheet {
    const POSITION: fn(u64) -> Position = Position::Row;

    fn read(&mut self, cells: &mut Cells) -> Result<Option<u64>, InputError> {
        if self.ready.is_empty()
            && let Ok(rows) = self.receiver.recv()
        {
            self.ready = rows?.into();
        }
        Ok(self.ready.pop_front().map(|(number, row)| {
            *cells = row;
            cells.pad(self.width);
            number
        }))
    }
}
