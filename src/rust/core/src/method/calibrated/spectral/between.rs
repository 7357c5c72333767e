//! The spectral projection of targets that must be learnt by comparing subjects or clusters.
//!
//! Such a target's column has only as many values as there are groups. Counted by rows, every column that varies
//! between groups seems to predict it, and those that are selected soon reproduce it. So its controls are found among
//! the groups' means. The model is then fitted to all the rows, with those controls and the columns that vary within groups.

use std::sync::OnceLock;

use super::controlled::{Controlled, Kept};
use super::fit::Fitted;
use super::trial::{Assessment, Spectral};
use crate::method::calibrated::dimension::needs_groups;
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
    model: &'m Regression,
    level: Level<'m>,
    theta: Vec<f64>,
    tuning: Tuning,
    /// The columns that vary within groups and are fitted as they are, in order.
    fitted: Vec<usize>,
    /// Whether those are all that vary.
    fits_all: bool,
    /// Whether the rows show many small coefficients in the response.
    dense_response: bool,
    /// The spectrum of the other columns' means, once it is needed.
    spectral: OnceLock<Result<Spectral<'m, Averaged>>>,
}

/// The columns of one subject's model, beside the unpenalized ones and those that its spectral fit finds.
struct Makeup {
    /// Some of the model's own, in order.
    fitted: Vec<usize>,
    /// Those among them that follow a leading target.
    followers: Vec<usize>,
    /// Those that leave each target just one kind of comparison: between groups, or within them.
    controls: Vec<Vec<f64>>,
}

/// The observations that columns compete for, when they are fitted within the groups of a level.
fn room_within(model: &Regression, level: &Level) -> usize {
    level.freedom().min(model.data.capacity())
}

impl<'m> Between<'m> {
    /// The columns that vary mostly within groups are all fitted if they take at most half the room there. If they take
    /// more, only those that the initial fit θ has selected are. The columns that vary less are fitted if they are few.
    ///
    /// `rows` is the spectrum of the rows themselves.
    pub fn new(
        model: &'m Regression,
        level: Level<'m>,
        theta: &[f64],
        rows: Option<&Spectral>,
        tuning: Tuning,
    ) -> Self {
        let (slow, mut fitted): (Vec<usize>, Vec<usize>) = (0..theta.len())
            .filter(|&j| level.is_penalized(j) && !level.is_nearly_constant(j))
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
            dense_response: rows.is_some_and(|rows| rows.response_is_dense(tuning.dense_level)),
            spectral: OnceLock::new(),
        }
    }

    /// Whether even a target that is learnt within groups needs room between them.
    pub fn needs_groups(&self) -> bool {
        needs_groups(self.model, &self.tuning)
    }

    /// Those of some targets that must be learnt between the groups.
    pub fn leading(&self, targets: &[Contrast]) -> Vec<Contrast> {
        let is_leading = |target: &&Contrast| self.level.is_learnt_between(target.parameter);
        targets.iter().filter(is_leading).cloned().collect()
    }

    /// Whether a column's means belong to the spectrum, beside some sorted `fitted` columns.
    fn is_averaged(&self, column: usize, fitted: &[usize]) -> bool {
        if fitted.binary_search(&column).is_ok() || self.holds_any(column, fitted) {
            return false;
        }
        let level = &self.level;
        level.is_nearly_constant(column)
            || (level.is_penalized(column) && level.has_reliable_means(column))
    }

    /// Whether a column is a companion that is made from any of some others.
    fn holds_any(&self, column: usize, others: &[usize]) -> bool {
        let scaling = self.model.scaling();
        let Some(recoding) = &scaling.recoding else {
            return false;
        };
        let is_related = |&j: &usize| recoding.families[j] == recoding.families[column];
        column >= scaling.parameters() && others.iter().any(is_related)
    }

    /// How the model of a subject with these `leading` targets is made up.
    fn makeup(&self, subject: &Subject, leading: &[Contrast]) -> Makeup {
        let level = &self.level;
        let leaders = Contrast::parameters(leading);
        let most_followers = room_within(self.model, level) / UNITS_PER_EQUATION;
        let mut fitted = self.fitted.clone();
        let mut followers = Vec::new();
        let mut controls = Vec::new();
        for k in Contrast::parameters(&subject.targets) {
            if leaders.contains(&k) {
                followers.extend(level.followers(k).into_iter().take(most_followers));
                // Its small changes within groups have confounders of their own, and so are left out of its estimate.
                if level.squares[k].within > 0.0 {
                    controls.push(moved(
                        &self.model.data.x.column(k),
                        -1.0,
                        &level.smoothed(k),
                    ));
                }
                continue;
            }
            // Any other target is learnt within groups, once its means or their source are in the model (Mundlak, 1978).
            fitted.push(k);
            match level.leader(k) {
                Some(leader) => fitted.push(leader),
                None if level.differs(k, self.tuning.strict_level) => {
                    controls.push(level.smoothed(k))
                }
                None => {}
            }
        }
        fitted.extend(&followers);
        fitted.retain(|k| !leaders.contains(k));
        Makeup {
            fitted: distinct(fitted),
            followers,
            controls,
        }
    }

    /// The spectrum beside some `fitted` columns. The initial fit may have given a target's effect to its `followers`, so
    /// their part stays in the response.
    fn spectral_beside(
        &self,
        fitted: &[usize],
        followers: &[usize],
        run: &Run,
    ) -> Result<Spectral<'m, Averaged>> {
        let wanted: Vec<bool> = (0..self.theta.len())
            .map(|j| self.is_averaged(j, fitted))
            .collect();
        let averaged = || (0..wanted.len()).filter(|&j| wanted[j]);
        let steady = averaged()
            .filter(|&j| self.level.is_nearly_constant(j))
            .count();
        let is_noisy = 2 * steady < averaged().count();
        let mut theta = self.theta.clone();
        followers.iter().for_each(|&j| theta[j] = 0.0);
        let rows = Averaged::new(self.model, &self.level, &theta, wanted);
        let mut spectral = Spectral::of_rows(self.model, Box::new(rows), self.tuning, run)?;
        // The noise in a mean hides both how the columns are correlated and how they predict a target. So where the rows
        // show that many matter, the means cannot vouch for sparsity.
        spectral.counts_as_correlated |= is_noisy && self.dense_response;
        Ok(spectral)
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
        let Makeup {
            fitted,
            followers,
            controls,
        } = self.makeup(subject, leading);
        let own;
        let is_in_shared = |j: &usize| self.is_averaged(*j, &self.fitted);
        let spectral = if !followers.is_empty() || fitted.iter().any(is_in_shared) {
            own = self.spectral_beside(&fitted, &followers, run)?;
            &own
        } else {
            let shared = self
                .spectral
                .get_or_init(|| self.spectral_beside(&self.fitted, &[], run));
            shared.as_ref().map_err(Clone::clone)?
        };

        let finish = |found: &Fitted| {
            let mut projected = self.controlled(subject, &fitted, controls, found, run)?;
            // Nothing but the initial fit has sought the confounders of a target that is learnt within groups.
            let is_unguarded = leading.len() < subject.targets.len() && !self.fits_all;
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
