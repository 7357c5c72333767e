//! The jackknife score test (Matsushita and Otsu, 2024), for any first stage that is smooth in d.
//!
//! Let J = ∂d̂/∂d, and let N mark the pairs of rows that may be dependent. The instrument
//! w = d̂ − (N ∘ J) d leaves out each row's own part in its fit, so that wᵀe has the mean zero for
//! e = y − β d. Its variance has a second term, Σ J_ij J_ji e_i d_i e_j d_j over independent pairs.

use super::partialled::{Partialled, Smoother};
use crate::el::{pair_covariances, Quotient};
use crate::model::sampling::{Covariance, Sampling};
use crate::numeric::lanczos::SINGULAR;
use crate::numeric::linalg::{axpy, dot, effective_number, from_columns, moved, reciprocal};
use crate::numeric::memory::zeros;
use crate::{Result, Run};

impl Smoother {
    /// (N ∘ J) v: the part of each row's fit to v that comes from the rows that may depend on it.
    fn own_part(&self, sampling: &Sampling, values: &[f64]) -> Vec<f64> {
        let mut own = zeros(values.len());
        for column in self.columns() {
            let mut part = column.to_vec();
            sampling.weight(&sampling.neighbourhood(column, values), &mut part);
            axpy(1.0, &part, &mut own);
        }
        own
    }

    fn columns(&self) -> impl Iterator<Item = &[f64]> {
        (0..self.root.ncols()).map(|a| self.root.col_as_slice(a))
    }
}

/// The test of one first stage.
pub struct Jackknife {
    pub quotient: Quotient,
    /// wᵀd / |w|.
    pub strength: f64,
    /// What w leaves of d.
    pub unexplained: Vec<f64>,
    /// The second term of the variance over the first, at the root of the score.
    pub pair_share: f64,
    /// The effective number of units.
    pub effective: f64,
    /// Each unit's effect on the root of the score, with the sign of [`crate::el::Ratio::influence`].
    pub influence: Vec<f64>,
}

impl Jackknife {
    pub fn new(model: &Partialled, smoother: &Smoother, run: &Run) -> Result<Self> {
        let (sampling, regressor) = (&model.data.sampling, &model.regressor);
        let instrument = instrument(model, smoother, run)?;
        // Steps are from least squares, so that adding a multiple of d to y only shifts the set.
        let origin = dot(regressor, &model.response) / dot(regressor, regressor);
        let errors = moved(&model.response, -origin, regressor);
        let score = [&errors, regressor].map(|column| dot(&instrument, column));

        let (mut squares, total) = (
            sampling.products(&instrument, &instrument),
            dot(&instrument, &instrument),
        );
        let factors = adjustments(model, &instrument, &squares);
        let [mut own, mut slopes] =
            [(&errors, score[0]), (regressor, score[1])].map(|(column, score)| {
                let scores =
                    sampling.products(&instrument, &moved(column, -score / total, &instrument));
                scores
                    .iter()
                    .zip(&factors)
                    .map(|(u, factor)| u * factor)
                    .collect::<Vec<f64>>()
            });
        if let Some(dependence) = sampling.dependence() {
            let at_root = moved(&own, -score[0] / score[1], &slopes);
            let lost =
                model.share_left() / sampling.retained_by(model.span.rank() as f64, &at_root);
            let corrections: Vec<f64> = dependence.centring().iter().map(|c| c * lost).collect();
            let pooling = dependence.pooling([&own[..], &at_root], &corrections);
            [own, slopes, squares] = [own, slopes, squares].map(|values| pooling.apply(&values));
        }
        let pairs = pair_variance(model, smoother, &errors, run)?;
        let variance = [
            dot(&own, &own) + pairs[0],
            dot(&own, &slopes) + pairs[1],
            dot(&slopes, &slopes) + pairs[2],
        ];

        let unit = model.data.scaling.scale[model.target];
        let root = score[0] / score[1];
        let at_root = moved(&own, -root, &slopes);
        let influence = at_root.iter().map(|u| -unit * u / score[1]).collect();
        let pairs_at_root = pairs[0] - 2.0 * pairs[1] * root + pairs[2] * root * root;
        Ok(Self {
            quotient: Quotient {
                origin: unit * origin,
                unit,
                score,
                variance,
            },
            strength: score[1] / total.sqrt(),
            unexplained: moved(regressor, -score[1] / total, &instrument),
            pair_share: (pairs_at_root / dot(&at_root, &at_root)).max(0.0),
            effective: effective_number(&squares),
            influence,
        })
    }
}

/// w, less the controls and the effects. Their projection M returns a part of what was left out, and
/// so that much more is left out.
fn instrument(model: &Partialled, smoother: &Smoother, run: &Run) -> Result<Vec<f64>> {
    let sampling = &model.data.sampling;
    let mut own = smoother.own_part(sampling, &model.regressor);
    if !sampling.is_grouped() && sampling.dependence().is_none() {
        let mut leverages = model.whitening.leverages();
        model.span.add_leverages(&mut leverages);
        own.iter_mut().zip(leverages).for_each(|(v, h)| {
            *v = if 1.0 - h > SINGULAR {
                *v / (1.0 - h)
            } else {
                0.0
            }
        });
    } else if smoother.root.ncols() > 0 {
        let covariance = Covariance {
            parts: sampling.parts(),
            roots: &model.whitening.roots,
        };
        let residuals = covariance.residuals(|values| model.partial_out(values), run)?;
        let weights = covariance.solve(
            &residuals,
            model.rows(),
            &biases(model, smoother, covariance, &residuals, run)?,
        );
        axpy(1.0, &covariance.times(&weights, &model.regressor), &mut own);
    }
    Ok(model.partial_out(moved(&smoother.fitted, -1.0, &own)))
}

/// tr {J − M (N ∘ J) M} C for each component C: the mean of the score, were C the covariance of the two errors.
fn biases(
    model: &Partialled,
    smoother: &Smoother,
    covariance: Covariance,
    residuals: &[Vec<Vec<f64>>],
    run: &Run,
) -> Result<Vec<f64>> {
    let sampling = &model.data.sampling;
    let own = |v: &[f64]| dot(v, &smoother.own_part(sampling, v));
    let mut biases = zeros(1 + covariance.parts.len());
    smoother
        .columns()
        .for_each(|column| axpy(1.0, &covariance.forms(column), &mut biases));
    let returned = (0..model.span.rank()).map(|c| own(model.span.vectors.col_as_slice(c)));
    biases[0] = (1.0 - sampling.retained(0.0)) * biases[0] + returned.sum::<f64>();
    for (bias, bundles) in biases[1..].iter_mut().zip(residuals) {
        for bundle in bundles {
            run.check()?;
            *bias -= own(bundle);
        }
    }
    Ok(biases)
}

/// (1 − h_g)^(−1/2), for the leverage of the controls and of w itself along each unit's part of w.
fn adjustments(model: &Partialled, instrument: &[f64], squares: &[f64]) -> Vec<f64> {
    let (sampling, total) = (&model.data.sampling, squares.iter().sum::<f64>());
    let mut fitted: Vec<f64> = squares
        .iter()
        .map(|square| square * square / total)
        .collect();
    for c in 0..model.span.rank() {
        let along = sampling.products(instrument, model.span.vectors.col_as_slice(c));
        fitted
            .iter_mut()
            .zip(along)
            .for_each(|(fitted, along)| *fitted += along * along);
    }
    let left = |(fitted, &square): (&f64, &f64)| {
        sampling.retained(0.0) * (1.0 - fitted * reciprocal(square))
    };
    fitted
        .iter()
        .zip(squares)
        .map(left)
        .map(|left| {
            if left > SINGULAR {
                left.sqrt().recip()
            } else {
                0.0
            }
        })
        .collect()
}

/// The second term of the variance, as v₀, v₁ and v₂. With J = B Bᵀ, a unit's equations are Bᵀe, and it adds Bᵀd to
/// the others' projections.
fn pair_variance(
    model: &Partialled,
    smoother: &Smoother,
    errors: &[f64],
    run: &Run,
) -> Result<[f64; 3]> {
    let (sampling, root) = (&model.data.sampling, &smoother.root);
    let table = |sums: &dyn Fn(&[f64]) -> Vec<f64>| {
        from_columns(sampling.units(), root.ncols(), |a, out| {
            out.copy_from_slice(&sums(root.col_as_slice(a)))
        })
    };
    let around = table(&|column| sampling.neighbourhood(column, &model.regressor));
    let sums =
        [errors, &model.regressor].map(|values| table(&|column| sampling.products(column, values)));
    let pairs = pair_covariances(&sums, &around, run)? / model.share_left().powi(2);
    let level = pairs[(0, 0)].max(0.0);
    let bend = pairs[(1, 1)].max(0.0);
    let bound = (level * bend).sqrt();
    Ok([level, pairs[(0, 1)].max(-bound).min(bound), bend])
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::data::Response;
    use crate::model::strength::Roles;
    use crate::model::testing::{assert_close, noise, RUN};
    use crate::model::{Data, Input};

    #[test]
    fn with_group_dummies_the_root_is_that_of_leaving_each_row_out() {
        let dummies: Vec<f64> = (0..3 * 12)
            .map(|k| f64::from(k % 12 / 4 == k / 12))
            .collect();
        let (d, y) = (moved(&noise(12, 1), 2.0, &dummies[..12]), noise(12, 2));
        let input = Input {
            z: Some(crate::model::Entries::Dense(&dummies)),
            intercept: false,
            standardize: false,
            ..Input::new(&d, &y)
        };
        let data = Data::new(&input, Response::Linear, &RUN).unwrap();
        let roles = Roles::new(&data);
        let model = Partialled::new(&data, &roles, &[], &RUN).unwrap();
        let test =
            Jackknife::new(&model, &model.projection(&[0, 1, 2], &RUN).unwrap(), &RUN).unwrap();
        let others: Vec<f64> = (0..12)
            .map(|i| d[i / 4 * 4..][..4].iter().sum::<f64>() - d[i])
            .collect();
        assert_close(test.quotient.root(), dot(&others, &y) / dot(&others, &d));
    }
}
