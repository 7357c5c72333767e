//! Large vectors in huge pages, where Linux gives those on request. Otherwise the first write to each 4 kB is a
//! fault, and on a million rows the faults take longer than most passes over the data.

use std::alloc::{GlobalAlloc, Layout, System};

/// The size of a huge page.
const HUGE: usize = 2 << 20;

struct Advised;

#[global_allocator]
static ALLOCATOR: Advised = Advised;

/// Asks for huge pages within a block. A refusal leaves it as it is.
pub fn advised(block: *mut u8, size: usize) -> *mut u8 {
    if size >= 2 * HUGE && !block.is_null() {
        let skipped = block.align_offset(HUGE);
        // SAFETY: the range lies within the block, and this advice changes no contents.
        unsafe { libc::madvise(block.add(skipped).cast(), (size - skipped) / HUGE * HUGE, libc::MADV_HUGEPAGE) };
    }
    block
}

// SAFETY: every call goes to the system's allocator as it is.
unsafe impl GlobalAlloc for Advised {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        advised(System.alloc(layout), layout.size())
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        advised(System.alloc_zeroed(layout), layout.size())
    }

    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        System.realloc(block, layout, size)
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        System.dealloc(block, layout);
    }
}
