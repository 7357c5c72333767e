//! Models. Each gives its equations, the least-squares problem that stands in for it near one θ, and its own
//! diagnostics. [`Model`] is all that a method knows of one, and a built-in model is an [`Outcome`] with its data.

mod aliasing;
pub mod companions;
pub mod correlation;
pub mod cox;
pub mod custom;
pub mod data;
pub mod diagnosis;
mod family;
pub mod fit;
mod full;
mod generic;
pub mod glm;
pub mod informed;
mod interface;
pub mod iv;
pub mod level;
mod likelihood;
pub mod local;
mod outcome;
mod point;
pub mod quantile;
pub mod repeated;
pub mod sampling;
mod selection;
pub mod strength;
#[cfg(test)]
pub(crate) mod testing;
pub mod working;

pub(crate) use custom::NO_DERIVATIVE;
pub use data::{Contrast, Data, Entries, Input, Scaling, Target};
pub use family::{Family, Link, Separation, Variance};
pub use full::Full;
pub use generic::from_moments;
pub use interface::{Curvature, Model, Moments, Shape};
pub use likelihood::{Likelihood, Linear};
pub use outcome::{Bias, Outcome, Regression, Slope};
pub use sampling::Sampling;
