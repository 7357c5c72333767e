//! The nuisance parameters that move with the targets: those that the start selected, and those whose
//! columns predict a target's.

use faer::Mat;

use crate::numeric::lasso::Gram;
use crate::numeric::linalg::{Reduced, Sparse, Subset, dot, inverse, times};
use crate::outcome::fail;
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
    pub fn new(mut members: Vec<usize>, gram: &'a dyn Gram, slope: Option<&'a dyn Gram>) -> Result<Self> {
        let mut factor = Reduced::new(&gram.block(&members));
        if !factor.is_full() {
            members = factor.kept.iter().map(|&a| members[a]).collect();
            factor = Reduced::new(&gram.block(&members));
        }
        let invert = |slope: &'a dyn Gram| {
            inverse(&slope.block(&members)).map_or_else(|| fail(Status::NotIdentified), |inverse| Ok((slope, inverse)))
        };
        Ok(Self { slope: slope.map(invert).transpose()?, members, gram, factor })
    }

    /// The change in θ_N that lowers the scores of N by the given amounts.
    pub fn step(&self, scores: &[f64]) -> Sparse {
        let value = self.slope.as_ref().map_or_else(|| self.factor.solve(scores), |slope| times(&slope.1, scores));
        Sparse { index: self.members.clone(), value }
    }

    /// d, with d_k = 1 and a d_N that keeps the scores of N where they are.
    pub fn direction(&self, target: usize) -> Sparse {
        let slope = self.slope.as_ref().map_or(self.gram, |slope| slope.0);
        let following = self.step(&slope.times(&Sparse::unit(target), Subset::Only(&self.members)));
        following.iter().map(|(j, d)| (j, -d)).chain([(target, 1.0)]).collect()
    }

    /// The coefficients on N of a combination of the columns.
    pub fn regress(&self, combination: &Sparse) -> Sparse {
        let products = self.gram.times(combination, Subset::Only(&self.members));
        Sparse { index: self.members.clone(), value: self.factor.solve(&products) }
    }
}

/// aᵀ H b.
pub fn inner(gram: &dyn Gram, a: &Sparse, b: &Sparse) -> f64 {
    dot(&a.value, &gram.times(b, Subset::Only(&a.index)))
}
