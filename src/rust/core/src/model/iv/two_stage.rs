//! Two-stage least squares. Every control is in the first stage. So is every excluded instrument, unless they are
//! too many for their strength.

use crate::error::or_else_flags;
use crate::model::fit::{Endogenous, Fitted, Regressors, Whitening};
use crate::model::selection::Selection;
use crate::model::strength::{Instruments, Roles};
use crate::model::Data;
use crate::numeric::linalg::Sparse;
use crate::numeric::memory::zero_matrix;
use crate::{Result, Run};

/// Fits an IV model.
pub fn fit<'m>(
    data: &'m Data,
    roles: &Roles,
    most_bias: f64,
    run: &Run,
) -> Result<(Fitted<'m>, Instruments)> {
    let (endogenous, controls) = (&roles.endogenous, roles.controls(0..data.x.ncols()));
    let room = data
        .sampling
        .free_rows()
        .saturating_sub(controls.len())
        .max(1);
    let with_selected = || {
        let (selection, mut used) = (
            Selection::new(data, data.instruments(), &controls, room),
            vec![false; roles.excluded.len()],
        );
        let (fitted, count) = two_stages(data, endogenous, &controls, run, |k| {
            let mut chosen = selection.instruments(&data.x.column(k), &roles.excluded, run)?;
            chosen.retain(|&j| roles.excluded[j]);
            chosen.iter().for_each(|&j| used[j] = true);
            Ok(chosen)
        })?;
        let chance = 2.0 * (roles.offered.len() as f64).ln();
        Ok((
            fitted,
            Instruments {
                used,
                count: count.max(1),
                chance,
                most_bias,
            },
        ))
    };
    if 2 * roles.offered.len() > room && roles.offered.len() > endogenous.len() {
        return with_selected();
    }
    let (fitted, count) = two_stages(data, endogenous, &controls, run, |_| {
        Ok(roles.offered.clone())
    })?;
    let count = count.saturating_sub(endogenous.len()) + 1;
    let all = (
        fitted,
        Instruments {
            used: roles.excluded.clone(),
            count,
            chance: 0.0,
            most_bias,
        },
    );
    let troubled = |(fitted, instruments): &(Fitted, Instruments),
                    test: fn(&Instruments, f64) -> bool| {
        let strength = |k: usize| {
            instruments.strength(fitted, &fitted.regressors.coordinates(&Sparse::unit(k)))
        };
        endogenous.iter().any(|&k| test(instruments, strength(k)))
    };
    if !troubled(&all, Instruments::are_too_many) {
        return Ok(all);
    }
    // Where selection does not serve, all the instruments stay, and are flagged as weak.
    let rank = all.0.regressors.basis.rank();
    let serves = |found: &(Fitted, Instruments)| {
        found.0.regressors.basis.rank() == rank && !troubled(found, Instruments::are_weak)
    };
    Ok(or_else_flags(with_selected().map(Some), |_| None)?
        .filter(serves)
        .unwrap_or(all))
}

/// The fit in which each endogenous regressor has the controls and the instruments that `choose` gives it, with
/// the most independent instruments that any has.
fn two_stages<'m>(
    data: &'m Data,
    endogenous: &[usize],
    controls: &[usize],
    run: &Run,
    mut choose: impl FnMut(usize) -> Result<Vec<usize>>,
) -> Result<(Fitted<'m>, usize)> {
    let (whitening, mut residuals) = (
        Whitening::new(data),
        zero_matrix(data.x.nrows(), endogenous.len()),
    );
    let (mut latest, mut most) = (None, 0);
    for (a, &k) in endogenous.iter().enumerate() {
        let columns = [controls, &choose(k)?].concat();
        let basis = match latest.take() {
            Some((same, basis)) if same == columns => basis,
            _ => whitening.basis(data.instruments(), &columns, run)?,
        };
        whitening.column(&*data.x, k, residuals.col_as_slice_mut(a), run)?;
        basis.remove(residuals.col_as_slice_mut(a));
        most = most.max(basis.kept.iter().filter(|&&j| j >= controls.len()).count());
        latest = Some((columns, basis));
    }
    drop(latest);
    let regressors = Regressors::new(
        &whitening,
        Endogenous {
            parameters: endogenous.to_vec(),
            residuals,
        },
        run,
    )?;
    Ok((Fitted::linear(whitening, regressors, run)?, most))
}
