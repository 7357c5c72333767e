//! A confidence set of one quantity, in any number of pieces.

/// The values between two endpoints, less some gaps.
#[derive(Debug, Clone, PartialEq)]
pub struct Set {
    /// Its least and greatest value. An open end is infinite, and an unknown one is NaN.
    pub endpoints: [f64; 2],
    /// The ends of each stretch of values between two of its pieces, in order.
    pub gaps: Vec<[f64; 2]>,
}

impl Set {
    /// A set in one piece.
    pub fn interval(endpoints: [f64; 2]) -> Self {
        Self {
            endpoints,
            gaps: Vec::new(),
        }
    }

    /// A set of which nothing is known.
    pub fn unknown() -> Self {
        Self::interval([f64::NAN; 2])
    }

    /// The set whose pieces begin and end at these values in turn.
    pub fn from_ends(ends: &[f64]) -> Self {
        let [first, inner @ .., last] = ends else {
            return Self::unknown();
        };
        Self {
            endpoints: [*first, *last],
            gaps: inner.chunks(2).map(|gap| [gap[0], gap[1]]).collect(),
        }
    }

    /// The union of some intervals.
    pub fn union(mut intervals: Vec<[f64; 2]>) -> Self {
        intervals.sort_by(|a, b| a[0].total_cmp(&b[0]));
        let mut ends: Vec<f64> = Vec::new();
        for [low, high] in intervals {
            match ends.last_mut() {
                Some(last) if low <= *last => *last = last.max(high),
                _ => ends.extend([low, high]),
            }
        }
        Self::from_ends(&ends)
    }

    /// The values at which its pieces begin and end, in order.
    pub fn ends(&self) -> Vec<f64> {
        let [low, high] = self.endpoints;
        [&[low], &self.gaps.concat()[..], &[high]].concat()
    }

    /// Whether it is open on at least one side.
    pub fn is_unbounded(&self) -> bool {
        self.endpoints.iter().any(|endpoint| endpoint.is_infinite())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_union_joins_what_touches_and_keeps_every_gap() {
        let set = Set::union(vec![
            [5.0, 6.0],
            [0.0, 1.0],
            [1.0, 2.0],
            [3.0, 4.0],
            [0.5, 0.6],
        ]);
        assert_eq!(set.ends(), [0.0, 2.0, 3.0, 4.0, 5.0, 6.0]);
    }
}
