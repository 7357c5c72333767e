//! How the variation of each column splits between and within units, and what that costs.
//!
//! Errors with the variance `excess` between units, relative to their overall one, have the variance
//! w = (N − n `excess`) / (N − n) within them. The score of a column with the share b between units
//! then has the design effect b `excess` + (1 − b) w (Moulton, 1986).

/// The split, where units have several rows.
#[derive(Debug, Clone)]
pub struct Split {
    /// b for each column: 1 if it is constant within units, and n / N if its rows are independent.
    pub between: Vec<f64>,
    /// That of the errors.
    pub errors: f64,
    /// n / N.
    pub even: f64,
}

impl Split {
    /// The design effect of column j against a variable that has the share `other` between units.
    /// A negative correlation within units is taken for none, since it may come from overfitting.
    pub fn design_effect(&self, j: usize, other: f64) -> f64 {
        let (own, other) = (self.between[j], other.max(self.even));
        (own * other / self.even + (1.0 - own) * (1.0 - other) / (1.0 - self.even)).max(1e-4)
    }

    /// How many rows' worth of a target's scores is lost by fitting column j: N / n if both lie
    /// between units, and 1 for independent rows.
    pub fn cost(&self, j: usize, target: usize) -> f64 {
        let shared = self.between[target] * self.errors.max(self.even) / self.even;
        self.design_effect(j, shared / self.design_effect(target, self.errors))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_design_effect_is_moultons() {
        // Ten rows in each unit, with intraclass correlations of 0.5 and 0.3.
        let share = |rho: f64| (1.0 + 9.0 * rho) / 10.0;
        let split = Split { between: vec![share(0.5), 1.0, 0.1], errors: share(0.3), even: 0.1 };
        assert!((split.design_effect(0, split.errors) - (1.0 + 9.0 * 0.5 * 0.3)).abs() < 1e-12);
        assert!((split.cost(1, 1) - 10.0).abs() < 1e-12 && (split.cost(2, 0) - 1.0).abs() < 1e-12);
    }
}
