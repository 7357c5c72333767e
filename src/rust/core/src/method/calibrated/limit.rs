//! The limit of every default ratio.

use super::pooled::pool;
use crate::el::{Law, Limit, Ratio};
use crate::method::few_units;
use crate::model::Model;
use crate::model::index::Data;
use crate::model::instruments::Roles;
use crate::outcome::refuse;
use crate::tuning::{ANCHOR, UNITS_PER_EQUATION};
use crate::{Result, Run};

/// What a ratio's limit depends on.
#[derive(Debug, Clone, Copy)]
pub struct Spread {
    /// m, the number of restrictions.
    pub dimension: usize,
    /// ν, the degrees of freedom of one score's variance; the harmonic mean, for several.
    pub freedom: f64,
    /// The most degrees of freedom that any variance could have: the units less what was fitted.
    pub most_freedom: f64,
    /// The share of the scores' variance that the nuisance fit leaves in them.
    pub retained: f64,
    /// Bartlett's factor.
    pub bartlett: f64,
}

/// F(1, ν) for one restriction. For m it is Hotelling's law, whose denominator keeps those ν degrees
/// of freedom as far as the units allow.
pub fn limit(spread: Spread) -> Result<Limit> {
    let Spread { dimension, freedom, most_freedom, retained, bartlett } = spread;
    let others = (dimension - 1) as f64;
    if most_freedom < others + 1.0 {
        return refuse(format!(
            "`parm` asks for {dimension} restriction(s) at once, but only {most_freedom:.1} degrees of freedom are left \
             after the nuisance fit.\nUse fewer targets or `equations`, or more observations."
        ));
    }
    Ok(Limit { law: Law::Hotelling((freedom + others).min(most_freedom)), dimension, factor: bartlett / retained })
}

/// The ratio beyond which it is continued as a quadratic. In a regression the slope of the scores is
/// known. Elsewhere it is estimated, and a ratio that levels off shows weak identification, so it is
/// left alone until the weights near the convex hull.
pub fn anchor(model: &dyn Model) -> f64 {
    let is_exogenous =
        |data: &Data| data.z.as_ref().is_none_or(|z| Roles::new(&data.x, z).endogenous(&data.x).is_empty());
    let regression = model.built_in().is_some_and(|model| is_exogenous(model.data()));
    if regression { ANCHOR } else { ANCHOR.max(model.shape().units as f64 / UNITS_PER_EQUATION as f64) }
}

/// The degrees of freedom ν of a standard error, once its slope's own error counts. Where the slope is a
/// density, ν effective units leave the variance 1 / ν in its logarithm, twice that of a variance's root.
pub fn with_slope(model: &dyn Model, freedom: f64) -> f64 {
    let estimated = model.built_in().is_some_and(|model| model.residuals().estimates_slope());
    if estimated { (0.5 * freedom).max(1.0) } else { freedom }
}

/// Gives a ratio its limit where the units' leverages are not known. The variance then has
/// k × `left` / n degrees of freedom, for k effective units and `left` of n after the nuisance fit.
pub fn calibrate<'a>(
    mut ratio: Ratio<'a>,
    model: &'a dyn Model,
    mut left: f64,
    retained: f64,
    bartlett: f64,
    run: &Run,
) -> Result<Ratio<'a>> {
    let sampling = model.sampling();
    if let Some(dependence) = sampling.dependence() {
        ratio = pool(ratio, dependence, &dependence.centring(), run)?;
        left = (left * ratio.influence.nrows() as f64 / sampling.units() as f64).max(2.0);
    }
    let (effective, units) = (ratio.effective_units()?, ratio.influence.nrows());
    ratio.flag(few_units(&effective, sampling.units()));
    // Spare equations act as regressors of the score: fitting them shrinks its estimated variance,
    // and inflates its true one by as much.
    let retained = retained * (1.0 - ratio.spare() as f64 / left).powi(2);
    let left = left - ratio.spare() as f64;
    let effective = effective.len() as f64 / effective.iter().map(|k| 1.0 / k.min(units as f64)).sum::<f64>();
    ratio.limit = limit(Spread {
        dimension: ratio.limit.dimension,
        freedom: with_slope(model, effective * left / units as f64),
        most_freedom: left - 1.0,
        retained,
        bartlett,
    })?;
    Ok(ratio)
}

#[cfg(test)]
mod tests {
    use super::*;

    const PLAIN: Spread = Spread { dimension: 1, freedom: 10.0, most_freedom: 29.0, retained: 1.0, bartlett: 1.0 };

    #[test]
    fn one_restriction_gets_the_square_of_students_quantile() {
        assert!((limit(PLAIN).unwrap().critical(0.05).sqrt() - 2.228_138_852).abs() < 1e-7);
    }

    #[test]
    fn the_mean_of_equal_units_gets_hotellings_quantile() {
        let found = limit(Spread { dimension: 3, freedom: 29.0, ..PLAIN }).unwrap().critical(0.05);
        assert!((found - 3.0 * 29.0 / 27.0 * 2.960_351_318).abs() < 1e-6);
    }

    #[test]
    fn more_restrictions_than_degrees_of_freedom_are_refused() {
        assert!(limit(Spread { dimension: 30, ..PLAIN }).is_err());
    }
}
