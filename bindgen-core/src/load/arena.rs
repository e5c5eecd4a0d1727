//! A list that grows while its items are borrowed.

use std::cell::{Cell, OnceCell};

/// Chunk `n` holds 2^n items, so no item ever moves.
pub(super) struct Arena<T> {
    chunks: [OnceCell<Box<[OnceCell<T>]>>; 32],
    length: Cell<u32>,
}

impl<T> Default for Arena<T> {
    fn default() -> Self {
        Self { chunks: Default::default(), length: Cell::new(0) }
    }
}

fn slot(index: u32) -> (usize, usize) {
    let position = index as usize + 1;
    let chunk = position.ilog2() as usize;
    (chunk, position - (1 << chunk))
}

impl<T> Arena<T> {
    pub(super) fn len(&self) -> u32 {
        self.length.get()
    }

    pub(super) fn push(&self, item: T) -> &T {
        let (chunk, offset) = slot(self.length.replace(self.len() + 1));
        let empty = || (0..1_usize << chunk).map(|_| OnceCell::new()).collect();
        self.chunks[chunk].get_or_init(empty)[offset].get_or_init(|| item)
    }

    pub(super) fn get(&self, index: u32) -> Option<&T> {
        let (chunk, offset) = slot(index);
        self.chunks.get(chunk)?.get()?[offset].get()
    }
}
