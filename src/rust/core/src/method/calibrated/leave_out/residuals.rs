//! The equations at the estimate, with what the parameters can explain taken out.
//!
//! Unit i's equations g become L g = g − Γ₋ᵢ A₋ᵢᵀ g, for its projections A₋ᵢ and the slopes Γ₋ᵢ of the other units. Those
//! have the mean zero at the truth, and hardly move with θ. What they still do is taken off to first order.

use faer::Mat;

use super::estimate::Estimate;
use super::system::System;
use crate::el::{moves_any, Probe};
use crate::error::{fail, refuse};
use crate::numeric::linalg::{
    axpy, column_sums, eigen, from_columns, max_abs, norm, scaled_columns, scaled_rows, times,
    transpose_times, Sparse,
};
use crate::numeric::memory::zero_matrix;
use crate::{Result, Run, Status};

/// Estimating θ uses an equation up if it leaves this share of its size.
pub const USED_UP: f64 = 1e-3;

/// All of a model's equations, in units of their own sizes.
pub struct Residuals {
    /// The equations themselves.
    pub equations: Mat<f64>,
    /// Each row's residuals.
    pub values: Mat<f64>,
    /// What the influence of each row's own unit on the estimate has taken from them.
    pub feedback: Mat<f64>,
    /// The slopes of the equations' sums along each direction.
    pub totals: Mat<f64>,
}

/// The slopes of all of a model's equations along each direction of an estimate.
struct Slopes<'s> {
    estimate: &'s Estimate<'s>,
    rows: Vec<Mat<f64>>,
    totals: Mat<f64>,
}

impl Slopes<'_> {
    /// The scores of any values of all the equations.
    fn scores(&self, values: &Mat<f64>) -> Mat<f64> {
        let Estimate {
            system,
            projections,
            units,
            ..
        } = self.estimate;
        projections.scores(&system.among(values.clone()), units)
    }

    /// For each row, its unit's sum of some columns.
    fn own(&self, rows: Mat<f64>) -> Mat<f64> {
        self.estimate.units.spread(self.estimate.units.sums(rows))
    }

    /// Each row's slopes times its unit's sum of some `steps`.
    fn times_own(&self, steps: Mat<f64>) -> Mat<f64> {
        let own = self.own(steps);
        let mut change = zero_matrix(own.nrows(), self.totals.nrows());
        for (k, slopes) in self.rows.iter().enumerate() {
            change += scaled_rows(slopes.clone(), own.col_as_slice(k));
        }
        change
    }

    /// The slopes of the sum of L g along each direction.
    fn remaining(&self) -> Mat<f64> {
        from_columns(self.totals.nrows(), self.rows.len(), |l, out| {
            let scores = self.scores(&self.rows[l]);
            out.copy_from_slice(self.totals.col_as_slice(l));
            axpy(-1.0, &times(&self.totals, &column_sums(&scores)), out);
            let own = self.own(scores);
            for (k, slopes) in self.rows.iter().enumerate() {
                axpy(1.0, &transpose_times(slopes, own.col_as_slice(k)), out);
            }
        })
    }

    /// L g for any `values` g, less their influence on the estimate times the `remaining` slopes.
    fn residuals(&self, values: Mat<f64>, remaining: &Mat<f64>) -> Mat<f64> {
        let scores = self.scores(&values);
        let explained = &self.totals + remaining * &self.estimate.local.inverse;
        values - &scores * explained.transpose() + self.times_own(scores)
    }
}

impl Residuals {
    /// At an estimate from all the equations.
    pub fn new(estimate: &Estimate, run: &Run) -> Result<Self> {
        let values = estimate.root.values.clone();
        let scales = estimate.system.scales(&values);
        Self::of(
            estimate,
            values,
            &scales,
            |along| estimate.slopes(along),
            run,
        )
    }

    /// At an estimate from only some of them.
    pub fn with_suspects(estimate: &Estimate, run: &Run) -> Result<Self> {
        let whole = System::new(estimate.system.model, None)?;
        let Some(point) = whole.point(estimate.root.theta.clone(), Probe::Needed)? else {
            return fail(Status::NotConverged);
        };
        if !estimate.null_space.is_empty() {
            let jacobian = whole.jacobian(
                &point,
                &mut System::first_steps(&point.theta),
                Probe::Needed,
                run,
            )?;
            if moves_any(&estimate.null_space, &jacobian.transpose().to_owned()) {
                return refuse(
                    "Without the equations in `suspect`, the others do not identify the parameters.\nName fewer of them.",
                );
            }
        }
        let slopes =
            |along: &[f64]| whole.slopes(&point, &times(&estimate.projections.directions, along));
        Self::of(
            estimate,
            point.values.clone(),
            &whole.scales(&point.values),
            slopes,
            run,
        )
    }

    /// From the `values` of all the equations, and their slopes along any combination of the directions.
    fn of(
        estimate: &Estimate,
        values: Mat<f64>,
        scales: &[f64],
        slopes: impl Fn(&[f64]) -> Result<Mat<f64>>,
        run: &Run,
    ) -> Result<Self> {
        let count = estimate.projections.count();
        let along = |k: usize| {
            run.check()
                .and_then(|()| slopes(&Sparse::unit(k).to_dense(count)))
        };
        let rows: Vec<Mat<f64>> = (0..count).map(along).collect::<Result<_>>()?;
        let totals = from_columns(values.ncols(), count, |k, out| {
            out.copy_from_slice(&column_sums(&rows[k]))
        });
        let slopes = Slopes {
            estimate,
            rows,
            totals,
        };
        let remaining = slopes.remaining();
        let feedback = slopes.times_own(estimate.influence.clone());
        Ok(Self {
            equations: scaled_columns(values.clone(), scales),
            values: scaled_columns(slopes.residuals(values, &remaining), scales),
            feedback: scaled_columns(slopes.residuals(feedback, &remaining), scales),
            totals: scaled_rows(slopes.totals, scales),
        })
    }

    /// Whether an equation has anything left to test.
    pub fn is_left(&self, equation: usize) -> bool {
        norm(self.values.col_as_slice(equation)) > USED_UP * (self.values.nrows() as f64).sqrt()
    }

    /// Rows whose cross products are the variance that the estimate has taken from the equations.
    pub fn explained(&self, estimate: &Estimate) -> Result<Mat<f64>> {
        let (variances, axes) = eigen(&(estimate.influence.transpose() * &estimate.influence))?;
        let deviations: Vec<f64> = variances
            .iter()
            .map(|variance| variance.max(0.0).sqrt())
            .collect();
        Ok(scaled_columns(axes, &deviations).transpose() * self.totals.transpose())
    }

    /// Whether each equation has at least this `share` of the largest slope along some direction.
    pub fn loading(&self, share: f64) -> Vec<bool> {
        let mut loading = vec![false; self.totals.nrows()];
        for slopes in (0..self.totals.ncols()).map(|k| self.totals.col_as_slice(k)) {
            let least = share * max_abs(slopes);
            for (loads, slope) in loading.iter_mut().zip(slopes) {
                *loads |= slope.abs() >= least;
            }
        }
        loading
    }
}
