//! The spectral projection of targets that must be learnt by comparing subjects or clusters.
//!
//! Such a target's column has only as many values as there are groups. Counted by rows, every column that varies
//! between groups seems to predict it, and those that are selected soon reproduce it. So its controls are found among
//! the groups' means. The model is then fitted to all the rows, with those controls and the columns that vary within groups.

use std::sync::OnceLock;

use super::controlled::{Controlled, Kept};
use super::fit::Fitted;
use super::trial::{Assessment, Spectral};
use crate::method::calibrated::projector::Projected;
use crate::method::calibrated::rule::Facts;
use crate::method::Subject;
use crate::model::level::Level;
use crate::model::local::Averaged;
use crate::model::{Contrast, Model, Regression};
use crate::numeric::linalg::{axpy, distinct, from_columns, moved, reciprocal, rms};
use crate::tuning::{is_few, Tuning, UNITS_PER_EQUATION};
use crate::{Result, Run, Status};

/// One level of a model near its initial fit.
pub struct Between<'m> {
    pub model: &'m Regression,
    level: Level<'m>,
    theta: Vec<f64>,
    pub tuning: Tuning,
    /// The columns that vary within groups and are fitted as they are, in order.
    fitted: Vec<usize>,
    /// Whether those are all that vary.
    fits_all: bool,
    /// The spectrum of the other columns' means, once it is needed.
    spectral: OnceLock<Result<Spectral<'m, Averaged>>>,
}

/// The observations that columns compete for, when they are fitted within the groups of a level.
fn room_within(model: &Regression, level: &Level) -> usize {
    level.freedom().min(model.data.capacity())
}

impl<'m> Between<'m> {
    /// The columns that vary mostly within groups are all fitted if they take at most half the room there, and otherwise
    /// those are that the initial fit θ has selected. The columns that vary less are fitted only if they are few.
    pub fn new(model: &'m Regression, level: Level<'m>, theta: &[f64], tuning: Tuning) -> Self {
        let is_penalized = |j: &usize| model.unpenalized().binary_search(j).is_err();
        let (slow, mut fitted): (Vec<usize>, Vec<usize>) = (0..theta.len())
            .filter(|j| is_penalized(j) && !level.is_nearly_constant(*j))
            .partition(|&j| level.is_mostly_between(j));
        let varying = slow.len() + fitted.len();
        let room = room_within(model, &level);
        if 2 * fitted.len() > room {
            fitted.retain(|&j| theta[j] != 0.0);
        }
        if is_few(slow.len(), room) {
            fitted = distinct([fitted, slow].concat());
        }
        let fits_all = fitted.len() == varying;
        Self {
            model,
            level,
            theta: theta.to_vec(),
            tuning,
            fitted,
            fits_all,
            spectral: OnceLock::new(),
        }
    }

    /// Those of some targets that must be learnt between the groups.
    pub fn leading(&self, targets: &[Contrast]) -> Vec<Contrast> {
        let is_leading = |target: &&Contrast| self.level.is_learnt_between(target.parameter);
        targets.iter().filter(is_leading).cloned().collect()
    }

    /// Whether a column's means belong to the spectrum, beside some sorted `fitted` columns.
    fn is_averaged(&self, column: usize, fitted: &[usize]) -> bool {
        let level = &self.level;
        let is_free = self.model.unpenalized().binary_search(&column).is_ok();
        let is_steady = level.is_nearly_constant(column);
        (is_steady || (!is_free && level.has_reliable_means(column)))
            && fitted.binary_search(&column).is_err()
    }

    fn spectral_beside(&self, fitted: &[usize], run: &Run) -> Result<Spectral<'m, Averaged>> {
        let wanted = (0..self.theta.len())
            .map(|j| self.is_averaged(j, fitted))
            .collect();
        let rows = Averaged::new(self.model, &self.level, &self.theta, wanted);
        Spectral::of_rows(self.model, Box::new(rows), self.tuning, run)
    }

    /// The equations of a subject that has these `leading` targets, or none. They are given only if the rule could take them,
    /// beside these `facts`.
    pub fn project<'a>(
        &'a self,
        subject: &Subject<'a>,
        leading: &[Contrast],
        facts: Facts,
        run: &Run,
    ) -> Result<Assessment<Projected<'a>>> {
        let leaders = Contrast::parameters(leading);
        let mut followers = Vec::new();
        for &leader in &leaders {
            let own = self.level.followers(leader).into_iter();
            followers.extend(own.take(room_within(self.model, &self.level) / UNITS_PER_EQUATION));
        }
        let mut others = Contrast::parameters(&subject.targets);
        others.retain(|k| !leaders.contains(k));
        let mut fitted = distinct([&self.fitted[..], &followers, &others].concat());
        fitted.retain(|k| !leaders.contains(k));

        let own;
        let spectral = if fitted.iter().any(|&j| self.is_averaged(j, &self.fitted)) {
            own = self.spectral_beside(&fitted, run)?;
            &own
        } else {
            let shared = self
                .spectral
                .get_or_init(|| self.spectral_beside(&self.fitted, run));
            shared.as_ref().map_err(Clone::clone)?
        };

        // Each target gets a control that leaves it just one kind of comparison: between groups, or within them.
        let level = &self.level;
        let mut parts = Vec::new();
        for &k in leaders.iter().filter(|&&k| level.squares[k].within > 0.0) {
            parts.push(moved(
                &self.model.data.x.column(k),
                -1.0,
                &level.smoothed(k),
            ));
        }
        for &k in others.iter().filter(|k| !followers.contains(k)) {
            parts.extend((level.squares[k].between > 0.0).then(|| level.smoothed(k)));
        }

        let finish = |found: &Fitted| {
            let mut projected = self.controlled(subject, &fitted, parts, found, run)?;
            // Nothing but the initial fit has sought the confounders of a target that is learnt within groups.
            let is_unguarded = !others.is_empty() && !self.fits_all;
            projected
                .flags
                .insert(Status::SparsityAlone.when(is_unguarded));
            Ok(projected)
        };
        if leading.is_empty() {
            spectral.consider_response(facts, run, finish)
        } else {
            spectral.consider(leading, Vec::new(), facts, run, |found, _| finish(found))
        }
    }

    /// The equations in the model that has the `fitted` columns, some `controls`, and those that were `found`.
    fn controlled<'a>(
        &'a self,
        subject: &Subject<'a>,
        fitted: &[usize],
        mut controls: Vec<Vec<f64>>,
        found: &Fitted,
        run: &Run,
    ) -> Result<Projected<'a>> {
        let groups = self.level.groups;
        controls.extend(
            found
                .controls()
                .iter()
                .map(|control| groups.spread(control)),
        );
        let kept = Kept::new(self.model, &subject.targets, fitted);
        let x = &self.model.data.x;
        let own = kept.changes.len();
        x.check_dense(own + controls.len())?;
        let columns = from_columns(x.nrows(), own + controls.len(), |j, out| {
            match j.checked_sub(own) {
                None => x.add_product(&kept.changes[j], out),
                Some(a) => axpy(reciprocal(rms(&controls[a])), &controls[a], out),
            }
        });
        let explained = |scores: Vec<f64>| {
            let means = groups.means(&scores);
            let between = (rms(&means) / rms(&scores)).powi(2);
            let [share, noise] = found.explained(means);
            [between * share, between * between * noise]
        };
        let controlled = Controlled {
            model: &self.model.with_columns(columns),
            kept: &kept,
            inflation: found.inflation,
            explained: &explained,
        };
        controlled.project(subject, self.model.sampling(), &self.tuning, run)
    }
}
