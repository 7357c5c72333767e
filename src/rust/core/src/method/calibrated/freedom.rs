//! The degrees of freedom of the scores' variance, and the distribution that they give a ratio.

use faer::Mat;

use crate::el::{bartlett, Distribution, Law, Ratio};
use crate::error::refuse;
use crate::method::pivot::few_units;
use crate::model::sampling::Dependence;
use crate::model::{Model, Sampling, Slope};
use crate::numeric::linalg::{dot, max_abs};
use crate::tuning::{is_handful, DECIDING};
use crate::{Flags, Result, Run, Status};

/// What a projection knows of the variance of its scores.
pub enum Variance {
    /// They are adjusted for their leverages.
    Adjusted {
        /// Bell and McCaffrey's degrees of freedom, or for several restrictions Pustejovsky and Tipton's.
        freedom: f64,
        /// Those of the residuals.
        residual: usize,
        /// For each part of any dependence, the factor that makes the variance of its sums unbiased.
        corrections: Vec<f64>,
        /// The share of that variance which the fit leaves.
        retained: f64,
        /// What the ratio is too large by for any other reason.
        factor: f64,
    },
    /// Their leverages are unknown. With k effective units, the variance has k × `left` / n degrees of freedom.
    Plain {
        /// What the nuisance fit leaves of the n units' degrees of freedom.
        left: f64,
        /// What the ratio is too large by: Bartlett's factor, over the share of the variance that the fit leaves.
        factor: f64,
    },
}

impl Variance {
    /// That of a ratio whose equations have `fitted` so many parameters without a penalty.
    pub fn profiled(sampling: &Sampling, ratio: &Ratio, fitted: usize, run: &Run) -> Result<Self> {
        let retained = sampling.retained_by(
            (fitted - ratio.estimate.len()) as f64,
            &ratio.leading_influence(),
        );
        Ok(Self::Plain {
            left: retained * sampling.units() as f64,
            factor: bartlett(&ratio.influence, run)? / retained,
        })
    }

    /// The same, where the scores miss some more of it.
    pub fn inflated(mut self, by: f64) -> Self {
        let (Self::Adjusted { factor, .. } | Self::Plain { factor, .. }) = &mut self;
        *factor *= by;
        self
    }

    /// The factor on the variance of each part's sums.
    pub fn corrections(&self, dependence: &Dependence) -> Vec<f64> {
        match self {
            Self::Adjusted { corrections, .. } => corrections.clone(),
            Self::Plain { .. } => dependence.centring(),
        }
    }

    /// The distribution of a ratio whose scores are pooled already, with a flag if a handful of them decide it.
    pub fn distribution(
        self,
        model: &dyn Model,
        ratio: &mut Ratio,
    ) -> Result<(Distribution, Flags)> {
        let units = model.shape().units;
        let groups = ratio.influence.nrows() as f64;
        let dimension = ratio.estimate.len();
        let is_pooled = model.sampling().dependence().is_some();
        let mut flags = Flags::NONE;
        // The F distribution of m restrictions has m − 1 fewer degrees of freedom than their variance.
        let others = (dimension - 1) as f64;
        let (mut denominator, most, factor) = match self {
            Self::Adjusted {
                freedom,
                residual,
                retained,
                factor,
                ..
            } => {
                let mut freedom = freedom - others;
                if is_pooled {
                    let effective = ratio.effective_units()?;
                    freedom =
                        freedom.min((retained * (effective.count - others)).max(1.0 - others));
                    flags = few_units(retained * effective.fewest, units);
                }
                (freedom, f64::min(residual as f64, groups - 1.0), factor)
            }
            Self::Plain { mut left, factor } => {
                if is_pooled {
                    left = (left * groups / units as f64).max(2.0);
                }
                let effective = ratio.effective_units()?;
                flags = few_units(effective.fewest, units);
                // Spare equations act as regressors of the score: fitting them shrinks its estimated variance,
                // and inflates its true one by as much.
                let spare = ratio.spare() as f64;
                let freedom = (effective.count.min(groups) - others) * (left - spare) / groups;
                (
                    freedom,
                    left - spare - 1.0,
                    factor / (1.0 - spare / left).powi(2),
                )
            }
        };

        if dimension > 1 && denominator < 1.0 {
            // The units are too few to estimate so large a covariance.
            denominator = 1.0;
            flags.insert(Status::HighLeverage);
        }
        if model.slope() == Slope::Density {
            // ν effective units leave a density the variance 1 / ν in its logarithm, which is twice that of a
            // variance's root. So they count half.
            denominator = (0.5 * denominator).max(1.0);
        }
        Ok((hotelling(dimension, denominator, most, factor)?, flags))
    }
}

/// Flags an estimate whose variance is all but that of one unit, as when one response dwarfs the rest.
pub fn one_outlier(influence: &Mat<f64>) -> Flags {
    if influence.ncols() > 1 {
        return Flags::NONE;
    }
    let influence = influence.col_as_slice(0);
    let share = max_abs(influence).powi(2) / dot(influence, influence);
    Status::HighLeverage.when(share > DECIDING && is_handful(1.0 / share, influence.len()))
}

/// Hotelling's law times a `factor`. Its F distribution has these degrees of `freedom` in the denominator, as far as
/// the `most` that any variance could have allow.
pub fn hotelling(dimension: usize, freedom: f64, most: f64, factor: f64) -> Result<Distribution> {
    let others = (dimension - 1) as f64;
    if most < others + 1.0 {
        return refuse(format!(
            "`parm` asks for {dimension} restriction(s) at once, but only {most:.1} degrees of freedom are left \
             after the nuisance fit.\nUse fewer targets or `equations`, or more observations."
        ));
    }
    Ok(Distribution {
        law: Law::Hotelling((freedom + others).min(most)),
        dimension,
        factor,
    })
}

/// The `scores` that the units would have, were each left out of the estimate that makes them sum to zero. Unit i has
/// the share t_i of the `slopes`, and its score becomes f_i / (1 − t_i). That matters where the units that weigh most
/// also have the largest errors (MacKinnon and White, 1985).
pub fn leave_out(scores: &[f64], slopes: &[f64]) -> Vec<f64> {
    let total: f64 = slopes.iter().sum();
    let left_out = |(score, slope): (&f64, &f64)| score / (1.0 - (slope / total).min(DECIDING));
    scores.iter().zip(slopes).map(left_out).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::testing::assert_close;

    #[test]
    fn the_critical_values_are_students_and_hotellings() {
        assert_close(
            hotelling(1, 10.0, 29.0, 1.0).unwrap().critical(0.05).sqrt(),
            2.228_138_852,
        );
        assert_close(
            hotelling(3, 29.0, 29.0, 1.0).unwrap().critical(0.05),
            3.0 * 29.0 / 27.0 * 2.960_351_318,
        );
        assert!(hotelling(30, 10.0, 29.0, 1.0).is_err());
    }
}
