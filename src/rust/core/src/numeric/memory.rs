//! Large allocations that can fail.
//!
//! Rust aborts the process when an ordinary allocation fails. The vectors and matrices that grow with the data are
//! therefore made here, after asking the system whether it has room. If it has not, the stack unwinds with
//! [`OutOfMemory`], which the caller can catch. The room that is asked for includes some to spare, for the
//! temporary vectors that are made in the ordinary way before the next check.

use std::alloc::{GlobalAlloc, Layout, System};
use std::hint::black_box;

use faer::Mat;

/// What the stack unwinds with where memory has run out.
pub struct OutOfMemory;

/// Blocks of fewer bytes are not checked, since the check would take longer than filling them.
const LARGE: usize = 1 << 16;
/// Beside a block there must be room for so many more of its columns.
const SPARE_COLUMNS: usize = 12;
/// There must also be so many bytes, for small allocations and the stacks of threads.
const SPARE_BYTES: usize = 16 << 20;

/// Unwinds unless a matrix of doubles with these dimensions can be allocated, with some memory to spare.
pub fn require(rows: usize, columns: usize) {
    let column = rows.saturating_mul(size_of::<f64>());
    if column.saturating_mul(columns) < LARGE {
        return;
    }
    let bytes = column.saturating_mul(columns.saturating_add(SPARE_COLUMNS));
    if !has_room(bytes.saturating_add(SPARE_BYTES)) {
        std::panic::resume_unwind(Box::new(OutOfMemory));
    }
}

/// Whether the system grants so many bytes. They are never written, so asking costs next to nothing.
fn has_room(bytes: usize) -> bool {
    let Ok(layout) = Layout::array::<u8>(bytes) else {
        return false;
    };
    // SAFETY: the layout is not empty, and the block is freed with the layout that it was given.
    unsafe {
        let block = black_box(System.alloc(layout));
        if block.is_null() {
            return false;
        }
        System.dealloc(block, layout);
    }
    true
}

/// A vector of zeros.
pub fn zeros(length: usize) -> Vec<f64> {
    require(length, 1);
    vec![0.0; length]
}

/// A matrix of zeros.
pub fn zero_matrix(rows: usize, columns: usize) -> Mat<f64> {
    require(rows, columns);
    Mat::zeros(rows, columns)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_matrix_larger_than_any_memory_unwinds_and_a_small_one_is_made() {
        let failure = std::panic::catch_unwind(|| zero_matrix(1 << 30, 1 << 30)).unwrap_err();
        assert!(failure.is::<OutOfMemory>());
        assert_eq!(zeros(100_000).len(), 100_000);
    }
}
