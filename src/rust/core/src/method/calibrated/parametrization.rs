//! The coordinates φ in which each target is a parameter, with θ = T φ. They need no copy of the data.

use faer::linalg::solvers::DenseSolveCore;
use faer::Mat;

use crate::model::Contrast;
use crate::numeric::lasso::Gram;
use crate::numeric::linalg::{axpy, Sparse, Subset};
use crate::numeric::memory::zeros;
use crate::numeric::Jacobian;

/// T. It is the identity while every target is a single coefficient.
#[derive(Default)]
pub struct Parametrization {
    /// For each other target, the parameter whose place it takes, and the o for which that parameter is φ_k − oᵀφ.
    contrasts: Vec<(usize, Vec<f64>)>,
}

impl Parametrization {
    /// For some targets among so many parameters, each in [its own place](crate::method::Subject::with_own_places).
    pub fn new(targets: &[Contrast], count: usize) -> Self {
        let contrasts: Vec<&Contrast> = targets
            .iter()
            .filter(|target| !target.has_one_column())
            .collect();
        let loadings: Vec<Vec<f64>> = contrasts
            .iter()
            .map(|target| target.loadings().to_dense(count))
            .collect();
        // One contrast may load on the place of another, so they are solved together for their places.
        let size = contrasts.len();
        let on_places = Mat::from_fn(size, size, |a, b| loadings[a][contrasts[b].parameter]);
        let solution = on_places.partial_piv_lu().inverse();
        let solved = |a: usize| {
            let mut others = zeros(count);
            for (b, row) in loadings.iter().enumerate() {
                axpy(solution[(a, b)], row, &mut others);
            }
            for (b, contrast) in contrasts.iter().enumerate() {
                others[contrast.parameter] = f64::from(a == b) - solution[(a, b)];
            }
            (contrasts[a].parameter, others)
        };
        Self {
            contrasts: (0..size).map(solved).collect(),
        }
    }

    /// The parameters that have given up their place.
    pub fn replaced(&self) -> impl Iterator<Item = usize> + '_ {
        self.contrasts.iter().map(|contrast| contrast.0)
    }

    /// T v.
    pub fn internal(&self, vector: &Sparse) -> Sparse {
        let mut internal = vector.clone();
        self.contrasts
            .iter()
            .for_each(|(k, others)| internal.add(*k, -vector.dot(others)));
        internal
    }

    /// The change in θ when φ_j rises by 1.
    pub fn change(&self, j: usize) -> Sparse {
        self.internal(&Sparse::unit(j))
    }

    /// Entry j of Tᵀ g.
    pub fn gradient(&self, gradient: &[f64], j: usize) -> f64 {
        self.contrasts
            .iter()
            .fold(gradient[j], |entry, (k, others)| {
                entry - others[j] * gradient[*k]
            })
    }

    /// Tᵀ H T.
    pub fn gram<'a>(&'a self, gram: &'a dyn Gram) -> Reparametrized<'a> {
        Reparametrized {
            gram,
            parametrization: self,
        }
    }
}

/// A Gram matrix in the targets' coordinates.
pub struct Reparametrized<'a> {
    gram: &'a dyn Gram,
    parametrization: &'a Parametrization,
}

impl Gram for Reparametrized<'_> {
    fn size(&self) -> usize {
        self.gram.size()
    }

    fn apply(&self, vector: &Sparse, rows: Subset, out: &mut [f64], scratch: &mut Vec<f64>) {
        let (vector, mut own) = (self.parametrization.internal(vector), [0.0]);
        self.gram.apply(&vector, rows, out, scratch);
        for (k, others) in &self.parametrization.contrasts {
            self.gram
                .apply(&vector, Subset::Only(&[*k]), &mut own, scratch);
            out.iter_mut()
                .enumerate()
                .for_each(|(i, out)| *out -= others[rows.index(i)] * own[0]);
        }
    }

    fn is_explicit(&self) -> bool {
        self.gram.is_explicit()
    }
}

/// diag(`moments`) Γ T diag(`parameters`): the Jacobian free of units.
pub struct Standardized<'a> {
    pub jacobian: &'a dyn Jacobian,
    pub moments: &'a [f64],
    pub parameters: &'a [f64],
    pub parametrization: &'a Parametrization,
}

impl Jacobian for Standardized<'_> {
    fn dimensions(&self) -> (usize, usize) {
        self.jacobian.dimensions()
    }

    fn times(&self, direction: &Sparse, moments: Subset) -> Vec<f64> {
        let mut out = self.jacobian.times(
            &self
                .parametrization
                .internal(&direction.scaled(self.parameters)),
            moments,
        );
        out.iter_mut()
            .enumerate()
            .for_each(|(j, out)| *out *= self.moments[moments.index(j)]);
        out
    }

    fn transpose_times(&self, projection: &Sparse, parameters: Subset) -> Vec<f64> {
        let all = self
            .jacobian
            .transpose_times(&projection.scaled(self.moments), Subset::All);
        let entry = |k: usize| self.parametrization.gradient(&all, k) * self.parameters[k];
        (0..parameters.len(all.len()))
            .map(|k| entry(parameters.index(k)))
            .collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::testing::{assert_close, linear, RUN};
    use crate::model::{Input, Model};

    #[test]
    fn the_intercepts_coordinates_are_those_of_the_columns_before_centring() {
        // The column has the mean 3 and the variance 4, so its mean square is 13.
        let model = linear(&Input::new(&[1.0, 1.0, 5.0, 5.0], &[0.0, 1.0, 0.0, 2.0]));
        let parametrization = Parametrization::new(&[model.scaling().contrast(0)], 2);
        let gram = parametrization
            .gram(model.working(&[0.0; 2], &RUN).unwrap().gram.as_ref())
            .explicit();
        assert_close(gram[(0, 1)], 3.0 / 2.0);
        assert_close(gram[(1, 1)], 13.0 / 4.0);
    }
}
