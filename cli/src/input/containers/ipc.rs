//! Arrow's IPC files, which Feather files are, and its streams.
//!
//! The crate's readers decompress whatever a message claims to hold. So the messages are framed and
//! measured here, and only then given to its decoder.

use std::collections::HashMap;
use std::io::{self, Read, Seek, SeekFrom};
use std::sync::Arc;

use arrow_array::{ArrayRef, RecordBatch};
use arrow_buffer::Buffer;
use arrow_ipc::convert::try_fb_to_schema;
use arrow_ipc::reader::{read_dictionary, read_footer_length, read_record_batch};
use arrow_schema::{Schema, SchemaRef};

use super::batches::{BatchReader, Batches};
use super::guarded;
use crate::input::binary::read_up_to;
use crate::input::limits::ExpansionLimits;
use crate::input::{InputError, Level, Reader, Request, Source};

pub(in crate::input) const FILE_MAGIC: &[u8] = b"ARROW1\0\0";
/// What each message of a stream starts with.
pub(in crate::input) const CONTINUATION: &[u8] = &[0xff; 4];
const FORMAT: &str = "Arrow";

fn damaged(cause: impl std::fmt::Display) -> InputError {
    InputError::damaged(FORMAT, cause)
}

pub(in crate::input) fn open(
    source: Source,
    request: &Request,
) -> Result<Box<dyn Reader>, InputError> {
    let limits = source.limits.clone();
    let batches = guarded(FORMAT, || match source.head.starts_with(FILE_MAGIC) {
        true => open_file(source),
        false => open_stream(source, request),
    })?;
    Ok(Box::new(BatchReader::open(batches, limits, request)?))
}

fn open_file(source: Source) -> Result<Batches, InputError> {
    let limits = source.limits.clone();
    let mut file = source.into_file()?;
    let mut trailer = [0; 10];
    let trailer_start = file.seek(SeekFrom::End(-10)).map_err(damaged)?;
    file.read_exact(&mut trailer)?;
    let length = read_footer_length(trailer).map_err(damaged)?;
    let start = trailer_start.checked_sub(length as u64).ok_or_else(|| damaged("no footer"))?;
    file.seek(SeekFrom::Start(start))?;
    let footer = read_exactly(&mut file, length)?;
    let footer = arrow_ipc::root_as_footer(&footer).map_err(damaged)?;
    let mut decoder = Decoder::new(footer.schema(), limits)?;
    let blocks = footer.dictionaries().into_iter().chain(footer.recordBatches()).flatten();
    let offsets: Vec<_> = blocks.map(|block| block.offset().cast_unsigned()).collect();
    let (schema, mut offsets) = (decoder.schema.clone(), offsets.into_iter());
    let next = move || {
        for offset in &mut offsets {
            file.seek(SeekFrom::Start(offset)).map_err(damaged)?;
            let header = read_header(&mut file)?.ok_or_else(|| damaged("a batch is missing"))?;
            if let Some(batch) = decoder.decode(&header, &mut file)? {
                return Ok(Some(batch));
            }
        }
        Ok(None)
    };
    Ok(Batches { format: FORMAT, schema, rows: None, next: Box::new(next) })
}

fn open_stream(source: Source, request: &Request) -> Result<Batches, InputError> {
    let limits = source.limits.clone();
    let (mut reader, notes) = (source.into_reader(), request.notes.clone());
    let header = read_header(&mut reader)?.unwrap_or_default();
    let message = arrow_ipc::root_as_message(&header).map_err(damaged)?;
    let mut decoder = Decoder::new(message.header_as_schema(), limits)?;
    let schema = decoder.schema.clone();
    let next = move || {
        while !reader.fill_buf()?.is_empty() {
            let Some(header) = read_header(&mut reader)? else {
                return match reader.fill_buf()? {
                    [] => Ok(None),
                    _ => Err(InputError::fatal("it goes on after the end of its stream")),
                };
            };
            if let Some(batch) = decoder.decode(&header, &mut reader)? {
                return Ok(Some(batch));
            }
        }
        notes(Level::Warning, "the stream has no end marker, so it may be cut short");
        Ok(None)
    };
    Ok(Batches { format: FORMAT, schema, rows: None, next: Box::new(next) })
}

/// The part of the next message that describes its body, or `None` at the end marker.
fn read_header(reader: &mut dyn Read) -> Result<Option<Vec<u8>>, InputError> {
    let mut word = [0; 4];
    reader.read_exact(&mut word)?;
    if word == CONTINUATION {
        reader.read_exact(&mut word)?;
    }
    let length = u32::from_le_bytes(word) as usize;
    Ok((length > 0).then(|| read_exactly(reader, length)).transpose()?)
}

fn read_exactly(reader: &mut dyn Read, length: usize) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    match read_up_to(reader, length, &mut bytes)? == length {
        true => Ok(bytes),
        false => Err(io::ErrorKind::UnexpectedEof.into()),
    }
}

struct Decoder {
    schema: SchemaRef,
    dictionaries: HashMap<i64, ArrayRef>,
    limits: ExpansionLimits,
    expanded: u64,
}

impl Decoder {
    fn new(schema: Option<arrow_ipc::Schema>, limits: ExpansionLimits) -> Result<Self, InputError> {
        let schema = schema.ok_or_else(|| damaged("no schema"))?;
        if !schema.endianness().equals_to_target_endianness() {
            return Err(InputError::fatal("it was written on a machine with another byte order"));
        }
        let schema: Schema = try_fb_to_schema(schema).map_err(damaged)?;
        Ok(Self { schema: Arc::new(schema), dictionaries: HashMap::new(), limits, expanded: 0 })
    }

    /// Reads the body that follows `header`. A dictionary is kept, and gives no batch.
    fn decode(
        &mut self,
        header: &[u8],
        reader: &mut dyn Read,
    ) -> Result<Option<RecordBatch>, InputError> {
        let message = arrow_ipc::root_as_message(header).map_err(damaged)?;
        let length = usize::try_from(message.bodyLength()).map_err(damaged)?;
        let body = Buffer::from_vec(read_exactly(reader, length)?);
        let dictionary = message.header_as_dictionary_batch();
        let batch = dictionary.map_or(message.header_as_record_batch(), |it| it.data());
        let batch = batch.ok_or_else(|| damaged("a message is no batch"))?;
        self.expanded = self.expanded.saturating_add(expanded_size(batch, &body));
        self.limits.check_bytes(self.expanded)?;
        let (schema, version) = (self.schema.clone(), message.version());
        match dictionary {
            Some(it) => {
                read_dictionary(&body, it, &schema, &mut self.dictionaries, &version).map(|()| None)
            }
            None => read_record_batch(&body, batch, schema, &self.dictionaries, None, &version)
                .map(Some),
        }
        .map_err(damaged)
    }
}

/// The bytes that a batch claims when it is decompressed, or its number of values if that is more.
fn expanded_size(batch: arrow_ipc::RecordBatch, body: &[u8]) -> u64 {
    // A compressed buffer starts with its full length.
    let claim = |buffer: &arrow_ipc::Buffer| {
        let start = usize::try_from(buffer.offset()).ok().filter(|_| buffer.length() > 0)?;
        u64::try_from(i64::from_le_bytes(*body.get(start..)?.first_chunk()?)).ok()
    };
    let buffers = batch.compression().and(batch.buffers()).into_iter().flatten();
    let values =
        batch.nodes().into_iter().flatten().map(|node| node.length()).chain([batch.length()]);
    let most_values = values.map(i64::cast_unsigned).max().unwrap_or(0);
    buffers.filter_map(claim).fold(0, u64::saturating_add).max(most_values)
}
