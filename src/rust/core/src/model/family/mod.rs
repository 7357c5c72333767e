//! Response families: a link and a variance function.

mod link;
mod separation;
mod variance;

pub use link::Link;
pub use separation::{is_separable, Separation};
pub use variance::{Family, Variance};
