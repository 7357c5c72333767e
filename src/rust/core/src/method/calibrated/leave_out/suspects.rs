//! Suspect equations, less what the trusted ones predict of them. The trusted ones have the mean zero, so that takes
//! away only noise. It is what the difference of two Hansen statistics does.

use super::candidate::Factored;
use super::estimate::Estimate;
use super::residuals::Residuals;
use super::rough::LEAST_RIDGE;
use crate::numeric::linalg::{axpy, dot, moved, reciprocal, scaled_rows, times, Crossed};
use crate::{Result, Run};

/// Takes that part from the residuals of some `suspects`. Each unit is left out of the regression that predicts it.
pub fn sharpen(
    residuals: &mut Residuals,
    suspects: &[usize],
    estimate: &Estimate,
    run: &Run,
) -> Result<()> {
    let Estimate {
        system,
        units,
        projections,
        ..
    } = estimate;
    if projections.spare == 0 {
        return Ok(());
    }
    let equations = system.among(residuals.equations.clone());
    let rows = equations.nrows() as f64;
    let ridge = (projections.spare as f64 / rows)
        .powi(2)
        .clamp(LEAST_RIDGE, 1.0);
    let (compressed, owners) = units.compress(equations.clone());
    let crossed = Crossed::new(compressed, run)?;
    let Some(factored) = Factored::new(&crossed, &owners, None, ridge * rows) else {
        return Ok(());
    };
    let trusted = system.among(residuals.values.clone());
    let trusted_feedback = system.among(residuals.feedback.clone());
    let trusted_totals = system.among(residuals.totals.transpose().to_owned());
    for &suspect in suspects {
        run.check()?;
        let response = residuals.equations.col_as_slice(suspect);
        let fit = factored.candidate(&units.sums(scaled_rows(equations.clone(), response)));
        let own = residuals.values.col_as_slice(suspect);
        let predicted = moved(
            &times(&trusted, &fit.whole),
            -1.0,
            &units.products(&trusted, &fit.changes),
        );
        // Many trusted equations may predict nothing but their own noise.
        let share =
            (dot(own, &predicted) * reciprocal(dot(&predicted, &predicted))).clamp(0.0, 1.0);
        axpy(
            -share,
            &predicted,
            residuals.values.col_as_slice_mut(suspect),
        );
        axpy(
            -share,
            &times(&trusted_feedback, &fit.whole),
            residuals.feedback.col_as_slice_mut(suspect),
        );
        for (k, slope) in times(&trusted_totals, &fit.whole).into_iter().enumerate() {
            residuals.totals[(suspect, k)] -= share * slope;
        }
    }
    Ok(())
}
