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

/// Draws of a statistic.
pub struct Draws {
    /// The draws, in the order in which they were made.
    pub values: Vec<f64>,
    sorted: Vec<f64>,
}

/// Draws of max G_j².
pub struct Maxima {
    /// The draws.
    pub draws: Draws,
    /// For each j, the draws in which the maximum up to j reached threshold j.
    exceedances: Vec<usize>,
}

/// The number of draws, and of columns of scores, that are held at once.
fn batch_width(units: usize) -> usize {
    (8_000_000 / units).clamp(4, 256)
}

/// What a `task` makes of each batch of multipliers, which have a column for each draw. Each batch has its own
/// generator, so the draws depend only on the seed and on the number of units.
fn each_batch<T: Send>(
    units: usize,
    settings: &Settings,
    run: &Run,
    task: impl Fn(&Mat<f64>) -> Result<T> + Sync,
) -> Result<Vec<T>> {
    let width = batch_width(units);
    run.map(settings.draws.div_ceil(width), |batch| {
        let draws = width.min(settings.draws - batch * width);
        let mut generator =
            Xoshiro256PlusPlus::seed_from_u64(settings.seed.wrapping_add((batch as u64) << 32));
        task(&from_columns(units, draws, |_, out| {
            out.fill_with(|| StandardNormal.sample(&mut generator))
        }))
    })
}

impl Draws {
    /// Draws that were made elsewhere.
    pub fn new(values: Vec<f64>) -> Self {
        let mut sorted = values.clone();
        sorted.sort_by(f64::total_cmp);
        Self { values, sorted }
    }

    /// Draws of a `statistic`, which gives its value for each column of some multipliers on the units.
    pub fn simulate(
        units: usize,
        settings: &Settings,
        run: &Run,
        statistic: impl Fn(&Mat<f64>) -> Result<Vec<f64>> + Sync,
    ) -> Result<Self> {
        Ok(Self::new(
            each_batch(units, settings, run, statistic)?.concat(),
        ))
    }

    fn share(&self, count: usize) -> f64 {
        (count + 1) as f64 / (self.sorted.len() + 1) as f64
    }

    /// The probability of a statistic at least this large.
    pub fn p_value(&self, statistic: f64) -> f64 {
        self.share(self.sorted.len() - self.sorted.partition_point(|&draw| draw < statistic))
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

impl Maxima {
    /// Simulates the maximum, given a threshold for each column, or for none.
    pub fn simulate(
        scores: &Scores,
        thresholds: &[f64],
        settings: &Settings,
        run: &Run,
    ) -> Result<Self> {
        let width = batch_width(scores.units);
        let batches = each_batch(scores.units, settings, run, |multipliers| {
            let mut maxima = zeros(multipliers.ncols());
            let mut exceedances = vec![0_u16; scores.count];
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
                    let threshold = thresholds.get(first + j).copied().unwrap_or(f64::INFINITY);
                    exceedances[first + j] = maxima
                        .iter()
                        .map(|&most| u16::from(most >= threshold))
                        .sum();
                }
            }
            Ok((maxima, exceedances))
        })?;
        let exceedances = (0..scores.count)
            .map(|j| batches.iter().map(|batch| usize::from(batch.1[j])).sum())
            .collect();
        Ok(Self {
            draws: Draws::new(batches.into_iter().flat_map(|batch| batch.0).collect()),
            exceedances,
        })
    }

    /// The p-value of threshold j against the maximum over the columns up to j.
    pub fn running_p_value(&self, j: usize) -> f64 {
        self.draws.share(self.exceedances[j])
    }
}
