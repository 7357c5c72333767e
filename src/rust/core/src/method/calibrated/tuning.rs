//! The constants that move a default result. docs/method.md gives the reason for each.

/// The ratio up to which EL is used as it is: the 95% point of χ²(1).
pub const ANCHOR: f64 = 3.841_458_820_694_124;

/// Where the slope of the scores is estimated, the anchor is at least the units over this.
pub const UNITS_PER_ANCHOR: f64 = 6.0;

/// Equations are profiled or tested jointly where each has at least this many units.
pub const UNITS_PER_EQUATION: usize = 10;

/// Each endogenous regressor after the first takes the room of this many others.
pub const ENDOGENOUS_COST: usize = 5;

/// A sparse row gives way to the exact one if the columns that it leaves out matter at this level.
pub const DENSE_LEVEL: f64 = 0.2;

/// So it does if the exact row rejects its estimate at this level. A laxer one would switch just
/// when the exact interval misses.
pub const DISAGREEMENT_LEVEL: f64 = 0.01;

/// Firth's correction is left out where it would move no combination of the coefficients by this
/// many standard errors, so that large samples give the estimates of maximum likelihood.
pub const NEGLIGIBLE_BIAS: f64 = 0.1;

/// Instruments are too many where their bias could exceed this many standard errors.
pub const MOST_BIAS: f64 = 0.5;

/// A target is flagged where residuals of exactly zero hide more than this share of its variance.
pub const UNSEEN: f64 = 0.2;

/// The share of the test's size that goes to the moments that load on the support.
pub const LOADING_SHARE: f64 = 0.7;
