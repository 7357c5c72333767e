//! Sparse rows where exact ones exist too, but are long. The exact row replaces the sparse one
//! whenever the data show sparsity to be wrong.

use std::f64::consts::SQRT_2;

use statrs::function::erf::erfc;

use super::exact::{Density, Exact};
use super::room::Row;
use crate::el::Ratio;
use crate::method::{Ratios, Start, Subject};
use crate::model::Model;
use crate::model::index::IndexModel;
use crate::outcome::or_else_status;
use crate::tuning::Tuning;
use crate::{Result, Run, Settings, Status};

/// Both kinds of row, with the choice between them.
pub struct Checked<'m> {
    model: &'m IndexModel,
    exact: Exact<'m>,
    sparse: Box<dyn Ratios + 'm>,
    /// The row of a target that varies within units, and of one that does not.
    rows: [Row; 2],
    density: Density,
    /// The normal deviate of the test that the response is dense.
    response: f64,
    tuning: Tuning,
}

impl<'m> Checked<'m> {
    pub fn new(
        model: &'m IndexModel,
        exact: Exact<'m>,
        sparse: Box<dyn Ratios + 'm>,
        mut rows: [Row; 2],
        settings: &Settings,
        run: &Run,
    ) -> Result<Self> {
        let density = Density::new(&exact, None, run)?;
        let response = density.of_response(&exact, run)?;
        let tuning = settings.tuning;
        // A screen looks for the few columns that matter to the response, so it asks only whether they are few.
        let verdict = match settings.screening {
            _ if sparse.start().status != Status::Ok => Row::Exact,
            true if 0.5 * erfc(response / SQRT_2) < tuning.strict_level => Row::Exact,
            true => Row::Sparse,
            false => Row::Checked,
        };
        rows = rows.map(|row| if row == Row::Checked { verdict } else { row });
        Ok(Self { model, exact, sparse, rows, density, response, tuning })
    }

    /// Whether a target's sparse row stands. The verdict is its own, whatever else is asked.
    fn is_sparse(&self, target: usize, run: &Run) -> Result<bool> {
        match self.rows[usize::from(self.model.data().is_unit_level(target))] {
            Row::Exact => Ok(false),
            Row::Sparse => Ok(true),
            Row::Checked if self.is_dense(target, run)? => Ok(false),
            Row::Checked => or_else_status(self.agree(target, run), |_| false),
        }
    }

    /// Whether many columns matter jointly to a target's own and to the response.
    fn is_dense(&self, target: usize, run: &Run) -> Result<bool> {
        let own = self
            .model
            .unpenalized()
            .contains(&target)
            .then(|| Density::new(&self.exact, Some(target), run))
            .transpose()?;
        let column = own.as_ref().unwrap_or(&self.density).of_column(target, run)?;
        // Stouffer's sum of the two deviates, since a bias needs both to be dense.
        Ok(0.5 * erfc(0.5 * (column + self.response)) < self.tuning.dense_level)
    }

    /// Whether the sparse estimate lies within a wide interval around the exact one.
    fn agree(&self, target: usize, run: &Run) -> Result<bool> {
        let exact = self.exact.ratio(Subject::new(&[target], None), run)?;
        let sparse = self.sparse.ratio(Subject::new(&[target], None), run)?;
        let gap = (sparse.estimate[0] - exact.estimate[0]) / exact.standard_error(0);
        let flagged = matches!(sparse.status, Status::NotSparse | Status::Collinear);
        Ok(!flagged && exact.limit.p_value(gap * gap) >= self.tuning.strict_level)
    }
}

impl Ratios for Checked<'_> {
    fn start(&self) -> &Start {
        self.sparse.start()
    }

    fn ratio<'a>(&'a self, subject: Subject<'a>, run: &'a Run) -> Result<Ratio<'a>> {
        let verdicts = subject.targets.iter().map(|&k| self.is_sparse(k, run)).collect::<Result<Vec<bool>>>()?;
        let no_room = |&k: &usize| self.rows[usize::from(self.model.data().is_unit_level(k))] == Row::Sparse;
        if verdicts.iter().all(|&sparse| sparse) || subject.targets.iter().any(no_room) {
            self.sparse.ratio(subject, run)
        } else {
            self.exact.ratio(subject, run)
        }
    }
}
