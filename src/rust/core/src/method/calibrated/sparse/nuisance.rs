//! The nuisance parameters that move with the targets: those that the start selected, and those whose
//! columns predict a target's.

use faer::Mat;

use crate::error::fail;
use crate::numeric::lasso::Gram;
use crate::numeric::linalg::{dot, inverse, times, Reduced, Sparse, Subset};
use crate::{Result, Status};

/// The set N, with the working problem on it.
pub struct Nuisance<'a> {
    pub members: Vec<usize>,
    gram: &'a dyn Gram,
    factor: Reduced,
    /// The scores' Jacobian and its inverse over N, where that is not the Gram matrix.
    slope: Option<(&'a dyn Gram, Mat<f64>)>,
}

impl<'a> Nuisance<'a> {
    /// The candidates, less those that depend on earlier ones.
    pub fn new(
        mut members: Vec<usize>,
        gram: &'a dyn Gram,
        slope: Option<&'a dyn Gram>,
    ) -> Result<Self> {
        let mut factor = Reduced::new(&gram.block(&members));
        if !factor.is_full() {
            members = factor.kept.iter().map(|&a| members[a]).collect();
            factor = Reduced::new(&gram.block(&members));
        }
        let invert = |slope: &'a dyn Gram| {
            inverse(&slope.block(&members)).map_or_else(
                || fail(Status::NotIdentified),
                |inverse| Ok((slope, inverse)),
            )
        };
        Ok(Self {
            slope: slope.map(invert).transpose()?,
            members,
            gram,
            factor,
        })
    }

    /// The change in θ_N that lowers the scores of N by the given amounts.
    pub fn step(&self, scores: &[f64]) -> Sparse {
        let value = self.slope.as_ref().map_or_else(
            || self.factor.solve(scores),
            |slope| times(&slope.1, scores),
        );
        Sparse {
            index: self.members.clone(),
            value,
        }
    }

    /// d, with d_k = 1 and a d_N that keeps the scores of N where they are.
    pub fn direction(&self, target: usize) -> Sparse {
        let slope = self.slope.as_ref().map_or(self.gram, |slope| slope.0);
        let following = self.step(&slope.times(&Sparse::unit(target), Subset::Only(&self.members)));
        following
            .iter()
            .map(|(j, d)| (j, -d))
            .chain([(target, 1.0)])
            .collect()
    }
}

/// aᵀ H b.
pub fn inner(gram: &dyn Gram, a: &Sparse, b: &Sparse) -> f64 {
    dot(&a.value, &gram.times(b, Subset::Only(&a.index)))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::testing::assert_close;

    #[test]
    fn the_direction_is_the_residual_of_the_target_on_the_set() {
        // Under equal correlations ρ, each of two other columns has the coefficient ρ / (1 + ρ).
        let gram = Mat::from_fn(3, 3, |a, b| if a == b { 1.0 } else { 0.5 });
        let direction = Nuisance::new(vec![0, 1], &gram, None).unwrap().direction(2);
        direction
            .value
            .iter()
            .zip([-1.0 / 3.0, -1.0 / 3.0, 1.0])
            .for_each(|(&found, expected)| assert_close(found, expected));
        assert_close(inner(&gram, &direction, &direction), 2.0 / 3.0);
    }
}
