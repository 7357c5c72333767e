//! Every column's score beside a few leads, from a model's working least-squares problem.

use faer::Mat;

use crate::el::{Distribution, Law};
use crate::model::working::Working;
use crate::model::{Model, Moments};
use crate::numeric::linalg::{
    add_columns, axpy, dot, from_columns, mean, reciprocal, times, Reduced, Sparse, Subset,
};
use crate::numeric::memory::zeros;
use crate::tuning::NEIGHBOURS;
use crate::{Result, Run};

/// A column of which the others leave less than this share of its square adds nothing to them.
const DEPENDENT: f64 = 1e-8;
/// So many columns stand for all, where their correlations are summed up.
const PROBES: usize = 32;

/// The equations H θ = b, which stand in for a model near one θ.
pub struct Problem<'m> {
    pub working: Working<'m>,
    /// The unpenalized columns, which are in every fit.
    free: Vec<usize>,
    /// b, the diagonal of H, and the mean square of the residuals at θ = 0, were this least squares.
    linear: Vec<f64>,
    diagonal: Vec<f64>,
    objective: f64,
}

/// The least-squares fit on the unpenalized columns and some leads.
pub struct Fit {
    /// Those columns, with the leads last.
    columns: Vec<usize>,
    coefficients: Vec<f64>,
    /// The inverse of H on them, and every column's coefficients on them.
    inverse: Mat<f64>,
    loadings: Mat<f64>,
    /// Each column's score, and what the fit leaves of its square.
    scores: Vec<f64>,
    left: Vec<f64>,
    /// The variance of a score, were that square 1.
    pub variance: f64,
}

impl<'m> Problem<'m> {
    pub fn new(model: &'m dyn Model, theta: &[f64], run: &Run) -> Result<Self> {
        let (working, at) = (model.working(theta, run)?, Sparse::from_dense(theta));
        let score = working.combination.score(&model.at(theta)?.mean());
        let mut linear = working.gram.times(&at, Subset::All);
        axpy(1.0, &score, &mut linear);
        let (free, diagonal) = (
            working.support(&zeros(theta.len()), model.unpenalized()),
            zeros(theta.len()),
        );
        let objective = working.scale.powi(2) + at.dot(&linear) + at.dot(&score);
        let problem = Self {
            working,
            free,
            linear,
            diagonal,
            objective,
        };
        // The norms of the other columns are those that the unpenalized ones leave.
        let left = |j: usize| {
            if model.unpenalized().contains(&j) {
                0.0
            } else {
                problem.working.norms[j].powi(2)
            }
        };
        let diagonal = problem
            .fit(&[])
            .left
            .iter()
            .enumerate()
            .map(|(j, less)| left(j) - less)
            .collect();
        Ok(Self {
            diagonal,
            ..problem
        })
    }

    pub fn fit(&self, leads: &[usize]) -> Fit {
        let (gram, columns) = (&self.working.gram, [&self.free, leads].concat());
        let cross = from_columns(gram.size(), columns.len(), |a, out| {
            gram.apply(&Sparse::unit(columns[a]), Subset::All, out, &mut Vec::new());
        });
        let inverse = Reduced::new(&Mat::from_fn(columns.len(), columns.len(), |a, b| {
            cross[(columns[a], b)]
        }))
        .inverse();
        let (loadings, linear) = (
            &cross * &inverse,
            columns
                .iter()
                .map(|&j| self.linear[j])
                .collect::<Vec<f64>>(),
        );
        let (coefficients, mut scores, mut left) = (
            times(&inverse, &linear),
            self.linear.clone(),
            self.diagonal.clone(),
        );
        add_columns(
            &cross,
            coefficients.iter().map(|c| -c).enumerate(),
            &mut scores,
        );
        for a in 0..columns.len() {
            let terms = cross.col_as_slice(a).iter().zip(loadings.col_as_slice(a));
            left.iter_mut()
                .zip(terms)
                .for_each(|(left, (cross, loading))| *left -= cross * loading);
        }
        let Working {
            scale,
            least_squares,
            rows,
            ..
        } = self.working;
        let dispersion = if least_squares {
            self.objective - dot(&coefficients, &linear)
        } else {
            scale * scale
        };
        let variance = dispersion.max(1e-12 * scale * scale)
            / rows.saturating_sub(columns.len()).max(1) as f64;
        Fit {
            columns,
            coefficients,
            inverse,
            loadings,
            scores,
            left,
            variance,
        }
    }

    /// Each column's score beside those of a fit, but for the lead that is `dropped`.
    pub fn scan<'s>(&'s self, fit: &'s Fit, dropped: Option<usize>) -> Scan<'s> {
        let dropped = dropped.and_then(|lead| fit.columns.iter().position(|&j| j == lead));
        let (mut scores, mut left) = (fit.scores.clone(), fit.left.clone());
        if let Some(a) = dropped {
            let (loadings, own) = (
                fit.loadings.col_as_slice(a),
                reciprocal(fit.inverse[(a, a)]),
            );
            axpy(own * fit.coefficients[a], loadings, &mut scores);
            left.iter_mut()
                .zip(loadings)
                .for_each(|(left, loading)| *left += own * loading * loading);
        }
        let scale = |(left, norm): (&f64, &f64)| {
            if *norm > 0.0 && *left > DEPENDENT * norm * norm {
                left.sqrt().recip()
            } else {
                0.0
            }
        };
        let scales: Vec<f64> = left.iter().zip(&self.working.norms).map(scale).collect();
        let statistics = scores
            .iter()
            .zip(&scales)
            .map(|(score, scale)| score * scale / fit.variance.sqrt())
            .collect();
        Scan {
            problem: self,
            fit,
            dropped,
            scales,
            statistics,
        }
    }

    /// How much dependence between the rows raises the variance of a column's score.
    pub fn design_effect(&self, j: usize) -> f64 {
        self.working
            .split
            .as_ref()
            .map_or(1.0, |split| split.design_effect(j, None))
    }

    /// The units' scores along a direction of θ, which add up to its mean score.
    pub fn unit_scores(&self, point: &dyn Moments, direction: &Sparse) -> Vec<f64> {
        let mut scores = zeros(point.shape().units);
        point.combine(&self.working.combination.projection(direction), &mut scores);
        scores
            .iter()
            .map(|score| score / scores.len() as f64)
            .collect()
    }
}

impl Fit {
    /// θ.
    pub fn theta(&self) -> Vec<f64> {
        Sparse {
            index: self.columns.clone(),
            value: self.coefficients.clone(),
        }
        .to_dense(self.scores.len())
    }
}

/// The columns, less what some others explain of them, and scaled to a square of 1.
pub struct Scan<'s> {
    pub problem: &'s Problem<'s>,
    pub fit: &'s Fit,
    dropped: Option<usize>,
    /// The factor that scales each, which is zero if nothing is left of it.
    scales: Vec<f64>,
    /// Their t statistics under the working model, for independent rows.
    pub statistics: Vec<f64>,
}

impl Scan<'_> {
    /// The square of a column's statistic, with allowance for dependent rows.
    pub fn gain(&self, j: usize) -> f64 {
        self.statistics[j].powi(2) / self.problem.design_effect(j)
    }

    /// Whether anything is left of a column.
    pub fn is_open(&self, j: usize) -> bool {
        self.scales[j] > 0.0
    }

    /// Such a column, as a direction of θ.
    pub fn direction(&self, j: usize) -> Sparse {
        let Fit {
            columns,
            inverse,
            loadings,
            ..
        } = self.fit;
        let mut along: Vec<f64> = loadings.row(j).iter().map(|loading| -loading).collect();
        if let Some(a) = self.dropped {
            axpy(
                loadings[(j, a)] * reciprocal(inverse[(a, a)]),
                inverse.col_as_slice(a),
                &mut along,
            );
        }
        let mut direction = Sparse {
            index: columns.clone(),
            value: along,
        };
        direction.add(j, 1.0);
        direction
            .value
            .iter_mut()
            .for_each(|value| *value *= self.scales[j]);
        direction
    }

    /// The correlations of some with all the others.
    pub fn correlations(&self, columns: &[usize]) -> Mat<f64> {
        let directions: Vec<Sparse> = columns.iter().map(|&j| self.direction(j)).collect();
        let products = self.problem.working.gram.times_many(&directions);
        Mat::from_fn(self.scales.len(), columns.len(), |j, a| {
            (products[(j, a)] * self.scales[j]).clamp(-1.0, 1.0)
        })
    }

    /// The columns of which something is left.
    pub fn open(&self) -> impl Iterator<Item = usize> + '_ {
        (0..self.scales.len()).filter(|&j| self.is_open(j))
    }

    /// The correlations of a few evenly spaced ones, which stand for all.
    fn probes(&self) -> Mat<f64> {
        self.correlations(
            &self
                .open()
                .step_by(self.open().count().div_ceil(PROBES).max(1))
                .collect::<Vec<usize>>(),
        )
    }

    /// Whether most have a neighbour that explains half of them.
    pub fn has_neighbours(&self) -> bool {
        let probes = self.probes();
        let is_near = |a: &usize| {
            probes
                .col_as_slice(*a)
                .iter()
                .filter(|&rho| rho * rho > NEIGHBOURS)
                .count()
                > 1
        };
        2 * (0..probes.ncols()).filter(is_near).count() > probes.ncols()
    }

    /// The mean of the squared statistics, which many small coefficients raise above 1, with its p-value. It is about
    /// χ²(ν) / ν, where ν is the effective rank of the columns' correlations (Satterthwaite, 1946).
    pub fn inflation(&self) -> [f64; 2] {
        let (probes, gains) = (
            self.probes(),
            self.open().map(|j| self.gain(j)).collect::<Vec<f64>>(),
        );
        let rank = ((gains.len() * probes.ncols()) as f64 / probes.squared_norm_l2())
            .round()
            .max(1.0);
        [
            mean(&gains),
            Distribution::new(Law::ChiSquare, rank as usize).p_value(rank * mean(&gains)),
        ]
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::testing::{assert_close, hadamard, linear, noise, RUN};
    use crate::model::Input;
    use crate::numeric::linalg::moved;

    #[test]
    fn a_columns_statistic_is_its_t_statistic_in_least_squares() {
        // y = 3 x + e, for orthogonal x and e of mean square 1, has t² = 9 (n − 2).
        let (x, other) = (
            hadamard(16, 1),
            moved(&hadamard(16, 1), 1.0, &hadamard(16, 2)),
        );
        let model = linear(&Input::new(
            &[x.clone(), other].concat(),
            &moved(&hadamard(16, 3), 3.0, &x),
        ));
        let problem = Problem::new(&model, &noise(3, 1), &RUN).unwrap();
        let fit = problem.fit(&[1]);
        let scan = problem.scan(&fit, Some(1));
        assert_close(scan.gain(1), 9.0 * 14.0);
        assert_close(scan.gain(2), 4.5 * 14.0);
        assert_close(scan.correlations(&[1])[(2, 0)], 0.5_f64.sqrt());
        assert!(!problem.scan(&fit, None).is_open(1));
    }
}
