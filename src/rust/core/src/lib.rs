//! High-dimensional empirical likelihood inference (Chang, Chen, Tang and Wu).
//!
//! Data flows one way: [`model`] → [`initial`] estimate → [`projection`] → EL [`ratio`] →
//! [`interval`], [`region`] or [`overid`] test. Labels such as eq:estA are the paper's.

#![warn(missing_docs)]

mod calibration;
pub mod inference;
pub mod initial;
pub mod interval;
pub mod lasso;
pub mod linalg;
pub mod model;
pub mod multiplier;
pub mod outcome;
pub mod overid;
pub mod projection;
pub mod ratio;
pub mod region;
pub mod run;
pub mod settings;

pub use outcome::{Error, Result, Status};
pub use run::{Monitor, Run};
pub use settings::{Method, Settings};
