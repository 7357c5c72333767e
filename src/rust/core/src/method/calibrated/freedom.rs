//! The degrees of freedom of the scores' variance, and the distribution that they give a ratio.

use crate::el::{bartlett, Distribution, Law, Ratio};
use crate::error::refuse;
use crate::method::pivot::few_units;
use crate::model::sampling::Dependence;
use crate::model::{Model, Sampling, Slope};
use crate::{Flags, Result, Run};

/// What a projection knows of the variance of its scores.
pub enum Variance {
    /// They are adjusted for their leverages.
    Adjusted {
        /// Bell and McCaffrey's degrees of freedom, for each component of the hypothesis.
        freedoms: Vec<f64>,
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
            ratio.influence.col_as_slice(0),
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
        let (units, groups) = (model.shape().units, ratio.influence.nrows() as f64);
        let pooled = model.sampling().dependence().is_some();
        let (freedoms, most, factor, effective): (Vec<f64>, _, _, _) = match self {
            Self::Adjusted {
                mut freedoms,
                residual,
                retained,
                factor,
                ..
            } => {
                let mut effective = if pooled {
                    ratio.effective_units()?
                } else {
                    Vec::new()
                };
                for (freedom, count) in freedoms.iter_mut().zip(&mut effective) {
                    *count *= retained;
                    *freedom = freedom.min(count.max(1.0));
                }
                (
                    freedoms,
                    f64::min(residual as f64, groups - 1.0),
                    factor,
                    effective,
                )
            }
            Self::Plain { left, factor } => {
                let left = if pooled {
                    (left * groups / units as f64).max(2.0)
                } else {
                    left
                };
                let (effective, spare) = (ratio.effective_units()?, ratio.spare() as f64);
                let freedoms = effective
                    .iter()
                    .map(|count| count.min(groups) * (left - spare) / groups)
                    .collect();
                // Spare equations act as regressors of the score: fitting them shrinks its estimated variance,
                // and inflates its true one by as much.
                (
                    freedoms,
                    left - spare - 1.0,
                    factor / (1.0 - spare / left).powi(2),
                    effective,
                )
            }
        };
        let freedom = combined(&freedoms, model.slope());
        Ok((
            hotelling(freedoms.len(), freedom, most, factor)?,
            few_units(&effective, units),
        ))
    }
}

/// The harmonic mean of the components' degrees of freedom. Where the slope is a density, ν effective units leave the
/// variance 1 / ν in its logarithm, which is twice that of a variance's root, so they count half.
fn combined(freedoms: &[f64], slope: Slope) -> f64 {
    let mean = freedoms.len() as f64 / freedoms.iter().map(|freedom| 1.0 / freedom).sum::<f64>();
    if slope == Slope::Density {
        (0.5 * mean).max(1.0)
    } else {
        mean
    }
}

/// F(1, ν) for one restriction, times a `factor`. For several it is Hotelling's law, whose denominator keeps those ν
/// degrees of `freedom` as far as the `most` that any variance could have allow.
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

    #[test]
    fn components_get_their_harmonic_mean_and_a_density_half_of_it() {
        assert_close(combined(&[10.0, 40.0], Slope::Known), 16.0);
        assert_close(combined(&[10.0, 40.0], Slope::Density), 8.0);
    }
}
