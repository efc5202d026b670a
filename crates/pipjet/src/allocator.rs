//! Works around a cost of glibc's allocator. mimalloc does not have it, but raises the peak memory.

#![allow(unsafe_code, reason = "an allocator cannot be written without it")]

use std::alloc::{GlobalAlloc, Layout, System};

/// What `malloc` gives anyway, and so the least room in front of a block that is aligned further.
const PLAIN_ALIGNMENT: usize = 2 * size_of::<usize>();

/// Before 2.38, glibc cannot fit an aligned block into the hole that an equal one has left. Each
/// inflater is such a block, which doubles the memory of an install of 1,000 packages. So this
/// asks for a larger plain block, and notes in front of the aligned part how far in that starts.
struct Aligning;

#[global_allocator]
static ALLOCATOR: Aligning = Aligning;

/// The plain block that holds `layout`, unless that is plain itself or too large.
fn widened(layout: Layout) -> Option<Layout> {
    let size = layout.size().checked_add(layout.align())?;
    Layout::from_size_align(size, PLAIN_ALIGNMENT).ok().filter(|_| layout.align() > PLAIN_ALIGNMENT)
}

// SAFETY: Each block goes back to `System` with the address and layout that it came with, since
// `widened` depends on the layout alone.
unsafe impl GlobalAlloc for Aligning {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        // SAFETY: `offset` is a multiple of the plain alignment, at least that and at most the
        // added size. So the note is aligned, and both it and the result lie within the block.
        unsafe {
            let Some(wide) = widened(layout) else { return System.alloc(layout) };
            let block = System.alloc(wide);
            if block.is_null() {
                return block;
            }
            let offset = layout.align() - block.addr() % layout.align();
            block.add(offset).cast::<usize>().sub(1).write(offset);
            block.add(offset)
        }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        // SAFETY: `alloc` wrote the note for this layout.
        unsafe {
            match widened(layout) {
                Some(wide) => System.dealloc(pointer.sub(*pointer.cast::<usize>().sub(1)), wide),
                None => System.dealloc(pointer, layout),
            }
        }
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        // SAFETY: Only a block of that size is written to.
        unsafe {
            if layout.align() <= PLAIN_ALIGNMENT {
                return System.alloc_zeroed(layout);
            }
            let pointer = self.alloc(layout);
            if !pointer.is_null() {
                pointer.write_bytes(0, layout.size());
            }
            pointer
        }
    }

    unsafe fn realloc(&self, pointer: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        // SAFETY: The caller vouches for the new layout, and the two blocks are distinct.
        unsafe {
            if layout.align() <= PLAIN_ALIGNMENT {
                return System.realloc(pointer, layout, size);
            }
            let moved = self.alloc(Layout::from_size_align_unchecked(size, layout.align()));
            if !moved.is_null() {
                moved.copy_from_nonoverlapping(pointer, size.min(layout.size()));
                self.dealloc(pointer, layout);
            }
            moved
        }
    }
}

#[cfg(test)]
mod tests {
    #[derive(Clone, Copy)]
    #[repr(align(256))]
    struct Wide(usize);

    #[test]
    fn blocks_stay_aligned_and_whole_as_they_grow_and_shrink() {
        let mut items = Vec::new();
        for number in 0..1000 {
            items.push(Wide(number));
            assert!(items.as_ptr().is_aligned());
        }
        items.truncate(10);
        items.shrink_to_fit();
        assert!(items.as_ptr().is_aligned() && items.iter().map(|it| it.0).eq(0..10));
    }
}
