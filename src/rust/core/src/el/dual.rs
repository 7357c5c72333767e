//! The EL ratio of several equations: 2 max over λ of Σ log(1 + λᵀf_i).

use faer::Mat;

use super::{pseudo_log, scalar};
use crate::numeric::linalg::{
    add_columns, column_dots, cross_product, dot, from_columns, moved, Reduced, Subset,
};
use crate::numeric::memory::zeros;
use crate::numeric::search::halvings;
use crate::{Result, Run};

/// The ratio for a mean of zero, of the rows of a matrix with independent columns.
pub fn mean_ratio(values: &Mat<f64>, run: &Run) -> Result<f64> {
    Dual::new((0..values.ncols()).collect()).solve(values, run)
}

/// The solver, which starts from its last solution.
#[derive(Clone)]
pub struct Dual {
    /// The equations that are not redundant.
    pub kept: Vec<usize>,
    /// λ, over `kept`.
    pub multiplier: Vec<f64>,
    /// The last Hessian. It costs O(n r²), so it serves for as long as it converges fast.
    hessian: Option<Reduced>,
}

impl Dual {
    /// A solver for the chosen equations.
    pub fn new(kept: Vec<usize>) -> Self {
        Self {
            multiplier: zeros(kept.len()),
            kept,
            hessian: None,
        }
    }

    /// The ratio: infinite if zero is outside the convex hull, and NaN if a value is not finite.
    pub fn solve(&mut self, values: &Mat<f64>, run: &Run) -> Result<f64> {
        if let [only] = self.kept[..] {
            let ratio;
            (ratio, self.multiplier[0]) = scalar::ratio(values.col_as_slice(only));
            return Ok(ratio);
        }
        if !self
            .kept
            .iter()
            .all(|&j| values.col_as_slice(j).iter().all(|f| f.abs() < 1e100))
        {
            return Ok(f64::NAN);
        }
        let ratio = self.newton(values, run)?;
        if ratio.is_infinite() {
            *self = Self::new(std::mem::take(&mut self.kept));
        }
        Ok(ratio)
    }

    /// 1 / (1 + λᵀf_i), for the values that were last solved for.
    pub fn weights(&self, values: &Mat<f64>) -> Vec<f64> {
        self.index(values, &self.multiplier)
            .into_iter()
            .map(|v| 1.0 / (1.0 + v))
            .collect()
    }

    fn index(&self, values: &Mat<f64>, multiplier: &[f64]) -> Vec<f64> {
        let mut index = zeros(values.nrows());
        add_columns(
            values,
            self.kept.iter().copied().zip(multiplier.iter().copied()),
            &mut index,
        );
        index
    }

    fn newton(&mut self, values: &Mat<f64>, run: &Run) -> Result<f64> {
        let n = values.nrows() as f64;
        let mut index = self.index(values, &self.multiplier);
        let mut value = pseudo_log::sum(&index);
        if value < 0.0 {
            self.multiplier.fill(0.0);
            index.fill(0.0);
            value = 0.0;
        }
        let (mut gradient, mut previous) = (zeros(self.kept.len()), f64::INFINITY);
        for _ in 0..200 {
            run.check()?;
            // A λ with every λᵀf_i ≥ 0 separates zero from the hull.
            if value > 1e-6 && (index.iter().all(|&v| v >= 0.0) || index.iter().any(|&v| v > 1e12))
            {
                break;
            }
            let weights: Vec<f64> = index
                .iter()
                .map(|&v| pseudo_log::derivatives(v, n).0)
                .collect();
            column_dots(values, Subset::Only(&self.kept), &weights, &mut gradient);
            let mut fresh = false;
            let step = match self
                .hessian
                .as_ref()
                .map(|hessian| hessian.solve(&gradient))
            {
                Some(step) if self.kept.len() > 8 && dot(&step, &gradient) < 0.1 * previous => step,
                _ => {
                    let roots: Vec<f64> = index
                        .iter()
                        .map(|&v| pseudo_log::derivatives(v, n).1.sqrt())
                        .collect();
                    let scaled = from_columns(roots.len(), self.kept.len(), |j, out| {
                        out.iter_mut()
                            .zip(values.col_as_slice(self.kept[j]).iter().zip(&roots))
                            .for_each(|(out, (f, r))| *out = f * r);
                    });
                    let hessian =
                        Reduced::new(&cross_product(scaled.as_ref(), scaled.as_ref(), run)?);
                    if !hessian.is_full() {
                        // The hull has collapsed, as when a few rows dwarf all the others.
                        break;
                    }
                    fresh = true;
                    self.hessian.insert(hessian).solve(&gradient)
                }
            };
            previous = dot(&step, &gradient);
            if previous < 1e-15 * (1.0 + value) {
                return Ok((2.0 * value).max(0.0));
            }
            let change = self.index(values, &step);
            let trials = halvings().map(|length| (length, moved(&index, length, &change)));
            let reached = trials
                .map(|(length, trial)| (pseudo_log::sum(&trial), length, trial))
                .find(|trial| previous < 1e-8 || trial.0 > value);
            let Some((higher, length, trial)) = reached else {
                if fresh {
                    break;
                }
                self.hessian = None;
                continue;
            };
            (value, index) = (higher, trial);
            self.multiplier = moved(&self.multiplier, length, &step);
        }
        Ok(f64::INFINITY)
    }
}
