//! A score test of one target, as a test of any function of that target.

use faer::Mat;

use super::{Quantity, Quotient, Set};
use crate::Result;

/// A score test as plain numbers.
#[derive(Debug, Clone)]
pub struct SavedScore {
    /// The statistic, as a function of the target.
    pub quotient: Quotient,
    /// An estimate of the target that the test accepts.
    pub estimate: f64,
    /// Minus each unit's effect on that estimate.
    pub influence: Vec<f64>,
}

/// The test of a quantity whose one free parameter s is the target itself.
pub struct Score<'a> {
    /// The estimate of the quantity.
    pub estimate: Vec<f64>,
    /// Minus each unit's first-order effect on it.
    pub influence: Mat<f64>,
    test: SavedScore,
    quantity: Quantity<'a>,
}

impl<'a> Score<'a> {
    /// The test of a quantity.
    pub fn new(test: SavedScore, quantity: Quantity<'a>) -> Result<Self> {
        let influence = Mat::from_fn(test.influence.len(), 1, |i, _| test.influence[i]);
        Ok(Self {
            estimate: vec![test.estimate],
            influence,
            test,
            quantity,
        })
    }

    /// The test of the target itself.
    pub fn save(&self) -> SavedScore {
        self.test.clone()
    }

    /// What it is about.
    pub fn quantity(&self) -> &Quantity<'a> {
        &self.quantity
    }

    /// The statistic at a value.
    pub fn at(&self, value: f64) -> Result<f64> {
        Ok(self.test.quotient.at(value))
    }

    /// The values at which the statistic is at most `critical`.
    pub fn accepted(&self, critical: f64) -> Set {
        self.test.quotient.accepted(critical)
    }
}
