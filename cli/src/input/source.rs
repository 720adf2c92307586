//! The bytes of an input, decompressed, with the first of them at hand for detection.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Cursor, Read, Seek};
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::time::Duration;

use flate2::read::MultiGzDecoder;

use super::InputOptions;
use super::limits::ExpansionLimits;

/// The limit on a line, which leaves room for the largest object and value with escapes.
pub(super) const LONGEST_LINE: usize = 256 << 20;
const HEAD_BYTES: usize = 1 << 20;
const BUFFER_BYTES: usize = 1 << 16;
const GZIP_MAGIC: &[u8] = b"\x1f\x8b\x08";
/// Deflate cannot compress by a larger factor than this.
const GZIP_BEST_RATIO: u64 = 1032;
/// How long detection waits for more of a live pipe before it uses what has arrived.
const PIPE_TIMEOUT: Duration = Duration::from_millis(500);

/// An opened file, pipe or buffer.
pub struct Source {
    pub(super) head: Vec<u8>,
    /// Whether `head` is all there is.
    pub(super) is_whole: bool,
    /// In lower case, and without any `.gz`.
    pub(super) extension: String,
    /// The file itself, if its bytes can be read in any order.
    pub(super) seekable: Option<File>,
    /// A bound on the decompressed length.
    pub(super) most_bytes: Option<u64>,
    pub(super) counter: ByteCounter,
    pub(super) limits: ExpansionLimits,
    /// The bytes read from this source. For gzip, `counter` counts the compressed bytes instead.
    bytes_read: Arc<AtomicU64>,
    rest: Box<dyn Read>,
}

/// How much of a source has been read.
#[derive(Clone)]
pub(super) struct ByteCounter {
    consumed: Arc<AtomicU64>,
    length: Option<u64>,
}

impl ByteCounter {
    pub(super) fn fraction(&self) -> Option<f64> {
        self.length.map(|length| self.consumed() as f64 / length.max(1) as f64)
    }

    /// The length, or else as much as has been read.
    pub(super) fn known_bytes(&self) -> u64 {
        self.length.unwrap_or_else(|| self.consumed())
    }

    fn consumed(&self) -> u64 {
        self.consumed.load(Ordering::Relaxed)
    }
}

impl Source {
    /// Opens a path, or standard input for `-`.
    ///
    /// A `live` pipe may be fed a row at a time by a program that waits for each answer.
    pub(crate) fn open(path: &Path, live: bool) -> io::Result<Self> {
        let name = path.to_string_lossy();
        if name == "-" {
            return Self::from_pipe(&name, io::stdin(), live);
        }
        let file = File::open(path)?;
        let metadata = file.metadata()?;
        if !metadata.is_file() {
            return Self::from_pipe(&name, file, live);
        }
        let seekable = Some(file.try_clone()?);
        let source = Self::from_reader(file, Some(metadata.len()))?;
        Self { seekable, ..source }.named(&name).decompressed()
    }

    /// Reads `bytes` as if they were a file called `name`.
    pub fn from_bytes(name: &str, bytes: Vec<u8>) -> io::Result<Self> {
        let length = bytes.len() as u64;
        Self::from_reader(Cursor::new(bytes), Some(length))?.named(name).decompressed()
    }

    fn from_pipe(name: &str, pipe: impl Read + Send + 'static, live: bool) -> io::Result<Self> {
        let source = if live {
            let mut pipe = LivePipe::spawn(pipe);
            let (head, is_whole) = pipe.first_lines()?;
            Self::new(head, is_whole, Box::new(pipe), None)
        } else {
            Self::from_reader(pipe, None)?
        };
        source.named(name).decompressed()
    }

    pub(super) fn from_reader(
        mut reader: impl Read + 'static,
        length: Option<u64>,
    ) -> io::Result<Self> {
        let mut head = Vec::new();
        let is_whole = reader.by_ref().take(HEAD_BYTES as u64).read_to_end(&mut head)? < HEAD_BYTES;
        Ok(Self::new(head, is_whole, Box::new(reader), length))
    }

    fn new(head: Vec<u8>, is_whole: bool, rest: Box<dyn Read>, length: Option<u64>) -> Self {
        // A terminal would wait for a second end-of-file.
        let rest = if is_whole { Box::new(io::empty()) } else { rest };
        let (extension, bytes_read) = (String::new(), Arc::default());
        let counter = ByteCounter { consumed: Arc::clone(&bytes_read), length };
        Self {
            head,
            is_whole,
            extension,
            seekable: None,
            most_bytes: length,
            limits: ExpansionLimits::new(counter.clone()),
            counter,
            bytes_read,
            rest,
        }
    }

    fn named(self, name: &str) -> Self {
        let name = name.to_lowercase();
        let extension = Path::new(name.strip_suffix(".gz").unwrap_or(&name)).extension();
        Self { extension: extension.unwrap_or_default().to_string_lossy().into(), ..self }
    }

    fn decompressed(self) -> io::Result<Self> {
        if !self.head.starts_with(GZIP_MAGIC) {
            return Ok(self);
        }
        let (extension, counter) = (self.extension.clone(), self.counter.clone());
        let most_bytes = self.most_bytes.map(|length| length.saturating_mul(GZIP_BEST_RATIO));
        // The limits go by the bytes read so far, so that a refusal comes early in a long file.
        let limits = ExpansionLimits::new(ByteCounter { length: None, ..counter.clone() });
        let plain = Self::from_reader(limits.guard(MultiGzDecoder::new(self.into_reader())), None)?;
        Ok(Self { extension, most_bytes, counter, limits, ..plain })
    }

    /// Moves the rest of a pipe to a temporary file, so that its writer can finish.
    pub(crate) fn spooled(mut self, options: &InputOptions) -> io::Result<Self> {
        self.limits.follow(options);
        if !self.is_whole && self.counter.length.is_none() {
            self.rest = Box::new(spool(&mut self.rest)?);
        }
        Ok(self)
    }

    /// Reads on until the head has a few whole lines, however long they are.
    pub(super) fn widen_head(&mut self) -> io::Result<()> {
        let lines = |head: &[u8]| head.iter().filter(|byte| b"\r\n".contains(byte)).take(4).count();
        while !self.is_whole
            && (HEAD_BYTES..LONGEST_LINE).contains(&self.head.len())
            && lines(&self.head) < 4
        {
            let more = self.head.len();
            self.is_whole =
                self.rest.by_ref().take(more as u64).read_to_end(&mut self.head)? < more;
        }
        Ok(())
    }

    /// All the bytes as a file, for a format that has its directory at the end.
    pub(super) fn into_file(mut self) -> io::Result<File> {
        match self.seekable.take() {
            Some(mut file) => file.rewind().map(|()| file),
            None => spool(&mut self.into_reader()),
        }
    }

    /// All the bytes, from the first.
    pub(super) fn into_reader(self) -> Box<dyn BufRead> {
        let reader = Cursor::new(self.head).chain(self.rest);
        Box::new(BufReader::with_capacity(
            BUFFER_BYTES,
            Counted { reader, consumed: self.bytes_read },
        ))
    }
}

/// Copies a stream to a file without a name, and returns that at its start.
pub(super) fn spool(reader: &mut dyn Read) -> io::Result<File> {
    let mut file = tempfile::tempfile().map_err(|error| {
        io::Error::other(format!("no temporary file can be made; set TMPDIR: {error}"))
    })?;
    io::copy(reader, &mut file)?;
    file.rewind()?;
    Ok(file)
}

struct Counted<R> {
    reader: R,
    consumed: Arc<AtomicU64>,
}

impl<R: Read> Read for Counted<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.reader.read(buffer)?;
        self.consumed.fetch_add(count as u64, Ordering::Relaxed);
        Ok(count)
    }
}

/// A pipe read on a thread of its own, which is the portable way to wait with a time limit.
struct LivePipe {
    chunks: Receiver<io::Result<Vec<u8>>>,
    current: Cursor<Vec<u8>>,
}

impl LivePipe {
    fn spawn(pipe: impl Read + Send + 'static) -> Self {
        let (sender, chunks) = mpsc::sync_channel(1);
        std::thread::spawn(move || {
            let mut pipe = BufReader::with_capacity(BUFFER_BYTES, pipe);
            loop {
                let chunk = pipe.fill_buf().map(<[u8]>::to_vec);
                pipe.consume(pipe.buffer().len());
                if chunk.as_ref().is_ok_and(Vec::is_empty) || sender.send(chunk).is_err() {
                    return;
                }
            }
        });
        Self { chunks, current: Cursor::default() }
    }

    /// What arrives before a pause at the end of a line, and whether the pipe has ended.
    fn first_lines(&mut self) -> io::Result<(Vec<u8>, bool)> {
        let mut head = Vec::new();
        while head.len() < HEAD_BYTES {
            match self.chunks.recv_timeout(PIPE_TIMEOUT) {
                Ok(chunk) => head.extend(chunk?),
                Err(RecvTimeoutError::Timeout) if head.ends_with(b"\n") => break,
                Err(RecvTimeoutError::Timeout) => {}
                Err(RecvTimeoutError::Disconnected) => return Ok((head, true)),
            }
        }
        Ok((head, false))
    }
}

impl Read for LivePipe {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.current.fill_buf()?.is_empty()
            && let Ok(chunk) = self.chunks.recv()
        {
            self.current = Cursor::new(chunk?);
        }
        self.current.read(buffer)
    }
}
