//! Projections of low variance: the residual of an adaptive square-root lasso of the target's column on
//! the others. A plain lasso would stay correlated with the very columns that predict the target.

use statrs::function::erf::erfc_inv;

use crate::model::sampling::DesignEffects;
use crate::model::working::{penalty_weights, Working};
use crate::numeric::lasso::{solve_together, Ending, Gram, Problem, Solution};
use crate::numeric::linalg::Sparse;
use crate::numeric::memory::zeros;
use crate::tuning::{Tuning, SCREENING_SUPPORT};
use crate::{Flags, Result, Run, Status};

/// One target's regression.
#[derive(Clone)]
pub struct Residual {
    /// The residual, as a combination of the columns.
    pub coefficients: Sparse,
    /// The columns with large coefficients: the target's possible confounders.
    pub confounders: Vec<usize>,
    /// Whether its lasso stalled, or needed a raised penalty.
    pub flags: Flags,
}

/// The regressions of one model.
pub struct Nodewise {
    /// u times each column's norm; 0 for one that is unpenalized.
    noise: Vec<f64>,
    norms: Vec<f64>,
    split: Option<DesignEffects>,
    /// The penalty, as a multiple of u.
    level: f64,
    /// The knee of the second lasso, if there is one.
    knee: Option<f64>,
    /// The size beyond which a coefficient marks a confounder.
    large: f64,
    /// The least size that the second lasso spares, as a share of the knee.
    least: f64,
    max_support: usize,
}

impl Nodewise {
    /// The regressions of intervals and tests.
    pub fn new(working: &Working, free: &[usize], tuning: Tuning) -> Self {
        let (noise, rows) = (
            working.noise_level(),
            working.rows.saturating_sub(working.kept).max(1) as f64,
        );
        // Among very many columns the penalty must rise, or more than n/2 would enter by chance alone.
        let chance =
            erfc_inv((0.5 * rows / working.candidates as f64).min(1.0)) * (2.0 / rows).sqrt();
        let (level, half) = (
            tuning.liberal.max(chance / noise),
            (working.rows + working.kept) / 2,
        );
        let capped = |cap: fn(usize) -> usize| (tuning.liberal, half.min(cap(working.rows)));
        let (level, max_support) = tuning.rules.nodewise_cap.map_or((level, half), capped);
        Self {
            noise: penalty_weights(noise, &working.norms, free),
            norms: working.norms.clone(),
            split: working.split.clone(),
            level,
            knee: tuning.rules.adaptive_nodewise.then_some(tuning.knee),
            large: 1.0,
            least: tuning.rules.least_spared,
            max_support,
        }
    }

    /// Those for screening: one stricter lasso, which leaves a target more of its own column. Its
    /// bias is the penalty times the start's error, which grows as the root of the number `selected`.
    pub fn screening(self, selected: usize) -> Self {
        let level = (SCREENING_SUPPORT / selected as f64)
            .sqrt()
            .min(1.0)
            .max(self.level);
        Self {
            level,
            knee: None,
            large: f64::INFINITY,
            ..self
        }
    }

    /// The noise in each column's correlation with a target's, which keeps out the `barred` ones.
    fn noise(&self, target: usize, barred: &[usize]) -> Vec<f64> {
        let mut noise = self.noise.clone();
        if let Some(split) = &self.split {
            noise
                .iter_mut()
                .enumerate()
                .for_each(|(j, u)| *u *= split.design_effect(j, Some(target)).sqrt());
        }
        barred
            .iter()
            .chain([&target])
            .for_each(|&k| noise[k] = f64::INFINITY);
        noise
    }

    /// Each target's regression on all the columns that are not `barred`, in shared passes over the
    /// data. It is `None` if a few of them explain the target exactly.
    pub fn solve(
        &self,
        targets: &[usize],
        barred: &[usize],
        gram: &dyn Gram,
        run: &Run,
    ) -> Result<Vec<Option<Residual>>> {
        let units: Vec<Sparse> = targets.iter().copied().map(Sparse::unit).collect();
        let mut linears = vec![zeros(gram.size()); targets.len()];
        gram.apply_each(
            &mut units
                .iter()
                .zip(linears.iter_mut().map(Vec::as_mut_slice))
                .collect::<Vec<_>>(),
            &mut Vec::new(),
        );
        let noises: Vec<Vec<f64>> = targets.iter().map(|&k| self.noise(k, barred)).collect();
        let mut weights: Vec<Vec<f64>> = noises
            .iter()
            .map(|noise| noise.iter().map(|u| self.level * u).collect())
            .collect();
        let solve = |weights: &[Vec<f64>], starts: &[Sparse]| {
            let problem = |a: usize| Problem {
                gram,
                linear: &linears[a],
                weights: &weights[a],
                total: Some(linears[a][targets[a]]),
                max_support: self.max_support,
            };
            solve_together(
                &(0..targets.len()).map(problem).collect::<Vec<Problem>>(),
                starts,
                run,
            )
        };
        let mut solutions = solve(&weights, &vec![Sparse::default(); targets.len()])?;
        if let Some(knee) = self.knee {
            for ((weights, noise), first) in weights.iter_mut().zip(&noises).zip(&solutions) {
                // Where nothing reaches the knee, a second lasso would only fit more noise.
                if self.sizes(first, noise).all(|(_, size)| size < knee) {
                    continue;
                }
                // An exact fit has infinite sizes, and must keep some penalty.
                let relaxed = self
                    .sizes(first, noise)
                    .filter(|&(_, size)| size >= self.least * knee);
                relaxed.for_each(|(j, size)| weights[j] /= 1.0 + size.min(1e3) / knee);
            }
            solutions = solve(
                &weights,
                &solutions
                    .into_iter()
                    .map(|first| first.coefficients)
                    .collect::<Vec<Sparse>>(),
            )?;
        }
        let finish = |((&target, noise), found): ((&usize, &Vec<f64>), Solution)| {
            (found.ending != Ending::ExactFit && self.norms[target] > 0.0).then(|| Residual {
                flags: Status::NotConverged
                    .when(found.ending == Ending::Stalled)
                    .with(Status::Fallback.when(found.boost > 1.0)),
                coefficients: found
                    .coefficients
                    .iter()
                    .map(|(j, c)| (j, -c))
                    .chain([(target, 1.0)])
                    .collect(),
                confounders: self
                    .sizes(&found, noise)
                    .filter(|entry| entry.1 > self.large)
                    .map(|entry| entry.0)
                    .collect(),
            })
        };
        Ok(targets
            .iter()
            .zip(&noises)
            .zip(solutions)
            .map(finish)
            .collect())
    }

    /// Each penalized coefficient as a multiple of the largest that noise would give.
    fn sizes<'a>(
        &'a self,
        found: &'a Solution,
        noise: &'a [f64],
    ) -> impl Iterator<Item = (usize, f64)> + 'a {
        let penalized = found
            .coefficients
            .iter()
            .filter(|entry| noise[entry.0] > 0.0);
        penalized.map(|(j, c)| {
            (
                j,
                c.abs() * self.norms[j].powi(2) / (noise[j] * found.scale),
            )
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::testing::{assert_close, hadamard, linear, RUN};
    use crate::model::{Input, Model};
    use crate::numeric::linalg::moved;
    use crate::settings::noise_level;

    #[test]
    fn among_orthonormal_columns_each_lasso_is_a_soft_threshold() {
        // The target is 0.8 of one column, and has the residual scale σ = 0.6 / √(1 − λ²) under the penalty λ.
        let target = moved(
            &hadamard(64, 2)
                .iter()
                .map(|v| 0.8 * v)
                .collect::<Vec<f64>>(),
            0.6,
            &hadamard(64, 1),
        );
        let (x, y) = (
            [target, hadamard(64, 2), hadamard(64, 3)].concat(),
            hadamard(64, 4),
        );
        let model = linear(&Input::new(&x, &y));
        let working = model.working(&[0.0; 4], &RUN).unwrap();
        let found = Nodewise::new(&working, &[0], Tuning::default())
            .solve(&[1], &[], working.gram.as_ref(), &RUN)
            .unwrap()
            .remove(0)
            .unwrap();
        let (noise, scale) = (noise_level(4, 64), |penalty: f64| {
            0.6 / (1.0 - penalty * penalty).sqrt()
        });
        let coefficient = |penalty: f64| 0.8 - penalty * scale(penalty);
        let size = coefficient(0.5 * noise) / (noise * scale(0.5 * noise));
        assert_close(
            -found.coefficients.to_dense(4)[2],
            coefficient(0.5 * noise / (1.0 + size / 0.6)),
        );
        assert_eq!(found.confounders, [2]);
    }
}
