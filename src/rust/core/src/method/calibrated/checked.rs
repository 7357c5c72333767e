//! Sparse rows where exact ones exist too, but are long. The exact row replaces the sparse one
//! whenever the data show sparsity to be wrong.

use super::exact::{Density, Exact};
use super::room::Row;
use super::tuning::{DENSE_LEVEL, DISAGREEMENT_LEVEL};
use crate::el::{Law, Limit, Ratio};
use crate::method::{Ratios, Start, Subject};
use crate::model::Model;
use crate::model::index::IndexModel;
use crate::outcome::or_else_status;
use crate::{Result, Run, Status};

/// Both kinds of row, with the choice between them.
pub struct Checked<'m> {
    model: &'m IndexModel,
    exact: Exact<'m>,
    sparse: Box<dyn Ratios + 'm>,
    /// The row of a target that varies within units, and of one that does not.
    rows: [Row; 2],
    density: Density,
    /// The p-value of the test that the response is sparse.
    response: f64,
}

impl<'m> Checked<'m> {
    pub fn new(
        model: &'m IndexModel,
        exact: Exact<'m>,
        sparse: Box<dyn Ratios + 'm>,
        mut rows: [Row; 2],
        run: &Run,
    ) -> Result<Self> {
        if sparse.start().status != Status::Ok {
            rows = rows.map(|row| if row == Row::Checked { Row::Exact } else { row });
        }
        let density = Density::new(&exact, None, run)?;
        Ok(Self { response: density.of_response(&exact, run)?, model, exact, sparse, rows, density })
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

    /// Whether many columns matter jointly to the response and to the target, by Fisher's
    /// combination of the two tests.
    fn is_dense(&self, target: usize, run: &Run) -> Result<bool> {
        let own = self
            .model
            .unpenalized()
            .contains(&target)
            .then(|| Density::new(&self.exact, Some(target), run))
            .transpose()?;
        let column = own.as_ref().unwrap_or(&self.density).of_column(target, run)?;
        Ok(Limit::new(Law::ChiSquare, 4).p_value(-2.0 * (column * self.response).ln()) < DENSE_LEVEL)
    }

    /// Whether the sparse estimate lies within a wide interval around the exact one.
    fn agree(&self, target: usize, run: &Run) -> Result<bool> {
        let exact = self.exact.ratio(Subject::new(&[target], None), run)?;
        let sparse = self.sparse.ratio(Subject::new(&[target], None), run)?;
        let gap = (sparse.estimate[0] - exact.estimate[0]) / exact.standard_error(0);
        Ok(exact.limit.p_value(gap * gap) >= DISAGREEMENT_LEVEL)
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
