//! What every method offers.

use super::{overid, pel, Origin, Pivots, Start};
use crate::model::{Input, Model, Regression};
use crate::{Result, Run, Settings};

/// A construction of intervals and tests.
pub trait Method: Sync {
    /// Whether it works on standardized data.
    fn standardizes(&self) -> bool {
        true
    }

    /// A built-in model as it sees it, given the `input` from which the model was made.
    fn view(
        &self,
        model: Regression,
        _input: &Input,
        _settings: &Settings,
        _run: &Run,
    ) -> Result<Regression> {
        Ok(model)
    }

    /// θ*: the estimate around which it works.
    fn start(
        &self,
        model: &dyn Model,
        origin: Origin,
        settings: &Settings,
        run: &Run,
    ) -> Result<Start>;

    /// The work that the pivots of all targets share.
    fn pivots<'m>(
        &self,
        model: &'m dyn Model,
        origin: Origin,
        settings: &'m Settings,
        run: &Run,
    ) -> Result<Box<dyn Pivots + 'm>>;

    /// Tests whether some θ satisfies all the equations.
    fn test(
        &self,
        model: &dyn Model,
        request: overid::Request,
        settings: &Settings,
        run: &Run,
    ) -> Result<overid::Test>;

    /// The penalized EL estimate.
    fn penalized(
        &self,
        model: &dyn Model,
        request: &pel::Request,
        settings: &Settings,
        run: &Run,
    ) -> Result<pel::Fit>;
}
