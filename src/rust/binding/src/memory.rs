//! Large vectors without the cost of fresh memory, which on a million rows is more than that of most passes over the data.
//!
//! Each block asks Linux for huge pages. The last few that were freed wait for a request of their size, since the
//! system's allocator would give them back to the kernel, which clears them again.

use std::alloc::{GlobalAlloc, Layout, System};
use std::sync::Mutex;

/// The size of a huge page, and that from which a block is large.
const HUGE: usize = 2 << 20;
const LARGE: usize = 1 << 20;

/// The addresses of the blocks that wait.
static WAITING: Mutex<[Option<(usize, Layout)>; 6]> = Mutex::new([None; 6]);

struct Thrifty;

#[global_allocator]
static ALLOCATOR: Thrifty = Thrifty;

/// Asks for huge pages within a block. A refusal leaves it as it is.
pub fn advised(block: *mut u8, size: usize) -> *mut u8 {
    if size >= 2 * HUGE && !block.is_null() {
        let skipped = block.align_offset(HUGE);
        // SAFETY: the range lies within the block, and this advice changes no contents.
        unsafe {
            libc::madvise(
                block.add(skipped).cast(),
                (size - skipped) / HUGE * HUGE,
                libc::MADV_HUGEPAGE,
            )
        };
    }
    block
}

/// Frees the blocks that wait.
pub fn release() {
    for (block, layout) in WAITING
        .lock()
        .map(|mut waiting| std::mem::take(&mut *waiting))
        .into_iter()
        .flatten()
        .flatten()
    {
        // SAFETY: the system's allocator gave the block with this layout, and nothing uses it.
        unsafe { System.dealloc(block as *mut u8, layout) };
    }
}

/// A waiting block of some layout. Without one they all go, so that they never add to the peak.
fn reused(layout: Layout) -> Option<*mut u8> {
    if layout.size() < LARGE {
        return None;
    }
    let fits = |slot: &&mut Option<(usize, Layout)>| slot.is_some_and(|block| block.1 == layout);
    let found = WAITING
        .lock()
        .ok()?
        .iter_mut()
        .find(fits)
        .and_then(Option::take);
    if found.is_none() {
        release();
    }
    found.map(|block| block.0 as *mut u8)
}

// SAFETY: every block comes from the system's allocator, and keeps its layout.
unsafe impl GlobalAlloc for Thrifty {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        reused(layout).unwrap_or_else(|| advised(System.alloc(layout), layout.size()))
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        let cleared = reused(layout).inspect(|block| block.write_bytes(0, layout.size()));
        cleared.unwrap_or_else(|| advised(System.alloc_zeroed(layout), layout.size()))
    }

    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        System.realloc(block, layout, size)
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        let wait = || {
            WAITING
                .lock()
                .ok()?
                .iter_mut()
                .find(|slot| slot.is_none())
                .map(|slot| *slot = Some((block as usize, layout)))
        };
        if layout.size() < LARGE || wait().is_none() {
            System.dealloc(block, layout);
        }
    }
}
