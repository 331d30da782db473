//! The parts that the pattern of the agents' rows is made of.

/// A nonzero of the b_i.
#[derive(Debug, Clone, Copy)]
pub struct Entry {
    pub row: usize,
    pub column: usize,
}

/// A row that continues another.
#[derive(Debug, Clone, Copy)]
pub struct RunningSum {
    pub row: usize,
    pub previous: usize,
    /// One in which the ratio of the two rows is α.
    pub column: usize,
}
