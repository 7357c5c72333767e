//! A model near one θ, as a regression on whitened rows.

mod averaged;
mod interface;
mod root;
mod scores;
mod whitened;

pub use averaged::Averaged;
pub use interface::{Local, Reduced, Rows};
pub use root::{linearized, Root};
pub use scores::{equations, single};
pub use whitened::Whitened;
