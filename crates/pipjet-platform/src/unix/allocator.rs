//! Reports a refused allocation as an error, where Rust would abort and dump core.

use std::alloc::{GlobalAlloc, Layout, System};

use super::deadline::exit_with_message;

/// The system's allocator. If it has no more memory, the process exits with status 1.
#[derive(Debug)]
pub struct ReportingAllocator {
    /// The text for standard error.
    pub message: &'static str,
}

impl ReportingAllocator {
    #[inline]
    fn check(&self, allocation: *mut u8) -> *mut u8 {
        if allocation.is_null() {
            exit_with_message(self.message, 1);
        }
        allocation
    }
}

#[expect(unsafe_code, reason = "stable Rust has no other hook for a failed allocation")]
// SAFETY: Each method passes its arguments to `System` unchanged, and returns its result or exits.
unsafe impl GlobalAlloc for ReportingAllocator {
    #[inline]
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        self.check(unsafe { System.alloc(layout) })
    }

    #[inline]
    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        self.check(unsafe { System.alloc_zeroed(layout) })
    }

    #[inline]
    unsafe fn realloc(&self, allocation: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        self.check(unsafe { System.realloc(allocation, layout, size) })
    }

    #[inline]
    unsafe fn dealloc(&self, allocation: *mut u8, layout: Layout) {
        unsafe { System.dealloc(allocation, layout) }
    }
}
