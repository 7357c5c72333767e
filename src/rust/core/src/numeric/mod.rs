//! Numerical tools that know nothing of statistics.

mod columns;
mod jacobian;
pub mod lanczos;
pub mod lasso;
pub mod linalg;
pub mod memory;
pub mod multiplier;
pub mod search;
pub mod simplex;

pub use columns::{Beside, Columns, Combined, Compressed, Stored};
pub use jacobian::{explicit, Dense, Jacobian};
