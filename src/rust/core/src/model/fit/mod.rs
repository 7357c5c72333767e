//! The unpenalized fit of a built-in model, as a regression in whitened columns.

mod basis;
mod bias;
mod factored;
mod fitted;
mod regressors;
mod restricted;
mod scoring;
mod whitening;

pub use bias::{firth_shift, index_variances};
pub use fitted::Fitted;
pub use regressors::{Endogenous, Regressors};
pub use scoring::{fit, null_fit};
pub use whitening::Whitening;
