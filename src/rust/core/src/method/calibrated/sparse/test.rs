//! The default test: every moment orthogonalized and studentized, at a refitted estimate.

use crate::error::refuse;
use crate::method::calibrated::restrictions::{marginal, maximum};
use crate::method::overid::{restrictions, Choice, Orthogonal, Test};
use crate::method::Start;
use crate::model::diagnosis;
use crate::model::strength::Kind;
use crate::model::working::Working;
use crate::model::Model;
use crate::numeric::linalg::{deviation, max_abs, reciprocal, Sparse};
use crate::numeric::memory::zeros;
use crate::numeric::search::{backtrack, halvings};
use crate::tuning::Tuning;
use crate::{Result, Run, Settings, Status};

/// An unpenalized estimate on a support.
struct Refit<'m> {
    theta: Vec<f64>,
    support: Vec<usize>,
    orthogonal: Orthogonal<'m>,
    converged: bool,
}

impl<'m> Refit<'m> {
    /// Newton's method on the scores of the support; `None` if they do not identify it.
    fn new(
        model: &'m dyn Model,
        working: &Working,
        mut theta: Vec<f64>,
        support: Vec<usize>,
        tuning: &Tuning,
        run: &Run,
    ) -> Result<Option<Self>> {
        let instruments: Vec<Sparse> = support
            .iter()
            .map(|&k| working.combination.leading(k, tuning.loading))
            .collect();
        let Some(mut orthogonal) = Orthogonal::new(model.at(&theta)?, &support, &instruments)?
        else {
            return Ok(None);
        };
        for _ in 0..30 {
            run.check()?;
            let (step, size) = orthogonal.step();
            let closer = backtrack(
                halvings().take(if size < 1e-7 { 0 } else { 10 }),
                |length| {
                    let mut trial = theta.clone();
                    support
                        .iter()
                        .zip(&step)
                        .for_each(|(&k, s)| trial[k] += length * s);
                    let point = model.at(&trial)?;
                    let next = if point.is_finite() {
                        Orthogonal::new(point, &support, &instruments)?
                    } else {
                        None
                    };
                    Ok(next
                        .filter(|next| next.step().1 < size)
                        .map(|next| (trial, next)))
                },
            )?;
            let Some(next) = closer else { break };
            (theta, orthogonal) = next;
        }
        Ok(Some(Self {
            converged: orthogonal.step().1 < 1e-2,
            theta,
            support,
            orthogonal,
        }))
    }

    /// The share of a moment's variance that is left after fitting the parameters that it involves.
    fn retained(&self, moment: usize, model: &dyn Model) -> f64 {
        model.sampling().retained(
            self.orthogonal
                .slopes
                .row(moment)
                .iter()
                .filter(|&&slope| slope != 0.0)
                .count() as f64,
        )
    }

    /// Flags the moments that load on the support. They are chosen from Γ, so the choice does
    /// not favour those that look worst.
    fn loading(&self, share: f64) -> Vec<bool> {
        let scale: Vec<f64> = self
            .orthogonal
            .point
            .summarize(&deviation)
            .into_iter()
            .map(reciprocal)
            .collect();
        let mut flags = vec![false; scale.len()];
        for k in 0..self.support.len() {
            let loadings: Vec<f64> = self
                .orthogonal
                .slopes
                .col_as_slice(k)
                .iter()
                .zip(&scale)
                .map(|(g, s)| g * s)
                .collect();
            let floor = share * max_abs(&loadings);
            flags
                .iter_mut()
                .zip(loadings)
                .for_each(|(flag, loading)| *flag |= loading.abs() >= floor);
        }
        flags
    }
}

/// The moments, less each that has a parameter to itself and so can always be met.
fn restricting(working: &Working, moments: usize) -> Vec<usize> {
    let mut flags = vec![true; moments];
    // Only the general working problem keeps the zeros of Γ in its projections.
    for k in (0..working.gram.size()).filter(|_| !working.efficient) {
        if let [only] = working.combination.projection(&Sparse::unit(k)).index[..] {
            flags[only] = false;
        }
    }
    (0..moments).filter(|&j| flags[j]).collect()
}

pub fn test(
    model: &dyn Model,
    start: Start,
    choice: &Choice,
    level: f64,
    settings: &Settings,
    run: &Run,
) -> Result<Test> {
    let (restrictions, tuning) = (restrictions(model, &start.theta)?, &settings.tuning);
    let (shape, working) = (model.shape(), model.working(&start.theta, run)?);
    let support = working.support(&start.theta, model.unpenalized());
    let refit = if support.len() + 3 <= working.rows {
        Refit::new(model, &working, start.theta, support, tuning, run)?
    } else {
        None
    };
    let Some(refit) = refit else {
        return refuse(
            "The equations do not identify the nonzero coefficients of the initial estimate.\nGive a sparser `initial`, or stronger instruments.",
        );
    };
    diagnosis::check_fit(model, &refit.theta)?;

    let loading = refit.loading(tuning.loading);
    let mut tested = if *choice == Choice::Split {
        restricting(&working, shape.moments)
    } else {
        choice.moments(&loading)
    };
    if let Some(recoding) = &model.scaling().recoding {
        // The moments of recoded controls have no name by which a rejection could be reported.
        let is_asked = matches!(choice, Choice::Given(_));
        tested.retain(|j| is_asked || recoding.unnamed_instruments.binary_search(j).is_err());
    }
    let (mut column, mut ratios) = (zeros(shape.units), Vec::new());
    for j in tested {
        run.check()?;
        if refit.orthogonal.fill(&Sparse::unit(j), &mut column) {
            ratios.push((
                j,
                marginal(model.sampling(), &column, refit.retained(j, model)),
            ));
        }
    }
    let fill = |j: usize, out: &mut [f64]| {
        refit.orthogonal.fill(&Sparse::unit(j), out);
    };
    let test = maximum(
        ratios,
        choice,
        &loading,
        model.sampling(),
        &fill,
        level,
        settings,
        run,
    )?;
    let mut flags = start
        .flags
        .with(Status::NotConverged.when(!refit.converged));
    for &k in &refit.support {
        let projection = working.combination.leading(k, tuning.loading);
        flags.insert(Status::WeakInstruments.when(
            diagnosis::first_stage(model, &[k], &[projection], &[Sparse::unit(k)], run)?.weak,
        ));
    }
    Ok(Test {
        theta: refit.theta,
        flags,
        restrictions,
        projection: Kind::Sparse,
        ..test
    })
}
