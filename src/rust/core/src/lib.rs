//! High-dimensional empirical likelihood inference (Chang, Chen, Tang and Wu).
//!
//! Data flows one way: [`model`] → [`initial`] estimate → [`projection`] → EL [`ratio`] →
//! [`interval`], [`region`] or [`overid`] test. Labels such as eq:estA are the paper's.

#![warn(missing_docs)]

mod calibration;
pub mod el;
pub mod inference;
pub mod initial;
pub mod model;
pub mod numeric;
pub mod outcome;
pub mod overid;
pub mod projection;
pub mod result;
pub mod run;
pub mod settings;

pub use outcome::{Error, Result, Status};
pub use run::{Monitor, Run};
pub use settings::{Method, Settings};
