//! The spectral projection, which assumes that no direction of the columns is special, and not that few matter.
//!
//! Let K = X Xᵀ over the controls have the eigenvalues λ, and write a target's column d and the errors e in its
//! eigenvectors. Many small coefficients give E(d_i e_i) = c λ_i, for one unknown c. So for any weights with
//! Σ w_i λ_i = 0, the equation Σ w_i d_i e_i = 0 is unbiased whatever c is.

mod between;
mod controlled;
mod eigenvalues;
mod equations;
mod fit;
mod folds;
mod mixed;
mod partialled;
mod posterior;
mod prediction;
mod rotated;
mod spectrum;
mod test;
mod trial;
mod variance;
mod weights;

pub use between::Between;
pub use prediction::{Prediction, Prior};
pub use trial::{Assessment, Spectral};
