//! How much an unpenalized or overfitted nonlinear fit inflates its coefficients.

use faer::Mat;

use crate::model::index::{IndexModel, Linear};
use crate::numeric::linalg::{Reduced, Sparse, dot, from_columns, moved, transpose_times};

/// A model near θ, as a regression on some of its columns.
struct Regression<'m> {
    linear: Linear<'m>,
    index: Vec<f64>,
    whitened: Mat<f64>,
    factor: Reduced,
    /// The variance of each row's fitted index.
    variances: Vec<f64>,
}

impl<'m> Regression<'m> {
    fn new(model: &'m IndexModel, theta: &[f64], columns: &[usize]) -> Self {
        let (data, index) = (model.data(), model.data().index(theta));
        let linear = model.residuals().linearize(data, &index, &data.weights);
        let whitened = from_columns(index.len(), columns.len(), |a, out| {
            out.copy_from_slice(&linear.whitened(data.x.col_as_slice(columns[a])));
        });
        let factor = Reduced::new(&(whitened.transpose() * &whitened));
        let variance = |i: usize| {
            let row = factor.whiten(&columns.iter().map(|&j| data.x[(i, j)]).collect::<Vec<f64>>());
            dot(&row, &row)
        };
        Self { variances: (0..index.len()).map(variance).collect(), linear, index, whitened, factor }
    }
}

/// The first-order bias of a binomial fit on the `spared` and unpenalized columns X:
/// −(Xᵀ W X)⁻¹ Xᵀ W Var(η̂) μ″ / 2 μ′ (Firth, 1993).
pub fn binomial_bias(model: &IndexModel, theta: &[f64], spared: &[usize]) -> Sparse {
    let data = model.data();
    if !data.family.is_binary() {
        return Sparse::default();
    }
    let columns = [&data.free, spared].concat();
    let Regression { linear, index, whitened, factor, variances } = Regression::new(model, theta, &columns);
    let dispersion = data.dispersion(&index).min(1.0);
    let shift = |(variance, &eta): (&f64, &f64)| -0.5 * dispersion * variance * data.family.at(eta).curve;
    let shifts: Vec<f64> = variances.iter().zip(&index).map(shift).collect();
    Sparse { value: factor.solve(&transpose_times(&whitened, &linear.whitened(&shifts))), index: columns }
}

/// The factor that undoes the inflation of a partial likelihood's fit, which spends the degrees of freedom of
/// its support and `extra` more. It is 1 for any other model.
///
/// A row's own residual M moves its index by M times the variance that the index has without that row.
/// Unlike in a GLM, M is correlated with the row's weight, and so these shifts have a slope κ on the fitted
/// index itself. That share of every coefficient is bias. The first order cannot vouch for more than a half.
pub fn deflation(model: &IndexModel, theta: &[f64], extra: f64) -> f64 {
    let support = Sparse::from_dense(theta).index;
    if !model.is_tied() || support.is_empty() {
        return 1.0;
    }
    let Regression { linear, index, variances, .. } = Regression::new(model, theta, &support);
    let spent = 1.0 + extra / support.len() as f64;
    let shift = |i: usize| {
        // The leverage of a row that decides a coefficient alone says nothing of the others.
        let leverage = (linear.weights[i] * variances[i]).min(0.5);
        spent * linear.scores[i] * variances[i] / (1.0 - leverage)
    };
    let shifts = linear.whitened(&(0..index.len()).map(shift).collect::<Vec<f64>>());
    let fitted = linear.whitened(&moved(&index, -1.0, &model.data().offset));
    let kappa = -dot(&fitted, &shifts) / dot(&fitted, &fitted);
    if kappa > 0.0 { 1.0 - kappa.min(0.5) } else { 1.0 }
}
