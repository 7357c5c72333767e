//! Errors whose spread follows the size of their row, as it does among counts, amounts and their products.
//!
//! A few large rows then decide the score of a column with heavy tails, and their own residuals say too little of its
//! variance. All the rows together show how the spread grows.

use crate::el::{Distribution, Law};
use crate::model::companions::relative_row_sizes;
use crate::model::Regression;
use crate::numeric::linalg::{argmax, dot, moved, product, Sparse};

/// The shares of the variance that may follow the size are 0, 1 / STEPS, and so on up to 1.
const STEPS: u32 = 20;

/// Each row's variance 1 − λ + λ s, where its size s has the mean 1, and λ is fitted by maximum likelihood.
pub struct Spread<'m> {
    model: &'m Regression,
    variances: Vec<f64>,
}

impl<'m> Spread<'m> {
    /// That of a linear model's residuals at θ. It is even unless they reject that at the `level`.
    pub fn new(model: &'m Regression, theta: &[f64], level: f64) -> Self {
        let data = &model.data;
        let sizes = relative_row_sizes(data.x.as_ref(), &data.free);
        let residuals = moved(&data.response, -1.0, &data.index(theta));
        let squares = product(&product(&residuals, &residuals), &data.weights);
        let variances = |step: u32| -> Vec<f64> {
            let share = f64::from(step) / f64::from(STEPS);
            sizes
                .iter()
                .map(|size| 1.0 - share + share * size)
                .collect()
        };
        let likelihood = |step: u32| {
            let variances = variances(step);
            let misfit: f64 = squares.iter().zip(&variances).map(|(e, v)| e / v).sum();
            let determinant: f64 = variances.iter().map(|variance| variance.ln()).sum();
            -(squares.len() as f64 * misfit.ln() + determinant)
        };
        let best = argmax((0..=STEPS).map(|step| (step as usize, likelihood(step))));
        let critical = Distribution::new(Law::ChiSquare, 1).critical(level);
        let best = best.filter(|&(_, most)| most - likelihood(0) > critical);
        Self {
            variances: variances(best.map_or(0, |(step, _)| step as u32)),
            model,
        }
    }

    /// The factor, of at least 1, that this puts on the variance of the score along a `direction` of θ.
    pub fn factor(&self, direction: &Sparse) -> f64 {
        let data = &self.model.data;
        let column = data.x.product(direction);
        let weighted = product(&column, &data.weights);
        let factor = dot(&product(&weighted, &column), &self.variances) / dot(&weighted, &column);
        factor.max(1.0)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::testing::{assert_close, hadamard, linear};
    use crate::model::Input;

    #[test]
    fn errors_in_proportion_to_one_column_give_it_its_kurtosis() {
        // The column has the squares 1 and 9 in equal shares, so its kurtosis is 41 / 25.
        let sizes: Vec<f64> = hadamard(16, 1).iter().map(|sign| 2.0 + sign).collect();
        let x = product(&sizes, &hadamard(16, 2));
        let factor = |errors: &[f64]| {
            let model = linear(&Input::new(&x, errors));
            Spread::new(&model, &[0.0; 2], 0.1).factor(&Sparse::unit(1))
        };
        assert_close(factor(&product(&sizes, &hadamard(16, 4))), 41.0 / 25.0);
        assert_close(factor(&hadamard(16, 4)), 1.0);
    }
}
