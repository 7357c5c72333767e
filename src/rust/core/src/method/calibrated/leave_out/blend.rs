//! Step 4: the candidate projections that each direction averages.

use faer::Mat;

use super::average::{Average, Blend};
use super::candidate::{slope_errors, Candidate, Factored, Weighting};
use super::rough::LEAST_RIDGE;
use super::units::Units;
use crate::numeric::linalg::{
    column_sums, combined, dot, from_columns, reciprocal, row_dots, scaled_rows, sum, Crossed,
};
use crate::tuning::{Rules, WEAK};
use crate::{Result, Run};

/// The ridges on the equations' cross products, as shares of an equation's sum of squares. Large ones serve many weak
/// equations.
const RIDGES: [f64; 4] = [1.0, 10.0, 0.3, 0.03];
/// The ridges on the cross products of the rows' directions.
const DIRECTION_RIDGES: [f64; 2] = [0.1, LEAST_RIDGE];
/// The lasso penalties, in standard errors of an equation's summed slope. They serve a few strong equations. Where the
/// largest of r errors, √(2 log r), is above the last, all rise in proportion.
const PENALTIES: [f64; 3] = [1.0, 2.0, 3.0];
/// The ridge that goes with those.
const LASSO_RIDGE: f64 = 0.1;

/// What the projections are fitted to.
pub struct Fitted<'f> {
    /// The rows of the equations, each of which has a mean square of 1.
    pub values: Mat<f64>,
    /// Each unit's slopes along each direction.
    pub slopes: &'f [Mat<f64>],
    /// The regression of those on the unit's own equations. That part only adds noise, and is taken off, as in LIML.
    pub multiples: Vec<f64>,
    pub units: &'f Units,
    /// The number of equations beyond the directions.
    pub spare: usize,
}

/// The averages of all the directions, and what their candidates share.
struct Blender<'b> {
    averages: Vec<Average>,
    /// For each direction, the prior weight of a candidate that shrinks.
    priors: Vec<f64>,
    /// Each unit's sums of the equations, and its shares of their sums of squares.
    sums: &'b Mat<f64>,
    shares: Option<Mat<f64>>,
    rows: f64,
    run: &'b Run<'b>,
}

/// The blend of each direction, unless one has no candidate.
pub fn blends(fitted: Fitted, rules: &Rules, run: &Run) -> Result<Option<Vec<Blend>>> {
    let Fitted {
        values,
        slopes,
        multiples,
        units,
        spare,
    } = fitted;
    let sums = units.sums_of(&values);
    let average = |(slopes, multiple): (&Mat<f64>, f64)| {
        Average::new(combined([slopes, &sums], &[1.0, -multiple]))
    };
    let mut blender = Blender {
        averages: slopes.iter().zip(multiples).map(average).collect(),
        priors: vec![1.0; slopes.len()],
        shares: rules.own_scales.then(|| units.sums(square_shares(&values))),
        rows: values.nrows() as f64,
        sums: &sums,
        run,
    };
    let weighting = |values: Mat<f64>| {
        let (compressed, units) = units.compress(values);
        Crossed::new(compressed, run).map(|crossed| Weighting { crossed, units })
    };
    let plain = weighting(values.clone())?;
    if let Some(ridge) = rules.only_ridge {
        blender.add_ridges(&plain, &[ridge])?;
        return Ok(blender.finish());
    }
    blender.add_unshrunk(&plain, spare)?;
    if blender.priors.iter().any(|&prior| prior > 0.0) {
        blender.add_ridges(&plain, &RIDGES)?;
        if rules.row_directions {
            blender.add_ridges(&weighting(directions(&values))?, &DIRECTION_RIDGES)?;
        }
        blender.add_lassos(&plain, &units.shares())?;
    }
    Ok(blender.finish())
}

impl Blender<'_> {
    /// Adds the projection of efficient GMM, which does not depend on how the equations are combined. It stands alone
    /// where the spare equations add under a tenth to its variance, as they do at a first-stage F of 10. The others
    /// come in gradually from there, and have their full weight at twice that.
    fn add_unshrunk(&mut self, weighting: &Weighting, spare: usize) -> Result<()> {
        let Some(factored) = Factored::new(
            &weighting.crossed,
            &weighting.units,
            self.shares.as_ref(),
            LEAST_RIDGE * self.rows,
        ) else {
            return Ok(());
        };
        for (average, prior) in self.averages.iter_mut().zip(&mut self.priors) {
            self.run.check()?;
            let candidate = factored.candidate(&average.slopes);
            let fitted = dot(&candidate.whole, &column_sums(&average.slopes));
            let left_out = sum(&candidate.scores(&average.slopes));
            if left_out > 0.0 {
                // Each spare equation adds the noise of its slope, which the overfit shows, and that of its weight.
                let count = candidate.whole.len() as f64;
                let of_slope = (fitted / left_out - 1.0).max(0.0) / count;
                let of_weight = (self.rows - count).max(1.0).recip();
                let added = spare as f64 * (of_slope + of_weight);
                *prior = (WEAK * added - 1.0).clamp(0.0, 1.0);
            }
            average.add(&candidate, self.sums, 1.0);
        }
        Ok(())
    }

    fn add_ridges(&mut self, weighting: &Weighting, ridges: &[f64]) -> Result<()> {
        for ridge in ridges {
            let Some(factored) = Factored::new(
                &weighting.crossed,
                &weighting.units,
                self.shares.as_ref(),
                ridge * self.rows,
            ) else {
                continue;
            };
            for (average, &prior) in self
                .averages
                .iter_mut()
                .zip(&self.priors)
                .filter(|own| *own.1 > 0.0)
            {
                self.run.check()?;
                average.add(&factored.candidate(&average.slopes), self.sums, prior);
            }
        }
        Ok(())
    }

    /// `sizes` are the units' shares of the rows.
    fn add_lassos(&mut self, weighting: &Weighting, sizes: &[f64]) -> Result<()> {
        let largest = (2.0 * (self.sums.ncols() as f64).ln()).sqrt();
        let rise = (largest / PENALTIES[2]).max(1.0);
        let shift = LASSO_RIDGE * self.rows;
        for (average, &prior) in self
            .averages
            .iter_mut()
            .zip(&self.priors)
            .filter(|own| *own.1 > 0.0)
        {
            let errors = slope_errors(&average.slopes, sizes);
            for penalty in PENALTIES {
                let penalties: Vec<f64> =
                    errors.iter().map(|error| rise * penalty * error).collect();
                let found = Candidate::lasso(
                    weighting,
                    &average.slopes,
                    self.shares.as_ref(),
                    shift,
                    &penalties,
                    self.run,
                )?;
                if let Some(candidate) = found {
                    average.add(&candidate, self.sums, prior);
                }
            }
        }
        Ok(())
    }

    fn finish(self) -> Option<Vec<Blend>> {
        self.averages.into_iter().map(Average::finish).collect()
    }
}

/// Each row's share of each equation's sum of squares.
fn square_shares(values: &Mat<f64>) -> Mat<f64> {
    from_columns(values.nrows(), values.ncols(), |j, out| {
        for (out, value) in out.iter_mut().zip(values.col_as_slice(j)) {
            *out = value * value / values.nrows() as f64;
        }
    })
}

/// The rows, each scaled to a mean square of 1. Where the equations are instruments times an error, that removes the
/// error, and leaves the far steadier weights of two-stage least squares.
fn directions(values: &Mat<f64>) -> Mat<f64> {
    let factor = |square: &f64| reciprocal((square / values.ncols() as f64).sqrt());
    let factors: Vec<f64> = row_dots(values, values).iter().map(factor).collect();
    scaled_rows(values.clone(), &factors)
}
