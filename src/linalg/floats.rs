//! Storage for large arrays of numbers.

use memmap2::MmapMut;
use std::ops::{Deref, DerefMut};

/// From this many entries, faulting in small pages costs more than the arithmetic on them.
const LARGE: usize = 1 << 16;
const HUGE_PAGE: usize = 2 << 20;

/// An array of numbers. A large one asks the system for huge pages.
#[derive(Debug)]
pub enum Floats {
    Heap(Vec<f64>),
    /// Whole huge pages, and the number of entries in use.
    Pages(MmapMut, usize),
}

impl Floats {
    pub fn zeros(length: usize) -> Self {
        if length >= LARGE
            && let Ok(pages) = MmapMut::map_anon((length * 8).next_multiple_of(HUGE_PAGE))
        {
            // Only a hint: without it the array is slower, and still right.
            #[cfg(target_os = "linux")]
            let _ = pages.advise(memmap2::Advice::HugePage);
            return Self::Pages(pages, length);
        }
        Self::Heap(vec![0.0; length])
    }

    pub fn copy_of(values: &[f64]) -> Self {
        let mut copy = Self::zeros(values.len());
        copy.copy_from_slice(values);
        copy
    }
}

impl Clone for Floats {
    fn clone(&self) -> Self {
        Self::copy_of(self)
    }
}

impl From<Vec<f64>> for Floats {
    fn from(values: Vec<f64>) -> Self {
        Self::Heap(values)
    }
}

impl Deref for Floats {
    type Target = [f64];

    #[inline]
    fn deref(&self) -> &[f64] {
        match self {
            Self::Heap(values) => values,
            Self::Pages(pages, length) => &bytemuck::cast_slice(pages)[..*length],
        }
    }
}

impl DerefMut for Floats {
    fn deref_mut(&mut self) -> &mut [f64] {
        match self {
            Self::Heap(values) => values,
            Self::Pages(pages, length) => &mut bytemuck::cast_slice_mut(pages)[..*length],
        }
    }
}
