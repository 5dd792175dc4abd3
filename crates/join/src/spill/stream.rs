//! Many streams of records in one temporary file. A block that has been read is used again.

use crate::Host;

/// The file's blocks.
pub struct Blocks {
    bytes_each: usize,
    count: u32,
    free: Vec<u32>,
}

impl Blocks {
    /// `bytes_each` is a multiple of eight.
    pub fn new(bytes_each: usize) -> Blocks {
        Blocks { bytes_each, count: 0, free: Vec::new() }
    }

    pub fn file_bytes(&self) -> u64 {
        self.offset(self.count)
    }

    fn offset(&self, block: u32) -> u64 {
        u64::from(block) * self.bytes_each as u64
    }

    fn take(&mut self) -> u32 {
        self.free.pop().unwrap_or_else(|| {
            self.count += 1;
            self.count - 1
        })
    }
}

/// Records of any length, which are written first and then read in order.
#[derive(Default)]
pub struct Stream {
    blocks: Vec<u32>,
    /// What follows the blocks.
    tail: Vec<[u8; 8]>,
    records: usize,
}

impl Stream {
    pub fn len(&self) -> usize {
        self.records
    }

    /// Adds one record, made of the pieces.
    pub fn append(&mut self, pieces: &[&[u64]], file: &mut Blocks, host: &mut impl Host) {
        let length = pieces.iter().map(|piece| piece.len() as u64).sum();
        self.records += 1;
        self.put(&[length], file, host);
        pieces.iter().for_each(|piece| self.put(piece, file, host));
    }

    #[inline]
    fn put(&mut self, mut words: &[u64], file: &mut Blocks, host: &mut impl Host) {
        let capacity = file.bytes_each / 8;
        self.tail.reserve_exact(capacity - self.tail.len());
        while !words.is_empty() {
            let (now, later) = words.split_at(words.len().min(capacity - self.tail.len()));
            self.tail.extend(now.iter().map(|word| word.to_ne_bytes()));
            if self.tail.len() == capacity {
                self.write_tail(file, host);
            }
            words = later;
        }
    }

    fn write_tail(&mut self, file: &mut Blocks, host: &mut impl Host) {
        let block = file.take();
        host.write(file.offset(block), self.tail.as_flattened());
        self.blocks.push(block);
        self.tail.clear();
    }

    /// Gives up the buffer. Nothing may be appended after this.
    pub fn close(&mut self, file: &mut Blocks, host: &mut impl Host) {
        if !self.tail.is_empty() {
            self.tail.resize(file.bytes_each / 8, [0; 8]);
            self.write_tail(file, host);
        }
        self.tail = Vec::new();
    }

    /// Reads the stream and leaves it whole.
    pub fn peek(&self) -> Reader {
        let copy = Stream { blocks: self.blocks.clone(), tail: self.tail.clone(), records: self.records };
        Reader { frees_blocks: false, ..copy.drain() }
    }

    /// Reads the stream for the last time.
    pub fn drain(mut self) -> Reader {
        self.blocks.reverse();
        Reader { rest: self, buffer: Vec::new(), position: 0, frees_blocks: true }
    }

    /// Frees the blocks unread.
    pub fn discard(self, file: &mut Blocks) {
        file.free.extend(self.blocks);
    }
}

/// The default one has nothing to read.
#[derive(Default)]
pub struct Reader {
    /// Its blocks are in reverse.
    rest: Stream,
    buffer: Vec<[u8; 8]>,
    position: usize,
    frees_blocks: bool,
}

impl Reader {
    /// Overwrites `record` with the next one, unless there is none.
    #[inline]
    pub fn next(&mut self, record: &mut Vec<u64>, file: &mut Blocks, host: &mut impl Host) -> bool {
        if self.rest.records == 0 {
            return false;
        }
        self.rest.records -= 1;
        let length = u64::from_ne_bytes(self.take(1, file, host)[0]) as usize;
        record.clear();
        while record.len() < length {
            let words = self.take(length - record.len(), file, host);
            record.extend(words.iter().map(|word| u64::from_ne_bytes(*word)));
        }
        true
    }

    /// At least one word, and at most `most`.
    #[inline]
    fn take(&mut self, most: usize, file: &mut Blocks, host: &mut impl Host) -> &[[u8; 8]] {
        if self.position == self.buffer.len() {
            self.refill(file, host);
        }
        let start = self.position;
        self.position = self.buffer.len().min(start + most);
        &self.buffer[start..self.position]
    }

    fn refill(&mut self, file: &mut Blocks, host: &mut impl Host) {
        host.breathe();
        self.position = 0;
        if let Some(block) = self.rest.blocks.pop() {
            self.buffer.resize(file.bytes_each / 8, [0; 8]);
            host.read(file.offset(block), self.buffer.as_flattened_mut());
            file.free.extend(self.frees_blocks.then_some(block));
        } else {
            self.buffer = std::mem::take(&mut self.rest.tail);
            assert!(!self.buffer.is_empty(), "a temporary file of a join holds a record of the wrong length");
        }
    }
}
