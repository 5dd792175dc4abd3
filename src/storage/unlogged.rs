//! Which blocks may hold rows that this transaction has not logged yet. Its commit then locks no other writer's buffer.
//!
//! Blocks of all indexes share a few bits, so the answer can be a needless yes, but never a wrong no.

use std::cell::Cell;

use crate::host::transaction::Serial;

const WORDS: usize = 16;

thread_local! {
    static OWNER: Cell<Option<Serial>> = const { Cell::new(None) };
    static BLOCKS: [Cell<u64>; WORDS] = const { [const { Cell::new(0) }; WORDS] };
}

fn with_bit<T>(block: u32, work: impl FnOnce(&Cell<u64>, u64) -> T) -> T {
    BLOCKS.with(|words| work(&words[block as usize / 64 % WORDS], 1 << (block % 64)))
}

/// Call it before the transaction adds such a row.
#[inline]
pub fn note(transaction: Serial, block: u32) {
    if OWNER.replace(Some(transaction)) != Some(transaction) {
        BLOCKS.with(|words| words.iter().for_each(|word| word.set(0)));
    }
    with_bit(block, |word, bit| word.set(word.get() | bit));
}

pub fn may_be_in(block: u32) -> bool {
    with_bit(block, |word, bit| word.get() & bit != 0)
}
