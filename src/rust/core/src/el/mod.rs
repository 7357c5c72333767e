//! Empirical likelihood for any equations: the ratio, its minimum, its profile and its distribution.

mod distribution;
mod dual;
mod effective;
mod equations;
mod fit;
mod minimize;
mod profile;
pub mod pseudo_log;
mod quantity;
mod quotient;
mod ratio;
pub mod scalar;
mod score;
mod shape;
mod survey;
mod tail;
mod wald;

pub use distribution::{tail_of_sum, Distribution, Law};
pub use dual::mean_ratio;
pub use effective::Effective;
pub use equations::{Equations, Recipe};
pub use fit::Fit;
pub use quantity::{Affine, Function, Probe, Quantity, Transform};
pub use quotient::{Quotient, Set};
pub use ratio::{Ratio, SavedRatio};
pub use score::{SavedScore, Score};
pub use shape::{bartlett, scalar_bartlett};
pub use survey::Survey;
