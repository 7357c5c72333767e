//! How far the responses spread about their means, in whatever units they come.

use statrs::function::gamma::digamma;

use crate::model::{Data, Family, Regression};
use crate::numeric::linalg::{max_abs, median};

/// The largest step of which all the values are whole multiples, or zero if there is none that rounding could
/// not explain. It is 1 for most counts, and 0.001 for the same counts in thousands.
fn common_step(values: &[f64]) -> f64 {
    let (tolerance, mut step) = (1e-9 * max_abs(values), 0.0);
    for &value in values.iter().filter(|&&value| value > tolerance) {
        let (mut larger, mut smaller) = (value, step);
        while smaller > tolerance {
            (larger, smaller) = (
                smaller,
                f64::abs(larger - smaller * f64::round(larger / smaller)),
            );
        }
        step = value / (value / larger).round();
        if step < 100.0 * tolerance {
            return 0.0;
        }
    }
    step
}

/// The θ in the variance μ + μ² / θ that maximizes the negative binomial likelihood, given a fit's means. It is
/// sought by bisection, from a thousandth to a million.
pub fn likeliest_shape(model @ Regression { data, .. }: &Regression, fit: &[f64]) -> f64 {
    let means: Vec<f64> = data
        .index(fit)
        .into_iter()
        .map(|eta| model.likelihood().mean(eta))
        .collect();
    let slope = |shape: f64| -> f64 {
        let row = |(y, mean): (&f64, &f64)| {
            digamma(y + shape) - digamma(shape) - (mean / shape).ln_1p()
                + (mean - y) / (mean + shape)
        };
        data.response
            .iter()
            .zip(&means)
            .map(row)
            .zip(&data.weights)
            .map(|(slope, w)| w * slope)
            .sum()
    };
    let halved = |[low, high]: [f64; 2], _| {
        let middle = f64::sqrt(low * high);
        if slope(middle) > 0.0 {
            [middle, high]
        } else {
            [low, middle]
        }
    };
    (0..25).fold([1e-3, 1e6], halved)[1]
}

/// The dispersion of one family's responses.
pub struct Dispersion {
    family: Family,
    /// What one event adds to a count; zero if the response is no count.
    step: f64,
    /// Whether each response is a single trial. Proportions have no nominal dispersion once the weights are normalized.
    pub trials: bool,
}

impl Dispersion {
    /// For some data, whose response was `given` before any rows were merged.
    pub fn new(family: Family, given: &[f64], data: &Data) -> Self {
        let trials = family.is_binary() && data.response.iter().all(|y| y.fract() == 0.0);
        Self {
            family,
            step: if family.is_count() {
                common_step(given)
            } else {
                0.0
            },
            trials,
        }
    }
    /// The variance of a score over its information: Σ w score² / Σ w weight. A discrete response keeps at least
    /// its nominal one, or overfitting would feed on itself.
    pub fn at(&self, data: &Data, index: &[f64]) -> f64 {
        let (mut squares, mut weighted, mut variances) = (0.0, 0.0, 0.0);
        for ((&eta, &y), w) in index.iter().zip(&data.response).zip(&data.weights) {
            let square = w * self.family.score(y, eta).powi(2);
            (squares, weighted) = (squares + square, weighted + w * square);
            variances += w * self.family.weight(eta);
        }
        if self.trials {
            // Sampling weights enter the variance twice and the information once. What counts is their mean over
            // the rows that inform the fit, which in a case-control sample are the light ones.
            return if squares > 0.0 {
                weighted / squares
            } else {
                1.0
            };
        }
        if self.family == Family::POISSON {
            // The largest counts decide the sum above, and a fit follows those most closely.
            let means: Vec<f64> = index.iter().map(|&eta| self.family.mean(eta)).collect();
            let squared_means: f64 = means
                .iter()
                .zip(&data.weights)
                .map(|(m, w)| w * m * m)
                .sum();
            let [unit, alpha] = self.of_counts(data, &means, means.len());
            squares = squares.max(unit * variances + alpha * squared_means);
        }
        (squares / variances).max(self.step)
    }

    /// φ and α in the variance φ μ + α μ². φ is the step of counts, and otherwise what the smaller half of the means
    /// show. At α, Pearson's statistic equals its degrees of `freedom` (Breslow, 1984).
    pub fn of_counts(&self, data: &Data, means: &[f64], freedom: usize) -> [f64; 2] {
        let rows = || {
            means
                .iter()
                .copied()
                .zip(&data.response)
                .filter(|row| row.0 > 0.0)
        };
        let unit = if self.step > 0.0 {
            self.step
        } else {
            let middle = median(rows().map(|row| row.0).collect()).unwrap_or_default();
            let smaller = || rows().filter(|row| row.0 <= middle);
            smaller().map(|(mean, y)| (y - mean).powi(2)).sum::<f64>()
                / smaller().map(|row| row.0).sum::<f64>()
        };
        let mut alpha = 0.0;
        // The statistic is convex in α, and its reciprocal concave, so Newton's steps rise to the root.
        for _ in 0..50 {
            let (mut statistic, mut slope) = (0.0, 0.0);
            for (mean, y) in rows() {
                let term = (y - mean).powi(2) / (mean * (unit + alpha * mean));
                (statistic, slope) = (
                    statistic + term,
                    slope + term * mean / (unit + alpha * mean),
                );
            }
            if !statistic.is_finite() || statistic < (1.0 + 1e-10) * freedom as f64 {
                break;
            }
            alpha += (statistic / freedom as f64 - 1.0) * statistic / slope;
        }
        [unit, alpha]
    }
}

#[cfg(test)]
mod tests {
    use super::common_step;

    #[test]
    fn the_step_of_counts_follows_their_units() {
        let counts = [12.0, 0.0, 4218.0, 30.0, 7.0];
        for unit in [1.0, 1e-3, 1.0 / 7.0, 250.0] {
            assert!((common_step(&counts.map(|count| unit * count)) / unit - 1.0).abs() < 1e-12);
        }
        assert_eq!(common_step(&[1.0, 2.0_f64.sqrt(), 3.0_f64.sqrt()]), 0.0);
    }
}
