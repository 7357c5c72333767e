//! High-dimensional empirical likelihood inference (Chang, Chen, Tang and Wu).
//!
//! Each layer uses only those before it: [`numeric`] tools, the [`el`] ratio of any equations,
//! the [`model`]s, the [`method`]s that make a ratio from a model, and the [`result`]s that invert
//! it.

#![warn(missing_docs)]

pub mod el;
pub mod error;
pub mod legacy;
pub mod method;
pub mod model;
pub mod numeric;
pub mod reason;
pub mod result;
mod run;
pub mod settings;
pub mod status;
pub mod tuning;

pub use error::{Error, Result};
pub use reason::Reason;
pub use run::{Monitor, Run};
pub use settings::Settings;
pub use status::{Flags, Status};
