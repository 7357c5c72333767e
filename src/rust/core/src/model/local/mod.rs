//! A model near one θ, as a regression on whitened rows.

mod interface;
mod root;
mod scores;
mod whitened;

pub use interface::{Local, Reduced};
pub use root::{linearized, Root};
pub use scores::{equations, single};
pub use whitened::Whitened;
