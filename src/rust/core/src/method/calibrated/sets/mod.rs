//! Small sets of columns, each of which holds a signal. docs/tests.md has the method in words.
//!
//! With m sets there are m + 1 ways to err: a set may lack its signal, or one more may come in by chance. Each gets an
//! equal share of the level.

mod members;
mod scan;
mod spread;

use std::rc::Rc;

use super::Calibrated;
use crate::el::{Distribution, Law};
use crate::error::or_else_flags;
use crate::method::{Method, Origin, Pivot, Subject};
use crate::model::companions::{Factors, Reach};
use crate::model::{diagnosis, Curvature, Input, Model, Regression, Slope};
use crate::numeric::linalg::{argmax, effective_number, moved, Sparse};
use crate::tuning::Tuning;
use crate::{Flags, Result, Run, Settings, Status};
use scan::{Problem, Scan};
use spread::Spread;

/// One set.
pub struct Set {
    /// Its columns, the lead first, each with the chance that it is the signal.
    pub members: Vec<(usize, f64)>,
    /// The lead's p-value beside the other leads, times the numbers of columns and of leads.
    pub p_value: f64,
    /// Whether it can be trusted.
    pub flags: Flags,
}

/// The search in one model.
struct Search<'m> {
    model: &'m Regression,
    /// The number of columns that could lead.
    count: f64,
    level: f64,
    tuning: Tuning,
    run: &'m Run<'m>,
}

/// Some leads, with the model near its fit on them.
struct Leads<'m> {
    columns: Vec<usize>,
    theta: Vec<f64>,
    problem: Rc<Problem<'m>>,
    flags: Flags,
}

/// The model with the companions that may lead too. Without them, a column that a reference level or a change
/// predicts would be taken for a signal in their place.
pub fn view(
    model: Regression,
    input: &Input,
    settings: &Settings,
    run: &Run,
) -> Result<Regression> {
    if !settings.tuning.rules.companions {
        return Ok(model);
    }
    model.with_companions(&Factors::new(input), Reach::Apart, run)
}

/// Some `members` as the given columns that they are made of, which share their chances.
fn given_members(model: &Regression, members: Vec<(usize, f64)>) -> Vec<(usize, f64)> {
    let Some(recoding) = &model.scaling().recoding else {
        return members;
    };
    let mut given = Sparse::default();
    for (member, chance) in members {
        let columns = recoding.given_columns(&[member]);
        for &column in &columns {
            given.add(column, chance / columns.len() as f64);
        }
    }
    given.iter().collect()
}

/// The sets of a model, the strongest first, and the trouble that affects the whole search.
pub fn sets(
    model: &Regression,
    level: f64,
    settings: &Settings,
    run: &Run,
) -> Result<(Vec<Set>, Flags)> {
    let tuning = &settings.tuning;
    let problem = Rc::new(Problem::new(model, &model.start(), run)?);
    let count = problem.scan(&problem.fit(&[]), None).open().count().max(1) as f64;
    let search = Search {
        model,
        count,
        level,
        tuning: tuning.uncorrected(),
        run,
    };
    let none = Leads {
        columns: Vec::new(),
        theta: model.start(),
        problem,
        flags: Flags::NONE,
    };
    let (leads, crowded) = search.forward(search.fitted(&none, Vec::new())?)?;
    let leads = search.backward(leads)?;
    diagnosis::check_fit(model, &leads.theta)?;

    let [inflation, p_value] = leads
        .problem
        .scan(&leads.problem.fit(&leads.columns), None)
        .inflation();
    let inflation = if p_value < tuning.strict_level {
        inflation
    } else {
        1.0
    };
    let findings = [
        leads.flags,
        diagnosis::of_response(model),
        diagnosis::of_fit(model, &leads.theta),
    ];
    let flags = findings
        .into_iter()
        .fold(Status::NotSparse.when(crowded), Flags::with);
    let is_linear = model.likelihood().is_quadratic() && model.slope() == Slope::Known;
    let spread = is_linear.then(|| Spread::new(model, &leads.theta, tuning.strict_level));
    let found = leads
        .columns
        .iter()
        .map(|&lead| search.set(&leads, lead, inflation, spread.as_ref(), flags));
    let mut found: Vec<Set> = found
        .collect::<Result<Vec<Option<Set>>>>()?
        .into_iter()
        .flatten()
        .collect();
    found.sort_by(|a, b| a.p_value.total_cmp(&b.p_value));
    let [endogenous, _] = diagnosis::roles(model);
    if !endogenous.is_empty() && !found.is_empty() {
        let pivots = Calibrated.pivots(model, Origin::Own, settings, run)?;
        for set in &mut found {
            let lead = Subject::single(&model.scaling().contrast(set.members[0].0));
            let confirmed = pivots
                .pivot(lead, run)
                .and_then(|pivot| is_confirmed(pivot, level, run));
            set.flags
                .insert(Status::WeakInstruments.when(!or_else_flags(confirmed, |_| true)?));
        }
    }
    Ok((found, flags))
}

/// Whether the instruments vouch for a lead. The search takes the first stage for known, and a weak or overfitted one
/// makes a signal out of the errors.
fn is_confirmed(mut pivot: Pivot, level: f64, run: &Run) -> Result<bool> {
    if !pivot.is_robust() {
        return Ok(!pivot.flags.contains(Status::WeakInstruments));
    }
    let statistic = pivot.at(&[0.0], run)?;
    Ok(pivot.distribution.p_value(statistic) <= level)
}

/// Whether most columns of a model have a close neighbour, so that sets would find more than a screen.
pub fn has_neighbours(model: &dyn Model, run: &Run) -> Result<bool> {
    /// A hint is not worth inverting more unpenalized columns than this, as a large factor has.
    const MOST: usize = 500;
    if model.unpenalized().len() > MOST {
        return Ok(false);
    }
    let found = Problem::new(model, &model.start(), run)
        .map(|problem| problem.scan(&problem.fit(&[]), None).has_neighbours());
    or_else_flags(found, |_| false)
}

impl<'m> Search<'m> {
    /// Bonferroni's p-value for one of so many `leads`, from a squared t statistic.
    fn adjusted(&self, statistic: f64, freedom: f64, leads: usize) -> f64 {
        Distribution::new(Law::Hotelling(freedom.max(1.0)), 1).p_value(statistic)
            * self.count
            * leads as f64
    }

    /// That of the working model.
    fn working(&self, problem: &Problem, gain: f64, leads: usize) -> f64 {
        self.adjusted(
            gain,
            problem.working.rows as f64 - (self.model.unpenalized().len() + leads) as f64,
            leads,
        )
    }

    /// The model with other leads. Least squares is the same problem everywhere, and where a fit fails, as when a lead
    /// separates the response, one step of least squares stands in.
    fn fitted(&self, from: &Leads<'m>, columns: Vec<usize>) -> Result<Leads<'m>> {
        self.run.check()?;
        let (model, step) = (self.model, from.problem.fit(&columns).theta());
        let (theta, flags) = if model.curvature()? == Curvature::Linear {
            (step, Flags::NONE)
        } else {
            let found = model.fit_on(
                &[model.unpenalized(), &columns].concat(),
                &self.tuning,
                self.run,
            );
            or_else_flags(found.map(|theta| (theta, Flags::NONE)), |_| {
                (step, Status::Fallback.into())
            })?
        };
        let same = from.problem.working.least_squares || !model.at(&theta)?.is_finite();
        let problem = if same {
            from.problem.clone()
        } else {
            Rc::new(Problem::new(model, &theta, self.run)?)
        };
        Ok(Leads {
            columns,
            theta,
            problem,
            flags,
        })
    }

    /// The model without one of its leads.
    fn without(&self, leads: &Leads<'m>, lead: usize) -> Result<Leads<'m>> {
        self.fitted(
            leads,
            leads
                .columns
                .iter()
                .copied()
                .filter(|&j| j != lead)
                .collect(),
        )
    }

    /// Adds the best column, and then swaps each lead for the best in its place. Two signals can hide each other, so
    /// it stops only at the second in a row that falls short. Also says whether it ran into a quarter of the rows.
    fn forward(&self, mut leads: Leads<'m>) -> Result<(Leads<'m>, bool)> {
        let best = |scan: &Scan| argmax(scan.open().map(|j| (j, scan.gain(j))));
        let mut short = 0;
        while short < 2 {
            let (problem, mut columns) = (&leads.problem, leads.columns.clone());
            if 4 * columns.len()
                >= self
                    .model
                    .data
                    .capacity()
                    .saturating_sub(self.model.unpenalized().len())
            {
                return Ok((leads, short == 0 && !columns.is_empty()));
            }
            let Some((next, _)) = best(&problem.scan(&problem.fit(&columns), None)) else {
                break;
            };
            columns.push(next);
            let mut fit = problem.fit(&columns);
            short = if self.working(problem, problem.scan(&fit, Some(next)).gain(next), 1)
                > self.level
            {
                short + 1
            } else {
                0
            };
            for a in (0..columns.len()).cycle().take(2 * columns.len()) {
                let scan = problem.scan(&fit, Some(columns[a]));
                if let Some((better, _)) =
                    best(&scan).filter(|found| found.1 > (1.0 + 1e-9) * scan.gain(columns[a]))
                {
                    columns[a] = better;
                    fit = problem.fit(&columns);
                }
            }
            leads = self.fitted(&leads, columns)?;
        }
        Ok((leads, false))
    }

    /// Drops the weakest lead until all are significant under the working model.
    fn backward(&self, mut leads: Leads<'m>) -> Result<Leads<'m>> {
        loop {
            let mut tested = Vec::new();
            for a in 0..leads.columns.len() {
                let (lead, null) = (leads.columns[a], self.without(&leads, leads.columns[a])?);
                let fit = null.problem.fit(&leads.columns);
                tested.push((
                    a,
                    self.working(
                        &null.problem,
                        null.problem.scan(&fit, Some(lead)).gain(lead),
                        leads.columns.len(),
                    ),
                ));
            }
            match argmax(tested.into_iter()).filter(|weakest| weakest.1 > self.level) {
                Some((a, _)) => leads = self.without(&leads, leads.columns[a])?,
                None => return Ok(leads),
            }
        }
    }

    /// The set of a lead, if that is also significant under any `spread` of the errors, and by the variance of its own scores. It is doubtful unless the
    /// lead stays so when many small coefficients multiply the variance by their `inflation`.
    fn set(
        &self,
        leads: &Leads<'m>,
        lead: usize,
        inflation: f64,
        spread: Option<&Spread>,
        flags: Flags,
    ) -> Result<Option<Set>> {
        let (model, sampling, count) = (self.model, self.model.sampling(), leads.columns.len());
        let null = self.without(leads, lead)?;
        let (problem, fit) = (&null.problem, null.problem.fit(&leads.columns));
        let scan = problem.scan(&fit, Some(lead));
        let (point, direction) = (model.at(&leads.theta)?, scan.direction(lead));
        let [before, after] = [&model.at(&null.theta)?, &point]
            .map(|at| problem.unit_scores(at.as_ref(), &direction));
        let effective = effective_number(&moved(&before, -1.0, &after));
        // A discrete response can be fitted so well that its residuals show nothing, so there they are the null's.
        let own = match model.curvature()? {
            Curvature::Linear => sampling.variance(&after) * effective / (effective - 1.0).max(0.0),
            Curvature::Curved => sampling.variance(&before),
        } / sampling.retained((model.unpenalized().len() + count - 1) as f64);
        let groups = sampling
            .dependence()
            .map_or(sampling.units(), |dependence| dependence.fewest()) as f64;
        let statistic = scan.statistics[lead].powi(2) * fit.variance / own;
        let guard = self.adjusted(
            statistic,
            f64::min(groups - 1.0, 3.0 * (effective - 1.0)),
            count,
        );
        let uneven = spread.map_or(1.0, |spread| spread.factor(&direction));
        let gain = scan.gain(lead) / uneven;
        let p_value = self.working(problem, gain, count).max(guard);
        if guard.is_nan() || p_value > self.level {
            return Ok(None);
        }
        let alpha = self.level / (count + 1) as f64;
        let members = members::members(
            &scan,
            lead,
            (point.as_ref(), sampling),
            [alpha, self.count],
            problem.design_effect(lead) * uneven,
            self.run,
        )?;
        let dense = Status::NotSparse.when(
            self.working(problem, scan.gain(lead) / inflation.max(uneven), count) > self.level,
        );
        Ok(Some(Set {
            members: given_members(model, members),
            p_value,
            flags: flags.with(null.flags).with(dense),
        }))
    }
}
