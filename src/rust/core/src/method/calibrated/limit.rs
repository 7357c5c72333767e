//! The finite-sample corrections of a ratio's limit, and the signs that it should not be trusted.

use crate::el::{Law, Ratio, bartlett, leverages, tail_allowance};
use crate::numeric::linalg::{dot, moved};
use crate::outcome::refuse;
use crate::{Result, Run};

/// The powers of two finite-sample factors, set by simulation (docs/method.md).
const LEVERAGE_POWER: f64 = 0.8;
const SPARE_POWER: f64 = 1.5;

/// Replaces the χ² limit by Hotelling's, inflated for the scores' kurtosis and for `spare`
/// equations whose weights were estimated.
pub fn calibrate(ratio: &mut Ratio, residual_df: f64, run: &Run) -> Result<()> {
    let (dimension, spare) = (ratio.limit.dimension, ratio.spare());
    let left = residual_df - spare as f64;
    if left < dimension as f64 + 1.0 {
        return refuse(format!(
            "`parm` asks for {dimension} restriction(s) at once, but only {left:.1} degrees of freedom are left after the nuisance fit.\n\
             Use fewer targets or `equations`, or more observations."
        ));
    }
    ratio.limit.law = Law::Hotelling(left);
    let bartlett = bartlett(&ratio.influence, run)?;
    ratio.limit.stretch = (bartlett - 1.0) / (5.0 * (dimension as f64).sqrt());
    ratio.limit.factor = (bartlett + tail_allowance(&ratio.influence)) * (residual_df / left).powf(SPARE_POWER);
    Ok(())
}

/// Profiling lets the units that matter most to the target also bend the other equations, by as
/// much as their `leverage` among those.
pub fn allow_for_profiling(ratio: &mut Ratio, leverage: &[f64], run: &Run) -> Result<()> {
    let own = leverages(&ratio.influence, run)?;
    let shared = dot(&own, &moved(leverage, -1.0, &own)) / ratio.limit.dimension as f64;
    ratio.limit.factor /= (1.0 - shared).max(0.25).powf(LEVERAGE_POWER);
    Ok(())
}

/// A target that rests on k units, as a rare dummy does, has a variance estimated on k − 1 degrees
/// of freedom, whatever n is. Flags k below 5. A calibrated limit is also widened, for the part of
/// 1/k that ordinary regressors do not have.
pub fn allow_for_few_units(ratio: &mut Ratio, shrunk: bool) -> Result<()> {
    let (counts, units) = (ratio.effective_units()?, ratio.influence.nrows() as f64);
    ratio.flag(crate::method::few_units(&counts, units as usize));
    let Law::Hotelling(residual_df) = ratio.limit.law else { return Ok(()) };
    // The nuisance fit shrinks those units' residuals most; a profiled ratio has allowed for that.
    let spent = if shrunk { units - residual_df } else { 0.0 };
    let widening = |&k: &f64| (1.0 / k - 4.0 / units).max(0.0) * (4.0 * k / (k - 1.0).max(0.1) + 0.8 * spent);
    ratio.limit.factor *=
        1.0 + counts.iter().filter(|k| k.is_finite()).map(widening).sum::<f64>() / counts.len() as f64;
    Ok(())
}
