//! Changes of coordinates that need no copy of the data.

use crate::numeric::Jacobian;
use crate::numeric::lasso::Gram;
use crate::numeric::linalg::{Sparse, Subset};

/// T v, where T takes coordinates whose first is the data's own intercept to the centred ones.
pub fn centred(vector: &Sparse, shift: Option<&[f64]>) -> Sparse {
    let mut centred = vector.clone();
    if let Some(shift) = shift {
        centred.add(0, vector.dot(shift));
    }
    centred
}

/// Tᵀ H T: the Gram matrix of the columns before centring, for when the intercept is a target.
pub struct Uncentred<'a> {
    pub gram: &'a dyn Gram,
    pub shift: &'a [f64],
}

impl Gram for Uncentred<'_> {
    fn size(&self) -> usize {
        self.gram.size()
    }

    fn apply(&self, vector: &Sparse, rows: Subset, out: &mut [f64], scratch: &mut Vec<f64>) {
        let (vector, mut first) = (centred(vector, Some(self.shift)), [0.0]);
        self.gram.apply(&vector, Subset::Only(&[0]), &mut first, scratch);
        self.gram.apply(&vector, rows, out, scratch);
        out.iter_mut().enumerate().for_each(|(i, out)| *out += self.shift[rows.index(i)] * first[0]);
    }
}

/// diag(`moments`) Γ T diag(`parameters`): the Jacobian free of units.
pub struct Standardized<'a> {
    pub jacobian: &'a dyn Jacobian,
    pub moments: &'a [f64],
    pub parameters: &'a [f64],
    pub shift: Option<&'a [f64]>,
}

impl Jacobian for Standardized<'_> {
    fn dimensions(&self) -> (usize, usize) {
        self.jacobian.dimensions()
    }

    fn times(&self, direction: &Sparse, moments: Subset) -> Vec<f64> {
        let mut out = self.jacobian.times(&centred(&direction.scaled(self.parameters), self.shift), moments);
        out.iter_mut().enumerate().for_each(|(j, out)| *out *= self.moments[moments.index(j)]);
        out
    }

    fn transpose_times(&self, row: &Sparse, parameters: Subset) -> Vec<f64> {
        let all = self.jacobian.transpose_times(&row.scaled(self.moments), Subset::All);
        let entry = |k: usize| (all[k] + self.shift.map_or(0.0, |shift| shift[k] * all[0])) * self.parameters[k];
        (0..parameters.len(all.len())).map(|k| entry(parameters.index(k))).collect()
    }
}
