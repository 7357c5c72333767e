//! The initial estimate θ*.

use crate::error::refuse;
use crate::model::{diagnosis, Bias, Model, Moments};
use crate::numeric::linalg::Sparse;
use crate::tuning::Tuning;
use crate::{Flags, Result, Run};

/// θ*, on the model's internal scale, with what later steps need to know of its making.
#[derive(Debug, Clone)]
pub struct Start {
    /// θ*.
    pub theta: Vec<f64>,
    /// The degrees of freedom that each coefficient spent beyond its own one.
    pub extra_df: Sparse,
    /// Trouble that affects every target.
    pub flags: Flags,
}

impl Start {
    /// A θ* that was found elsewhere.
    pub fn given(theta: Vec<f64>) -> Self {
        Self {
            theta,
            extra_df: Sparse::default(),
            flags: Flags::NONE,
        }
    }

    /// The bias of the estimates around it, where it `spared` some columns from the penalty.
    pub(super) fn bias(
        &self,
        model: &dyn Model,
        spared: &[usize],
        tuning: &Tuning,
        run: &Run,
    ) -> Result<Bias> {
        diagnosis::bias(
            model,
            &self.theta,
            self.extra_df.value.iter().sum(),
            spared,
            tuning,
            run,
        )
    }
}

/// Where θ* comes from.
#[derive(Debug, Clone)]
pub enum Origin {
    /// The method finds its own.
    Own,
    /// The user's. A method that shrinks takes it as it is, and any other may search from it.
    Given(Vec<f64>),
    /// That of an earlier call with the same model, method and settings.
    Earlier(Start),
}

impl Origin {
    /// The start, which is `own` unless there is one already.
    pub(super) fn or_else(self, own: impl FnOnce() -> Result<Start>) -> Result<Start> {
        match self {
            Self::Own => own(),
            Self::Given(theta) => Ok(Start::given(theta)),
            Self::Earlier(start) => Ok(start),
        }
    }
}

/// The refusal of a start at which the equations are not finite.
pub(super) const NOT_FINITE: &str =
    "The equations are not finite at the initial estimate.\nGive one nearer to the truth through `initial`.";

/// The equations at θ*, which is refused if they overflow or are undefined there.
pub fn finite_point<'m>(model: &'m dyn Model, theta: &[f64]) -> Result<Box<dyn Moments<'m> + 'm>> {
    let point = model.at(theta)?;
    if !point.is_finite() {
        return refuse(NOT_FINITE);
    }
    Ok(point)
}
