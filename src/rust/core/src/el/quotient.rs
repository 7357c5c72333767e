//! A score test whose score is linear in the hypothesized value, and whose variance is quadratic.
//! As in Fieller's theorem, the values that it accepts are an interval, two rays or the whole line.

use super::Set;

/// (a − b t)² / (v₀ − 2 v₁ t + v₂ t²), where a value is `origin` + `unit` t.
#[derive(Debug, Clone, Copy)]
pub struct Quotient {
    /// The value at t = 0.
    pub origin: f64,
    /// The change in the value for a change of 1 in t. It is positive.
    pub unit: f64,
    /// a and b.
    pub score: [f64; 2],
    /// v₀, v₁ and v₂.
    pub variance: [f64; 3],
}

impl Quotient {
    /// The statistic at a value.
    pub fn at(&self, value: f64) -> f64 {
        let (t, [a, b], [v0, v1, v2]) =
            ((value - self.origin) / self.unit, self.score, self.variance);
        // Scaled, so that a far value does not overflow.
        let (one, t) = (1.0 / t.abs().max(1.0), t / t.abs().max(1.0));
        (a * one - b * t).powi(2)
            / (v0 * one * one - 2.0 * v1 * one * t + v2 * t * t).max(f64::MIN_POSITIVE)
    }

    /// The same statistic, for `constant` + `slope` times the value.
    pub fn rescaled(&self, constant: f64, slope: f64) -> Self {
        let sign = slope.signum();
        Self {
            origin: constant + slope * self.origin,
            unit: slope.abs() * self.unit,
            score: [self.score[0], sign * self.score[1]],
            variance: [self.variance[0], sign * self.variance[1], self.variance[2]],
        }
    }

    /// The statistic far from the root: the squared t statistic of the score's slope.
    pub fn far(&self) -> f64 {
        self.score[1].powi(2) / self.variance[2]
    }

    /// The value at which the score is zero.
    pub fn root(&self) -> f64 {
        self.origin + self.unit * self.score[0] / self.score[1]
    }

    /// The values at which the statistic is at most `critical`.
    pub fn accepted(&self, critical: f64) -> Set {
        let ([a, b], [v0, v1, v2]) = (self.score, self.variance.map(|v| critical * v));
        let (square, linear, constant) = (b * b - v2, a * b - v1, a * a - v0);
        let (line, discriminant) = (
            [f64::NEG_INFINITY, f64::INFINITY],
            linear * linear - square * constant,
        );
        if discriminant.is_nan() || (square <= 0.0 && discriminant <= 0.0) {
            return Set::interval(line);
        }
        // The form that loses no digits where one root is far larger than the other.
        let far = linear + discriminant.max(0.0).sqrt().copysign(linear);
        let [one, other] = [far / square, constant / far].map(|t| self.origin + self.unit * t);
        let roots = [one.min(other), one.max(other)];
        if square >= 0.0 {
            Set::interval(roots)
        } else {
            Set {
                endpoints: line,
                gaps: vec![roots],
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The ratio of two independent normal estimates with the variance 1.
    fn ratio(numerator: f64, denominator: f64) -> Quotient {
        Quotient {
            origin: 0.0,
            unit: 1.0,
            score: [numerator, denominator],
            variance: [1.0, 0.0, 1.0],
        }
    }

    #[test]
    fn the_set_has_fiellers_three_shapes() {
        let edge = 1.0 / 3.0_f64.sqrt();
        let endpoints = ratio(0.0, 4.0).accepted(4.0).ends();
        assert_eq!(endpoints.len(), 2);
        assert!((endpoints[0] + edge).abs() < 1e-12 && (endpoints[1] - edge).abs() < 1e-12);
        let gap = ratio(4.0, 0.0).accepted(4.0).gaps[0];
        assert!((gap[0] + 1.0 / edge).abs() < 1e-12 && (gap[1] - 1.0 / edge).abs() < 1e-12);
        assert_eq!(
            ratio(1.0, 1.0).accepted(4.0),
            Set::interval([f64::NEG_INFINITY, f64::INFINITY])
        );
        assert!(
            (ratio(4.0, 0.0).at(gap[1]) - 4.0).abs() < 1e-12
                && (ratio(1.0, 3.0).at(1e300) - 9.0).abs() < 1e-12
        );
    }
}
