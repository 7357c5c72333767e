//! The folds into which the columns are dealt where eigenvectors are approximate. A target's own column must have no
//! part in its eigenvectors, so each fold gets them from the others.

use super::spectrum::DIRECT;
use crate::model::companions::Order;
use crate::model::{Model, Regression};
use crate::tuning::Rules;
use crate::{Result, Run};

/// The number of folds. More would withhold fewer columns from each, and cost more spectra.
pub const FOLDS: usize = 8;

/// The folds of one model.
pub struct Folds {
    pub order: Order,
    /// The fold of each column.
    of: Vec<usize>,
    /// The fold, if any, that the spectrum which all targets share is made without.
    pub shared: Option<usize>,
}

impl Folds {
    /// Deals the columns in the order of their values, and each family as one.
    pub fn new(model: &dyn Model, rules: &Rules, run: &Run) -> Result<Self> {
        let count = model.shape().parameters;
        if !rules.companions {
            return Ok(Self::in_runs(count));
        }
        let order = order(model, run)?;
        let mut ranks = order.ranks.clone();
        if let Some(recoding) = &model.scaling().recoding {
            let mut least = vec![usize::MAX; count];
            for (&family, &rank) in recoding.families.iter().zip(&ranks) {
                least[family] = least[family].min(rank);
            }
            ranks = recoding
                .families
                .iter()
                .map(|&family| least[family])
                .collect();
        }
        Ok(Self {
            of: ranks.iter().map(|rank| rank % FOLDS).collect(),
            shared: None,
            order,
        })
    }

    /// As regions of format 5 had them: the first 32 columns, and then runs of 32 in turn.
    fn in_runs(count: usize) -> Self {
        let fold = |j: usize| if j < 32 { 0 } else { 1 + j / 32 % 2 };
        Self {
            order: Order::given(count),
            of: (0..count).map(fold).collect(),
            shared: Some(0),
        }
    }

    /// The fold of a column.
    pub fn of(&self, column: usize) -> usize {
        self.of[column]
    }
}

/// The order of a model's columns, if it has any. It is only worth finding where eigenvectors are approximate.
pub fn order(model: &dyn Model, run: &Run) -> Result<Order> {
    let shape = model.shape();
    match model.regression() {
        Some(Regression { data, .. }) if shape.rows.min(shape.parameters) > DIRECT => {
            Ok(Order::new(data.beside_free(run)?.as_ref(), &data.free))
        }
        _ => Ok(Order::given(shape.parameters)),
    }
}
