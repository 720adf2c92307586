//! One sheet of an Excel workbook.

use std::collections::VecDeque;
use std::fmt::Write;
use std::fs::File;
use std::io::{self, BufReader};
use std::sync::mpsc::{self, Receiver, SyncSender};

use calamine::{DataRef, Reader as _, SheetType, SheetVisible, Xlsx, XlsxError};

use super::archive::Archive;
use super::guarded;
use crate::escape::quoted;
use crate::input::table::{CellKind, Cells, Grid, RowSource, SAMPLE_ROWS, Top, abbreviated};
use crate::input::text::trim;
use crate::input::{InputError, Position, Reader, Request};

const FORMAT: &str = "an Excel workbook";
/// A workbook's strings are held in memory, and its XML compresses by about 10.
const MOST_EXPANSION: u64 = 100;
const MOST_COLUMNS: usize = 1 << 14;

type Workbook = Xlsx<BufReader<File>>;
/// A row with its number, or `None` at the end.
type Message = Result<Option<(u64, Cells)>, InputError>;

fn damaged(error: XlsxError) -> InputError {
    InputError::damaged(FORMAT, error)
}

pub(super) fn open(archive: &Archive, request: &Request) -> Result<Box<dyn Reader>, InputError> {
    archive.check_expansion(MOST_EXPANSION)?;
    // calamine neither stops at an entry's stated size, nor reads as far as its checksum.
    for entry in &archive.entries {
        io::copy(&mut archive.read(entry)?, &mut io::sink())?;
    }
    let file = BufReader::new(archive.file.try_clone()?);
    let mut workbook = guarded(FORMAT, || Xlsx::new(file).map_err(damaged))?;
    let name = guarded(FORMAT, || choose_sheet(&mut workbook, request))?;

    // The reader of cells borrows its workbook, so both live on a thread of their own.
    let (sender, receiver) = mpsc::sync_channel(SAMPLE_ROWS);
    let (skipped, verbatim) = (request.options.skip_lines, request.options.verbatim);
    std::thread::spawn(move || {
        let outcome =
            guarded(FORMAT, || send_rows(&mut workbook, &name, (skipped, verbatim), &sender));
        sender.send(outcome.map(|()| None))
    });
    let mut sheet = Sheet { receiver, first: VecDeque::new(), width: 0 };
    let mut rows = std::iter::from_fn(|| sheet.receive().transpose())
        .take(SAMPLE_ROWS)
        .collect::<Result<Vec<_>, _>>()?;
    sheet.width = rows.iter().map(|(_, cells)| cells.len()).max().unwrap_or(0);
    rows.iter_mut().for_each(|(_, cells)| cells.pad(sheet.width));
    let top = Top::find(rows, request);
    sheet.first = top.body.clone().into();
    Ok(Box::new(Grid::new(sheet, top, ('\t', false), request)?))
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
        if workbook
            .worksheet_cells_reader(&sheet.name)
            .and_then(|mut it| it.next_cell())
            .map_err(damaged)?
            .is_some()
        {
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

/// Sends the rows that are not blank and come after the first `skipped`.
fn send_rows(
    workbook: &mut Workbook,
    name: &str,
    (skipped, verbatim): (u64, bool),
    sender: &SyncSender<Message>,
) -> Result<(), InputError> {
    let mut reader = workbook.worksheet_cells_reader(name).map_err(damaged)?;
    let (mut number, mut cells) = (0, Cells::default());
    loop {
        let cell = reader.next_cell().map_err(damaged)?;
        let next_number = cell.as_ref().map(|cell| u64::from(cell.get_position().0) + 1);
        if next_number != Some(number) {
            let row = std::mem::take(&mut cells);
            let is_wanted = number > skipped && row.used_len() > 0;
            // If nobody receives, the command has failed already.
            if is_wanted && sender.send(Ok(Some((number, row)))).is_err() {
                return Ok(());
            }
        }
        let (Some(cell), Some(next_number)) = (cell, next_number) else { return Ok(()) };
        let column = cell.get_position().1 as usize;
        if !(cells.len()..MOST_COLUMNS).contains(&column) {
            return Err(InputError::damaged(FORMAT, "its cells are out of order"));
        }
        number = next_number;
        if *cell.get_value() != DataRef::Empty {
            cells.pad(column);
            push_cell(cell.get_value(), verbatim, &mut cells);
        }
    }
}

fn push_cell(value: &DataRef, verbatim: bool, cells: &mut Cells) {
    let text = match value {
        DataRef::String(text) => text,
        DataRef::SharedString(text) => *text,
        _ => return cells.push_with(CellKind::Untyped, |out| _ = write_value(value, out)),
    };
    let text = if verbatim { text } else { trim(text) };
    cells.push_as(if text.is_empty() { CellKind::Untyped } else { CellKind::Text }, text);
}

fn write_value(value: &DataRef, out: &mut String) -> std::fmt::Result {
    match value {
        DataRef::Int(number) => write!(out, "{number}"),
        DataRef::Float(number) => write!(out, "{number}"),
        DataRef::Bool(truth) => write!(out, "{truth}"),
        DataRef::DateTime(days) if days.is_duration() => write!(out, "{}", days.as_f64()),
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
    receiver: Receiver<Message>,
    /// The rows that were read for the sample.
    first: VecDeque<(u64, Cells)>,
    /// A sheet omits empty cells, so rows are filled up to this width.
    width: usize,
}

impl Sheet {
    fn receive(&mut self) -> Message {
        // The thread sends its outcome last, so after that there are no rows.
        self.receiver.recv().unwrap_or(Ok(None))
    }
}

impl RowSource for Sheet {
    const POSITION: fn(u64) -> Position = Position::Row;

    fn read(&mut self, cells: &mut Cells) -> Result<Option<u64>, InputError> {
        let next = self.first.pop_front().map_or_else(|| self.receive(), |row| Ok(Some(row)))?;
        Ok(next.map(|(number, row)| {
            *cells = row;
            cells.pad(self.width);
            number
        }))
    }
}
