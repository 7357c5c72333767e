//! Empirical likelihood for any equations: the ratio, its minimum, its profile and its limit.

mod dual;
mod equations;
mod fit;
mod limit;
mod minimize;
pub mod pseudo_log;
mod quantity;
mod quotient;
mod ratio;
pub mod scalar;
mod shape;
mod tail;

pub use dual::mean_ratio;
pub use equations::Equations;
pub use fit::Fit;
pub use limit::{Law, Limit};
pub use quantity::{Function, Quantity};
pub use quotient::{Quotient, Set};
pub use ratio::{Ratio, Sources};
pub use shape::{bartlett, scalar_bartlett};
