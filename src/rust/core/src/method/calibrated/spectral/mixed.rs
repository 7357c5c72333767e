//! The regression of one variable on a few columns, with errors whose covariance is a multiple of I + h K.
//! Many small coefficients on the other columns give it that form, and h is fitted by restricted likelihood.

use super::eigenvalues::{Covariance, Eigenvalues};
use super::spectrum::Spectrum;
use crate::numeric::linalg::rank::Span;
use crate::numeric::linalg::{argmax, axpy, dot, product, reciprocal};
use crate::{Result, Run};

/// A pass over all the columns keeps this many, which are then tried exactly.
const SHORTLIST: usize = 8;

/// Generalized least squares under one h.
struct Gls<'e> {
    covariance: &'e Covariance,
    span: Span,
    /// The whitened residuals, of the variable and of its own shares of K.
    response: Vec<f64>,
    own: Vec<Vec<f64>>,
    /// h, in the units of those shares.
    ratio: f64,
    log_determinant: f64,
}

impl Gls<'_> {
    /// The residual sum of squares, and the factor on the determinant. A variable that is itself one of the columns
    /// must be taken out of K with any partner, which Woodbury's formula does.
    fn squares(&self, response: &[f64], own: &[Vec<f64>]) -> [f64; 2] {
        let mut squares = dot(response, response);
        let Some(column) = own.first() else {
            return [squares, 1.0];
        };
        let mut left = (1.0 - self.ratio * dot(column, column)).max(0.0);
        let along = dot(column, response);
        squares += self.ratio * along.powi(2) / left;
        // The same again for the partner, given the column.
        if let Some(partner) = own.get(1) {
            let shared = self.ratio * dot(column, partner);
            let rest = (1.0 - self.ratio * dot(partner, partner) - shared * shared / left).max(0.0);
            squares += self.ratio * (dot(partner, response) + shared * along / left).powi(2) / rest;
            left *= rest;
        }
        [squares, left]
    }
}

/// Takes a unit vector's part out of a `response` and its `own` shares.
fn remove(direction: &[f64], response: &mut Vec<f64>, own: &mut [Vec<f64>]) {
    for vector in std::iter::once(response).chain(own) {
        axpy(-dot(direction, vector), direction, vector);
    }
}

/// The regression under each h.
pub struct Mixed<'e> {
    fits: Vec<Gls<'e>>,
    freedom: f64,
}

/// The regression under the best h.
pub struct Best<'e> {
    pub covariance: &'e Covariance,
    position: usize,
    /// The variance of a whitened error.
    pub dispersion: f64,
    /// Twice the log of its restricted likelihood over that of h = 0.
    pub evidence: f64,
}

impl<'e> Mixed<'e> {
    /// The regression on no columns. `own` has the shares of K of the variable and its partner, if they have any.
    pub fn new(eigenvalues: &'e Eigenvalues, variable: &[f64], own: &[Vec<f64>]) -> Self {
        let fit = |covariance: &'e Covariance| Gls {
            covariance,
            span: Span::default(),
            response: product(variable, &covariance.roots),
            own: own
                .iter()
                .map(|share| product(share, &covariance.roots))
                .collect(),
            ratio: covariance.ratio * eigenvalues.scale,
            log_determinant: covariance.log_determinant,
        };
        Self {
            fits: eigenvalues.covariances.iter().map(fit).collect(),
            freedom: eigenvalues.freedom,
        }
    }

    /// Adds a column.
    pub fn add(&mut self, column: &[f64]) {
        let mut whitened = column.to_vec();
        for Gls {
            covariance,
            span,
            response,
            own,
            log_determinant,
            ..
        } in &mut self.fits
        {
            whitened
                .iter_mut()
                .zip(column.iter().zip(&covariance.roots))
                .for_each(|(out, (x, root))| *out = x * root);
            if let Some(direction) = span.insert(&whitened) {
                *log_determinant += dot(direction, &whitened).powi(2).ln();
                remove(direction, response, own);
            }
        }
    }

    pub fn best(&self) -> Best<'e> {
        let freedom = self.freedom - self.fits[0].span.rank() as f64;
        let squares = |fit: &Gls| fit.squares(&fit.response, &fit.own);
        let likelihood = |fit: &Gls| {
            let [squares, left] = squares(fit);
            -(freedom * squares.ln() + fit.log_determinant + left.ln())
        };
        let (position, most) =
            argmax(self.fits.iter().map(likelihood).enumerate()).unwrap_or((0, f64::NAN));
        let fit = &self.fits[position];
        Best {
            covariance: fit.covariance,
            position,
            dispersion: squares(fit)[0] / freedom,
            evidence: most - likelihood(&self.fits[0]),
        }
    }

    /// Each column's squared t statistic, were it not correlated with those that are in.
    pub fn screen(&self, spectrum: &Spectrum) -> Vec<f64> {
        let Best {
            covariance,
            position,
            dispersion,
            ..
        } = self.best();
        let products = spectrum
            .columns
            .all_dots(&product(&self.fits[position].response, &covariance.roots));
        products
            .iter()
            .zip(spectrum.norms.col_as_slice(position))
            .map(|(product, &norm)| product * product * reciprocal(norm * dispersion))
            .collect()
    }

    /// Twice the log likelihood ratio for adding a column, at the `best` h.
    fn gain(&self, best: &Best, column: &[f64]) -> f64 {
        let fit = &self.fits[best.position];
        let mut direction = product(column, &fit.covariance.roots);
        let before = dot(&direction, &direction);
        fit.span
            .vectors()
            .for_each(|vector| axpy(-dot(vector, &direction), vector, &mut direction));
        let left = dot(&direction, &direction);
        if left <= 1e-9 * before {
            return 0.0;
        }
        direction.iter_mut().for_each(|v| *v /= left.sqrt());
        let (mut response, mut own, freedom) = (
            fit.response.clone(),
            fit.own.clone(),
            self.freedom - fit.span.rank() as f64,
        );
        remove(&direction, &mut response, &mut own);
        freedom * (best.dispersion * freedom / fit.squares(&response, &own)[0]).ln()
    }

    /// Adds to `chosen` the columns that stand out against the many small coefficients, by forward selection at
    /// 2 log p, up to a quarter of the rows. Those of the `shortlist` are tried first.
    pub fn select(
        &mut self,
        spectrum: &Spectrum,
        chosen: &mut Vec<usize>,
        barred: &[usize],
        mut shortlist: Vec<usize>,
        run: &Run,
    ) -> Result<()> {
        let (threshold, mut fresh) = (2.0 * (spectrum.count.max(2) as f64).ln(), false);
        let total = dot(&self.fits[0].response, &self.fits[0].response);
        while 4.0 * (chosen.len() as f64) < self.freedom
            && dot(&self.fits[0].response, &self.fits[0].response) > 1e-20 * total
        {
            run.check()?;
            let (best, open) = (self.best(), |j: &usize| {
                !chosen.contains(j) && !barred.contains(j)
            });
            let gains = shortlist
                .iter()
                .copied()
                .filter(open)
                .map(|j| (j, self.gain(&best, &spectrum.columns.column(j))));
            match argmax(gains).filter(|found| found.1 > threshold) {
                Some((j, _)) => {
                    self.add(&spectrum.columns.column(j));
                    chosen.push(j);
                    fresh = false;
                }
                None if fresh => break,
                None => (shortlist, fresh) = (largest(&self.screen(spectrum), open), true),
            }
        }
        Ok(())
    }
}

/// The positions of the few largest values, among those that are `open`.
fn largest(values: &[f64], open: impl Fn(&usize) -> bool) -> Vec<usize> {
    let mut kept: Vec<usize> = Vec::new();
    for (j, &value) in values.iter().enumerate() {
        if kept
            .get(SHORTLIST - 1)
            .is_none_or(|&last| value > values[last])
            && open(&j)
        {
            kept.insert(kept.partition_point(|&other| values[other] >= value), j);
            kept.truncate(SHORTLIST);
        }
    }
    kept
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use super::super::eigenvalues::Tail;
    use super::*;
    use crate::model::testing::{assert_close, noise, noisy, RUN};
    use crate::numeric::linalg::{from_columns, signs};

    #[test]
    fn squares_that_equal_their_expectations_give_the_ratio_and_the_scale_back() {
        let values = [2.0, 1.5, 1.0, 0.5, 0.0];
        let eigenvalues = Eigenvalues::new(
            &values,
            Tail {
                length: 0,
                freedom: 0,
                value: 0.0,
            },
            5,
        );
        let best = Mixed::new(
            &eigenvalues,
            &values.map(|value| (3.0 * (1.0 + 10.0 * value)).sqrt()),
            &[],
        )
        .best();
        assert_close(best.covariance.ratio, 10.0);
        assert_close(best.dispersion, 3.0);
    }

    #[test]
    fn taking_two_columns_out_of_the_kernel_is_starting_again_without_them() {
        let x = Arc::new(from_columns(12, 20, |j, out| {
            out.copy_from_slice(&signs(12, j))
        }));
        let all = Spectrum::plain(x.clone(), &[], None);
        let mut scales = all.scales.clone();
        scales[..2].fill(0.0);
        let rest = Spectrum::plain(x, &[], Some(&scales));
        let response = noise(12, 5);
        let own = [all.share(0), all.share(1)];
        let mixed = Mixed::new(&all.eigenvalues, &all.rotate(response.clone()), &own);
        let fit = &mixed.fits[9];
        let terms = rest.rotate(response).into_iter().zip(&rest.head);
        let expected = terms
            .map(|(y, value)| y * y / (1.0 + fit.ratio * value))
            .sum();
        assert_close(fit.squares(&fit.response, &fit.own)[0], expected);
    }

    #[test]
    fn the_column_that_stands_out_is_chosen_first_and_chance_adds_little() {
        let spectrum = Spectrum::plain(noisy(60, 90), &[], None);
        let mut response = noise(60, 5);
        axpy(2.0, &noise(60, 17_000), &mut response);
        let mut chosen = Vec::new();
        Mixed::new(&spectrum.eigenvalues, &spectrum.rotate(response), &[])
            .select(&spectrum, &mut chosen, &[], Vec::new(), &RUN)
            .unwrap();
        assert!(chosen[0] == 17 && chosen.len() <= 2);
    }
}
