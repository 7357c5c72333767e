//! Step 3: one projection, and what becomes of it when each unit is left out.
//!
//! The projection a minimizes ½ aᵀ (GᵀG + c I) a − aᵀ Σ Dᵢ, with or without a lasso penalty. Leaving a unit out changes
//! that matrix by the unit's own rows, so one factorization serves all the units.

use faer::{Mat, MatRef};

use super::units::Units;
use crate::numeric::lasso::{Ending, Gram, Problem};
use crate::numeric::linalg::{
    add_columns, axpy, chosen_columns, column_dots, column_sums, moved, norm, reciprocal, row_dots,
    sum, times, Crossed, Reduced, Ridge, Sparse, Subset,
};
use crate::numeric::memory::zeros;
use crate::{Result, Run};

/// A candidate is dropped if some unit's leverage leaves less than this.
const LEAST_REST: f64 = 1e-3;

/// The rows G whose cross products weight the equations.
pub struct Weighting {
    pub crossed: Crossed,
    /// The unit of each row.
    pub units: Units,
}

/// A projection, on the equations that it uses.
pub struct Candidate {
    /// Those equations.
    pub support: Vec<usize>,
    /// a, as all the units choose it.
    pub whole: Vec<f64>,
    /// a − a₋ᵢ for each unit.
    pub changes: Mat<f64>,
    /// The factor by which leaving each unit out of S raises its weight in S⁻¹. Where its slopes are a multiple of its
    /// equations, that is 1 / (1 − h) for its leverage h.
    pub inflation: Vec<f64>,
}

/// S = GᵀG + c I, with all that it takes to leave any unit out of it.
pub struct Factored<'f> {
    ridge: Ridge,
    shift: f64,
    downdate: Downdate<'f>,
    /// Each unit's share of each equation's sum of squares. The ridge is in proportion to that sum, so a unit that is
    /// left out takes its share of the ridge along.
    shares: Option<&'f Mat<f64>>,
}

impl<'f> Factored<'f> {
    /// For c = `shift`. It is `None` if the other units cannot stand in for some unit.
    pub fn new(
        crossed: &'f Crossed,
        units: &'f Units,
        shares: Option<&'f Mat<f64>>,
        shift: f64,
    ) -> Option<Self> {
        let rows = crossed.matrix();
        let ridge = crossed.ridge(shift)?;
        Some(Self {
            downdate: Downdate::new(rows, units, ridge.solve_rows(rows.as_ref()))?,
            ridge,
            shift,
            shares,
        })
    }

    /// The projection without a lasso, for each unit's `slopes`.
    pub fn candidate(&self, slopes: &Mat<f64>) -> Candidate {
        let total = column_sums(slopes);
        let whole = self
            .ridge
            .solve(MatRef::from_column_major_slice(&total, total.len(), 1));
        self.left_out(
            slopes.clone(),
            (0..total.len()).collect(),
            whole.col_as_slice(0).to_vec(),
        )
    }

    /// With Sᵢ for unit i's part in S, a − a₋ᵢ = (S − Sᵢ)⁻¹ (Dᵢ − Sᵢ a). The unit's share of the ridge counts in the
    /// second factor alone, which is right to first order.
    fn left_out(&self, slopes: Mat<f64>, support: Vec<usize>, whole: Vec<f64>) -> Candidate {
        let Downdate { rows, units, .. } = self.downdate;
        let mut residuals = slopes;
        let negated: Vec<f64> = times(rows, &whole).iter().map(|score| -score).collect();
        units.add_rows(rows, &negated, &mut residuals);
        if let Some(shares) = self.shares {
            for (j, entry) in whole.iter().enumerate() {
                axpy(
                    -self.shift * entry,
                    shares.col_as_slice(j),
                    residuals.col_as_slice_mut(j),
                );
            }
        }
        let mut changes = self.ridge.solve_rows(residuals.as_ref());
        let before = row_dots(&residuals, &changes);
        self.downdate.apply(&mut changes);
        let after = row_dots(&residuals, &changes);
        let inflation = after
            .iter()
            .zip(before)
            .map(|(after, before)| (after * reciprocal(before)).max(1.0));
        Candidate {
            support,
            whole,
            changes,
            inflation: inflation.collect(),
        }
    }
}

impl Candidate {
    /// The projection with these lasso `penalties`. Its support and signs are held while a unit is left out.
    pub fn lasso(
        weighting: &Weighting,
        slopes: &Mat<f64>,
        shares: Option<&Mat<f64>>,
        shift: f64,
        penalties: &[f64],
        run: &Run,
    ) -> Result<Option<Self>> {
        let crossed = &weighting.crossed;
        let problem = Problem {
            gram: &Shifted { crossed, shift },
            linear: &column_sums(slopes),
            weights: penalties,
            total: None,
            max_support: crossed.matrix().nrows(),
        };
        let solution = problem.solve(&Sparse::default(), run)?;
        let Sparse { index, value } = solution.coefficients;
        if index.is_empty() || solution.ending == Ending::Stalled {
            return Ok(None);
        }
        let crossed = Crossed::new(chosen_columns(crossed.matrix(), &index), run)?;
        let shares = shares.map(|shares| chosen_columns(shares, &index));
        let factored = Factored::new(&crossed, &weighting.units, shares.as_ref(), shift);
        Ok(
            factored
                .map(|factored| factored.left_out(chosen_columns(slopes, &index), index, value)),
        )
    }

    /// a₋ᵢᵀ vᵢ for each unit's row of some values of all the equations.
    pub fn scores(&self, values: &Mat<f64>) -> Vec<f64> {
        let mut scores = zeros(values.nrows());
        for (position, &j) in self.support.iter().enumerate() {
            let terms = values
                .col_as_slice(j)
                .iter()
                .zip(self.changes.col_as_slice(position));
            for (score, (value, change)) in scores.iter_mut().zip(terms) {
                *score += value * (self.whole[position] - change);
            }
        }
        scores
    }
}

/// The standard error of each equation's summed slope, given each unit's share of the rows.
pub fn slope_errors(slopes: &Mat<f64>, shares: &[f64]) -> Vec<f64> {
    let error = |column: &[f64]| norm(&moved(column, -sum(column), shares));
    (0..slopes.ncols())
        .map(|j| error(slopes.col_as_slice(j)))
        .collect()
}

/// Turns S⁻¹ v into (S − Sᵢ)⁻¹ v for each unit at once, by Woodbury's identity.
struct Downdate<'d> {
    rows: &'d Mat<f64>,
    units: &'d Units,
    /// G S⁻¹.
    solved: Mat<f64>,
    rests: Rests,
}

/// I − Gᵢ S⁻¹ Gᵢᵀ for each unit.
enum Rests {
    /// Each unit has one row.
    Numbers(Vec<f64>),
    /// Their inverses, for units whose rows stand together.
    Inverses(Vec<Mat<f64>>),
}

impl<'d> Downdate<'d> {
    /// `None` if the other units cannot stand in for some unit.
    fn new(rows: &'d Mat<f64>, units: &'d Units, solved: Mat<f64>) -> Option<Self> {
        let rests = if units.are_rows() {
            let rest = |leverage: &f64| Some(1.0 - leverage).filter(|&rest| rest > LEAST_REST);
            Rests::Numbers(
                row_dots(rows, &solved)
                    .iter()
                    .map(rest)
                    .collect::<Option<_>>()?,
            )
        } else {
            let groups = units.groups();
            let inverse = |unit: usize| {
                let own = groups.range(unit);
                let leverages = solved.subrows(own.start, own.len())
                    * rows.subrows(own.start, own.len()).transpose();
                let rest = Reduced::new(&(Mat::<f64>::identity(own.len(), own.len()) - leverages));
                let inverse = rest.inverse();
                (rest.is_full() && inverse.norm_max() < LEAST_REST.recip()).then_some(inverse)
            };
            Rests::Inverses((0..units.count()).map(inverse).collect::<Option<_>>()?)
        };
        Some(Self {
            rows,
            units,
            solved,
            rests,
        })
    }

    /// For S⁻¹ v in each unit's row.
    fn apply(&self, by_unit: &mut Mat<f64>) {
        let products = self.units.products(self.rows, by_unit);
        let mut weights = Vec::with_capacity(products.len());
        match &self.rests {
            Rests::Numbers(rests) => weights.extend(
                products
                    .iter()
                    .zip(rests)
                    .map(|(product, rest)| product / rest),
            ),
            Rests::Inverses(inverses) => {
                for inverse in inverses {
                    let own = &products[weights.len()..][..inverse.ncols()];
                    weights.extend(times(inverse, own));
                }
            }
        }
        self.units.add_rows(&self.solved, &weights, by_unit);
    }
}

/// GᵀG + c I for the lasso.
struct Shifted<'c> {
    crossed: &'c Crossed,
    shift: f64,
}

impl Gram for Shifted<'_> {
    fn size(&self) -> usize {
        self.crossed.matrix().ncols()
    }

    fn apply(&self, vector: &Sparse, rows: Subset, out: &mut [f64], scratch: &mut Vec<f64>) {
        let matrix = self.crossed.matrix();
        if let Some(gram) = self.crossed.gram() {
            gram.apply(vector, rows, out, scratch);
        } else {
            let mut combined = zeros(matrix.nrows());
            add_columns(matrix, vector.iter(), &mut combined);
            column_dots(matrix, rows, &combined, out);
        }
        let dense = vector.to_dense(self.size());
        for (position, out) in out.iter_mut().enumerate() {
            *out += self.shift * dense[rows.index(position)];
        }
    }

    fn is_explicit(&self) -> bool {
        self.crossed.gram().is_some()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::testing::{noise, RUN};

    #[test]
    fn a_cluster_gets_the_projection_of_a_fit_without_it() {
        let entries = noise(120, 1);
        let rows = Mat::from_fn(20, 3, |i, j| entries[3 * i + j]);
        let slopes = Mat::from_fn(6, 3, |i, j| 1.0 + entries[60 + 3 * i + j]);
        // The first cluster has more rows than there are equations, and the last has fewer.
        let owners: Vec<u32> = (0..20)
            .map(|i| if i < 10 { i % 2 } else { 2 + (i - 10) / 3 })
            .collect();
        let (compressed, units) = Units::of_owners(owners.clone()).compress(rows.clone());
        let crossed = Crossed::new(compressed, &RUN).unwrap();
        let found = Factored::new(&crossed, &units, None, 2.0)
            .unwrap()
            .candidate(&slopes);
        for unit in 0..6 {
            let others = Mat::from_fn(20, 3, |i, j| {
                rows[(i, j)] * f64::from(owners[i] as usize != unit)
            });
            let gram = others.transpose() * &others + Mat::<f64>::identity(3, 3) * 2.0;
            let total: Vec<f64> = (0..3)
                .map(|j| sum(slopes.col_as_slice(j)) - slopes[(unit, j)])
                .collect();
            for (j, refitted) in Reduced::new(&gram).solve(&total).iter().enumerate() {
                assert!((found.whole[j] - found.changes[(unit, j)] - refitted).abs() < 1e-10);
            }
        }
    }
}
