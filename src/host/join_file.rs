//! An overlap join's temporary file, which obeys `temp_file_limit` and `temp_tablespaces`.

use pgrx::{PgSqlErrorCode, ereport, pg_sys};

use super::memory::Context;

/// It is made at the first write. After an error, PostgreSQL closes it.
pub struct JoinFile {
    file: *mut pg_sys::BufFile,
    /// Where its buffer goes.
    memory: Context,
}

impl JoinFile {
    pub fn new(memory: Context) -> JoinFile {
        JoinFile { file: std::ptr::null_mut(), memory }
    }

    pub fn write(&mut self, offset: u64, bytes: &[u8]) {
        self.seek(offset);
        // SAFETY: the file is open, and the bytes are only read.
        unsafe { pg_sys::BufFileWrite(self.file, bytes.as_ptr().cast_mut().cast(), bytes.len()) };
    }

    pub fn read(&mut self, offset: u64, bytes: &mut [u8]) {
        self.seek(offset);
        // SAFETY: the file is open, and at most the slice is written.
        ensure(unsafe { pg_sys::BufFileRead(self.file, bytes.as_mut_ptr().cast(), bytes.len()) } == bytes.len());
    }

    fn seek(&mut self, offset: u64) {
        const FROM_START: i32 = 0;
        // SAFETY: called during a query, whose memory outlasts the file. PostgreSQL finds the segment of any offset.
        unsafe {
            if self.file.is_null() {
                self.file = self.memory.run(|| pg_sys::BufFileCreateTemp(false));
            }
            ensure(pg_sys::BufFileSeek(self.file, 0, offset as _, FROM_START) == 0);
        }
    }

    pub fn close(&mut self) {
        let file = std::mem::take(&mut self.file);
        if !file.is_null() {
            // SAFETY: the file is open, and has been forgotten.
            unsafe { pg_sys::BufFileClose(file) }
        }
    }
}

/// Reports that a join was refused memory.
#[cold]
pub fn refuse(_: qheap_join::OutOfMemory) -> ! {
    ereport!(
        ERROR,
        PgSqlErrorCode::ERRCODE_OUT_OF_MEMORY,
        "out of memory in an overlap join",
        "A lower work_mem makes it use a temporary file sooner."
    );
}

fn ensure(holds: bool) {
    if !holds {
        ereport!(ERROR, PgSqlErrorCode::ERRCODE_IO_ERROR, "could not read back the temporary file of an overlap join");
    }
}
