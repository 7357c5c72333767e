//! The constants that move a default result. docs/method.md gives the reason for each.

/// The ratio up to which EL is used as it is: the 95% point of χ²(1).
pub const ANCHOR: f64 = 3.841_458_820_694_124;

/// Where the slope of the scores is estimated, the anchor is at least the units over this.
pub const UNITS_PER_ANCHOR: f64 = 6.0;
