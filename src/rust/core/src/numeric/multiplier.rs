//! The maximum of correlated squared normals, simulated by multipliers on the n × q scores.
//! Neither their q × q covariance nor the scores themselves are ever held whole.

use faer::Mat;
use rand_distr::{Distribution, StandardNormal};
use rand_xoshiro::rand_core::SeedableRng;
use rand_xoshiro::Xoshiro256PlusPlus;

use crate::numeric::linalg::from_columns;
use crate::numeric::memory::zeros;
use crate::{Result, Run, Settings};

/// Columns w_j such that G_j = Σ_i ε_i w_ij, for standard normal ε.
pub struct Scores<'a> {
    /// n.
    pub units: usize,
    /// q.
    pub count: usize,
    /// Writes column j.
    pub fill: &'a (dyn Fn(usize, &mut [f64]) + Sync),
}

/// Draws of max G_j².
pub struct Maxima {
    sorted: Vec<f64>,
    /// For each j, the draws in which the maximum up to j reached threshold j.
    exceedances: Vec<usize>,
}

impl Maxima {
    /// Simulates the maximum. `thresholds` is empty, or has one for each column.
    pub fn simulate(
        scores: &Scores,
        thresholds: &[f64],
        settings: &Settings,
        run: &Run,
    ) -> Result<Self> {
        let width = (8_000_000 / scores.units).clamp(4, 256);
        // Each batch has its own generator, so the draws do not depend on the number of threads.
        let batches = run.map(settings.draws.div_ceil(width), |batch| {
            let draws = width.min(settings.draws - batch * width);
            let mut generator =
                Xoshiro256PlusPlus::seed_from_u64(settings.seed.wrapping_add((batch as u64) << 32));
            let multipliers: Mat<f64> = from_columns(scores.units, draws, |_, out| {
                out.fill_with(|| StandardNormal.sample(&mut generator))
            });
            let (mut maxima, mut exceedances) = (zeros(draws), vec![0_u16; thresholds.len()]);
            for first in (0..scores.count).step_by(width) {
                run.check()?;
                let block =
                    from_columns(scores.units, width.min(scores.count - first), |j, out| {
                        (scores.fill)(first + j, out)
                    });
                let normals = multipliers.transpose() * block;
                for j in 0..normals.ncols() {
                    maxima
                        .iter_mut()
                        .zip(normals.col_as_slice(j))
                        .for_each(|(most, g)| *most = f64::max(*most, g * g));
                    if let Some(threshold) = thresholds.get(first + j) {
                        exceedances[first + j] =
                            maxima.iter().map(|most| u16::from(most >= threshold)).sum();
                    }
                }
            }
            Ok((maxima, exceedances))
        })?;
        let exceedances = (0..thresholds.len())
            .map(|j| batches.iter().map(|batch| usize::from(batch.1[j])).sum())
            .collect();
        let mut sorted: Vec<f64> = batches.into_iter().flat_map(|batch| batch.0).collect();
        sorted.sort_by(f64::total_cmp);
        Ok(Self {
            sorted,
            exceedances,
        })
    }

    fn share(&self, count: usize) -> f64 {
        (count + 1) as f64 / (self.sorted.len() + 1) as f64
    }

    /// The probability of a maximum at least this large.
    pub fn p_value(&self, statistic: f64) -> f64 {
        self.share(self.sorted.len() - self.sorted.partition_point(|&draw| draw < statistic))
    }

    /// The p-value of threshold j against the maximum over the columns up to j.
    pub fn running_p_value(&self, j: usize) -> f64 {
        self.share(self.exceedances[j])
    }

    /// The critical value: a statistic exceeds it exactly when its p-value is at most `alpha`.
    pub fn critical(&self, alpha: f64) -> f64 {
        let allowed = (alpha * (self.sorted.len() + 1) as f64 + 1e-9).floor() as usize;
        self.sorted
            .get(self.sorted.len() - allowed.min(self.sorted.len()))
            .copied()
            .unwrap_or(f64::INFINITY)
    }
}
