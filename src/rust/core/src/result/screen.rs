//! The p-values of a screen of many columns, which must be accurate far out in the tail.
//!
//! There a variance from one target's own scores costs much power, since it has about n/3 degrees of
//! freedom. The working model's variance has n, and all the targets together give its scale, but it
//! fails for a column that the errors' spread follows. So a target must pass a t test with each.

use crate::el::{Distribution, Law};
use crate::error::or_else_flags;
use crate::method::{Pivots, Subject};
use crate::model::strength::Kind;
use crate::model::Contrast;
use crate::numeric::linalg::median;
use crate::{Flags, Reason, Result, Run};

/// One column's test of zero. A missing number is NaN.
#[derive(Debug, Clone)]
pub struct Screened {
    /// Where its ratio is zero.
    pub estimate: f64,
    /// For the value zero.
    pub p_value: f64,
    /// Whether it can be trusted.
    pub flags: Flags,
    /// Its projection; unknown where there is no estimate.
    pub projection: Option<Kind>,
    /// Why it got that one.
    pub reason: Option<Reason>,
    /// Whether the L1 programme gave its projection.
    pub programme: bool,
    variances: Option<Variances>,
}

/// The two variances of a sparse projection's estimate.
#[derive(Debug, Clone, Copy)]
struct Variances {
    /// From its own scores, with its degrees of freedom.
    own: f64,
    freedom: f64,
    /// Under the working model, up to a shared factor, with its degrees of freedom.
    working: f64,
    units: f64,
}

impl Variances {
    /// The shared factor as this target shows it, over the median of χ²(ν) / ν (Wilson and Hilferty, 1931).
    fn factor(self) -> f64 {
        self.own / self.working / (1.0 - 2.0 / (9.0 * self.freedom)).powi(3)
    }

    /// The larger of the two p-values. The own variance is only a guard, and gets the degrees of
    /// freedom of the working one unless its projection is more uneven than a normal one, with a kurtosis of 3.
    fn p_value(self, estimate: f64, factor: f64) -> f64 {
        let test = |variance: f64, freedom: f64| {
            Distribution::new(Law::Hotelling(freedom), 1).p_value(estimate.powi(2) / variance)
        };
        test(factor * self.working, self.units)
            .max(test(self.own, self.units.min(3.0 * self.freedom)))
    }
}

fn one(method: &dyn Pivots, subject: Subject, run: &Run) -> Result<Screened> {
    let mut pivot = method.pivot(subject, run)?;
    let variances = pivot
        .sources
        .working_variance
        .map(|[working, units]| Variances {
            own: pivot.standard_error(0).powi(2) * pivot.distribution.factor,
            freedom: pivot.distribution.freedom(),
            working: working * pivot.distribution.factor,
            units: units.min(pivot.influence().nrows() as f64) - 1.0,
        });
    let at_zero = if variances.is_some() {
        f64::NAN
    } else {
        pivot.at(&[0.0], run)?
    };
    let p_value = pivot.distribution.p_value(at_zero);
    Ok(Screened {
        estimate: pivot.estimate()[0],
        p_value,
        flags: pivot.flags,
        projection: Some(pivot.sources.projection),
        reason: pivot.sources.reason,
        programme: pivot.sources.programme,
        variances,
    })
}

/// Tests each target. Projections without a working variance keep the p-value of their ratio.
pub fn screen(method: &dyn Pivots, targets: &[Contrast], run: &Run) -> Result<Vec<Screened>> {
    let missing = |flags| Screened {
        estimate: f64::NAN,
        p_value: f64::NAN,
        flags,
        projection: None,
        reason: None,
        programme: false,
        variances: None,
    };
    let mut found = super::each_target(
        method,
        targets,
        |subject| or_else_flags(one(method, subject, run), missing),
        run,
    )?;
    let factors = found
        .iter()
        .filter_map(|screened| screened.variances.map(Variances::factor));
    if let Some(factor) = median(factors.filter(|factor| factor.is_finite()).collect()) {
        for screened in &mut found {
            if let Some(variances) = screened.variances {
                screened.p_value = variances.p_value(screened.estimate, factor);
            }
        }
    }
    Ok(found)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_larger_variance_decides_a_t_test() {
        // 2.228 is the 97.5% point of t(10), and 2.571 that of t(5).
        let even = Variances {
            own: 1.0,
            freedom: 10.0,
            working: 1.0,
            units: 10.0,
        };
        assert!((even.p_value(2.0 * 2.228_138_852, 4.0) - 0.05).abs() < 1e-8);
        assert!((even.p_value(2.228_138_852, 0.25) - 0.05).abs() < 1e-8);
        assert!(
            (Variances {
                freedom: 5.0 / 3.0,
                ..even
            }
            .p_value(2.570_581_836, 1.0)
                - 0.05)
                .abs()
                < 1e-8
        );
    }
}
