//! The exact projection, which assumes nothing of the nuisance coefficients.

mod components;
mod hat;
mod joint;
mod panels;
mod projector;
mod test;

pub use projector::Exact;
