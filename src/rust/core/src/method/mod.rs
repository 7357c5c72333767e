//! The methods: each goes from a model to a pivot for any targets, and to a test of the model.
//! One is chosen by [`named`], and nothing else asks which it was.

mod adaptive;
mod calibrated;
mod classical;
mod combination;
mod interface;
mod nodewise;
pub mod overid;
mod paper;
mod path;
pub mod pel;
pub mod pilot;
mod pivot;
pub mod projection;
mod saved;
mod start;
mod subject;

pub use calibrated::{contrasts, effect, sets};
pub use combination::Combination;
pub use interface::Method;
pub use path::SavedPath;
pub use pivot::{Pivot, Pivots, Statistic};
pub use saved::{Saved, SavedTest};
pub use start::{finite_point, Origin, Start};
pub use subject::Subject;

/// The method of a name.
pub fn named(name: &str) -> crate::Result<&'static dyn Method> {
    let methods: [(&str, &dyn Method); 3] = [
        ("calibrated", &calibrated::Calibrated),
        ("paper", &paper::Paper),
        ("classical", &classical::Classical),
    ];
    crate::error::choose("method", name, &methods)
}
