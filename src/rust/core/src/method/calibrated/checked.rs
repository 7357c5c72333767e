//! Sparse rows where exact ones exist too, but are long. The exact row replaces the sparse one
//! whenever the data show sparsity to be wrong.

use super::exact::Exact;
use super::room::Row;
use super::tuning::{DENSE_LEVEL, DISAGREEMENT_LEVEL};
use crate::el::Ratio;
use crate::method::{Ratios, Start, Subject};
use crate::model::Model;
use crate::model::index::IndexModel;
use crate::numeric::linalg::Sparse;
use crate::outcome::or_else_status;
use crate::{Result, Run, Status};

/// Whether the columns that the start left out matter jointly to the response.
pub fn is_dense(model: &dyn Model, exact: &Exact, start: &Start, run: &Run) -> Result<bool> {
    let mut support = Sparse::from_dense(&start.theta).index;
    support.extend(model.unpenalized());
    Ok(start.status != Status::Ok || exact.outside_p_value(&support, run)? < DENSE_LEVEL)
}

/// Both kinds of row, with the choice between them.
pub struct Checked<'m> {
    model: &'m IndexModel,
    exact: Exact<'m>,
    sparse: Box<dyn Ratios + 'm>,
    /// The row of a target that varies within units, and of one that does not.
    rows: [Row; 2],
}

impl<'m> Checked<'m> {
    pub fn new(
        model: &'m IndexModel,
        exact: Exact<'m>,
        sparse: Box<dyn Ratios + 'm>,
        mut rows: [Row; 2],
        run: &Run,
    ) -> Result<Self> {
        if is_dense(model, &exact, sparse.start(), run)? {
            rows = rows.map(|row| if row == Row::Checked { Row::Exact } else { row });
        }
        Ok(Self { model, exact, sparse, rows })
    }

    /// Whether a target's sparse row stands. The verdict is its own, whatever else is asked.
    fn is_sparse(&self, target: usize, run: &Run) -> Result<bool> {
        match self.rows[usize::from(self.model.data().is_unit_level(target))] {
            Row::Exact => Ok(false),
            Row::Sparse => Ok(true),
            Row::Checked => or_else_status(self.agree(target, run), |_| false),
        }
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
