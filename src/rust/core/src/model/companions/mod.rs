//! A view of a design that does not depend on how its columns were coded.
//!
//! A penalty, or a prior on the coefficients, treats every column alike. So it matters which columns stand for a
//! factor, and whether the change between two measurements has a column. The view gives each penalized factor a dummy
//! for every level, keeps one of any copies, and adds the minor principal components of each block of close columns. The added columns are
//! the *companions*. They span nothing new, so every target keeps its meaning.

mod dummies;
mod factors;
mod hashing;
mod neighbours;
mod order;
mod recoding;
mod shares;

use std::sync::Arc;

pub use factors::Factors;
pub use neighbours::Reach;
pub use order::{relative_row_sizes, Order};
pub use recoding::Recoding;

use super::aliasing::aliased;
use super::strength::Roles;
use super::{Data, Regression};
use crate::numeric::linalg::rank::Fingerprints;
use crate::numeric::linalg::{dot, from_columns, Sparse};
use crate::numeric::{Columns, Combined};
use crate::{Result, Run};
use order::unit_scales;
use recoding::Draft;

impl Regression {
    /// The same model on the view of its design, given its `factors`.
    pub fn with_companions(mut self, factors: &Factors, reach: Reach, run: &Run) -> Result<Self> {
        let data = &self.data;
        let roles = self.outcome.roles();
        let endogenous = roles.map_or(&[][..], |roles| &roles.endogenous);
        let is_endogenous = |j: &usize| endogenous.binary_search(j).is_ok();
        let is_penalized = |j: &usize| data.free.binary_search(j).is_err();

        let mut draft = Draft::new(data.x.clone());
        for factor in factors.iter() {
            let columns = &factor.columns;
            if !columns
                .iter()
                .any(|j| is_endogenous(j) || draft.is_recoded(*j))
            {
                let penalized: Vec<usize> = columns.iter().copied().filter(is_penalized).collect();
                factor.expand(&penalized, &data.scaling.scale, &mut draft);
            }
        }
        for set in copies(draft.columns().as_ref(), &data.free, endogenous) {
            draft.merge(&set);
        }
        let beside = data.beside_free(run)?;
        let scales = unit_scales(beside.as_ref());
        let lone = |draft: &Draft| -> Vec<usize> {
            draft
                .lone()
                .filter(|j| scales[*j] > 0.0 && is_penalized(j) && !is_endogenous(j))
                .collect()
        };
        let before = lone(&draft);
        for block in &factors.blocks {
            let mut block = block.clone();
            block.retain(|j| before.binary_search(j).is_ok());
            if block.len() > 1 {
                draft.add_components(&block, &beside.gram(&block))?;
            }
        }
        let rows = (data.sampling.free_rows() + 1).saturating_sub(data.free.len());
        let units = rows.min(data.sampling.units());
        for block in neighbours::blocks(beside.clone(), &lone(&draft), units, reach, run)? {
            draft.add_components(&block, &beside.gram(&block))?;
        }
        if draft.is_unchanged() {
            return Ok(self);
        }

        let (z, unnamed) = match (&data.z, roles) {
            (Some(z), Some(roles)) => {
                let (z, unnamed) = instruments(data, z, roles, &draft);
                (Some(z), unnamed)
            }
            _ => (None, Vec::new()),
        };
        let x = written_out(draft.columns());
        let recoding = draft.finish(&aliased(data, run)?, unnamed);
        self.data.x = x;
        self.data.z = z;
        self.data.scaling.recoding = Some(Arc::new(recoding));
        if let Some(outcome) = self.outcome.with_design(&self.data) {
            self.outcome = outcome;
        }
        Ok(self)
    }
}

/// The sets of columns that are multiples of one another. An unpenalized one comes first in its set, and the set
/// holds no other. The `endogenous` ones are left out, since their instruments would not follow.
fn copies(x: &dyn Columns, free: &[usize], endogenous: &[usize]) -> Vec<Vec<usize>> {
    let mut prints = Fingerprints::new(x.nrows());
    for j in 0..x.ncols() {
        prints.push(&x.stored(j));
    }
    let mut sets = vec![Vec::new(); x.ncols()];
    for (j, original) in prints.originals().into_iter().enumerate() {
        let Some(original) = original else { continue };
        let set: &mut Vec<usize> = &mut sets[original];
        let is_free = |j: &usize| free.binary_search(j).is_ok();
        if is_free(&j) {
            if !set.first().is_some_and(is_free) {
                set.insert(0, j);
            }
        } else if endogenous.binary_search(&j).is_err() {
            set.push(j);
        }
    }
    sets.retain(|set| set.len() > 1);
    sets
}

/// The instruments, in which each exogenous regressor changes as it does in the `draft`, and the positions of those
/// that the user's own instruments do not name.
fn instruments(
    data: &Data,
    z: &Arc<dyn Columns>,
    roles: &Roles,
    draft: &Draft,
) -> (Arc<dyn Columns>, Vec<usize>) {
    let through_copies = |combination: &Sparse| {
        let mut own = Sparse::default();
        for (k, weight) in combination.iter() {
            // A regressor of zeros has no copy.
            if let Some(j) = roles.copies[k] {
                let copy = z.column(j);
                own.add(
                    j,
                    weight * dot(&data.x.column(k), &copy) / dot(&copy, &copy),
                );
            }
        }
        own
    };
    let mut coefficients: Vec<Sparse> = (0..z.ncols()).map(Sparse::unit).collect();
    let mut unnamed = Vec::new();
    for (k, combination) in draft.recoded() {
        match roles.copies.get(k) {
            Some(&Some(j)) => {
                coefficients[j] = through_copies(combination);
                unnamed.push(j);
            }
            _ => {
                unnamed.push(coefficients.len());
                coefficients.push(through_copies(combination));
            }
        }
    }
    unnamed.sort_unstable();
    let source = z.clone();
    let view = Combined {
        source,
        coefficients,
    };
    (written_out(Arc::new(view)), unnamed)
}

/// A view as a matrix of its own, unless its source is compressed.
fn written_out(view: Arc<dyn Columns>) -> Arc<dyn Columns> {
    if view.is_compressed() {
        return view;
    }
    Arc::new(from_columns(view.nrows(), view.ncols(), |j, out| {
        view.add_product(&Sparse::unit(j), out)
    }))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::testing::{assert_close, linear, noise, RUN};
    use crate::model::{Input, Model};
    use crate::numeric::linalg::{moved, signs};

    #[test]
    fn the_view_has_the_same_fits_and_gives_the_coefficients_back() {
        // Sum contrasts of three levels, two neighbours, a copy of the first of them, and twenty columns of noise.
        let rows = 90;
        let contrast = |own: usize| (0..rows).map(move |i| [own, 2].map(|l| f64::from(i % 3 == l)));
        let mut x: Vec<f64> = (0..2).flat_map(contrast).map(|[a, b]| a - b).collect();
        x.extend(noise(rows, 1));
        x.extend(moved(&noise(rows, 1), 0.3, &noise(rows, 500)));
        x.extend(noise(rows, 1).iter().map(|value| -2.0 * value));
        x.extend((1..=20).flat_map(|j| signs(rows, j)));
        let y = noise(rows, 7);
        let input = Input::new(&x, &y);
        let declared = [vec![1, 2]];
        let factors = Factors::new(&Input {
            factors: &declared,
            ..input
        });
        let given = linear(&input);
        let view = linear(&input)
            .with_companions(&factors, Reach::Everywhere, &RUN)
            .unwrap();
        assert_eq!(view.shape().parameters, 26 + 2);

        let internal = noise(28, 3);
        let theta = view.scaling().external(&internal);
        let again = view.scaling().internal(&theta);
        let expected = given.data.index(&given.scaling().internal(&theta));
        for found in [view.data.index(&internal), view.data.index(&again)] {
            for (&found, &expected) in found.iter().zip(&expected) {
                assert_close(found, expected);
            }
        }
    }
}
