//! The initial estimate θ*.

pub mod classical;
pub mod lasso;
pub mod pel;

use crate::model::Model;
use crate::numeric::linalg::Sparse;
use crate::{Method, Result, Run, Settings, Status};

/// The refusal of a θ* at which g overflows or is undefined.
pub const NOT_FINITE: &str =
    "The equations are not finite at the initial estimate.\nGive one nearer to the truth through `initial`.";

/// θ*, on the model's internal scale, with what later steps need to know of its making.
#[derive(Debug, Clone)]
pub struct Start {
    /// θ*.
    pub theta: Vec<f64>,
    /// The degrees of freedom that each coefficient spent beyond its own one.
    pub extra_df: Sparse,
    /// Trouble that affects every target.
    pub status: Status,
}

impl Start {
    /// A θ* that was found elsewhere.
    pub fn given(theta: Vec<f64>) -> Self {
        Self { theta, extra_df: Sparse::default(), status: Status::Ok }
    }

    /// The method's own θ*. The classical methods search from `guess`, and the others take it as is.
    pub fn new(model: &dyn Model, guess: Option<Vec<f64>>, settings: &Settings, run: &Run) -> Result<Self> {
        match (settings.method, guess) {
            (Method::Classical | Method::Corrected, guess) => classical::estimate(model, guess, run),
            (_, Some(theta)) => Ok(Self::given(theta)),
            (Method::Calibrated, None) => Ok(lasso::adaptive(model, Method::Calibrated, run)?.0),
            (Method::Paper, None) => {
                let fit = pel::fit(model, &pel::Request::default(), settings, run)?;
                Ok(Self { status: fit.status, ..Self::given(fit.theta) })
            }
        }
    }
}
