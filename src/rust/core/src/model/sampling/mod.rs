//! How the rows were sampled: which of them form a unit, which effects they share, and how many
//! degrees of freedom that leaves.

mod components;
mod dependence;
mod design_effect;
mod effects;
mod groups;
mod hat;
mod linked;
mod means;
pub mod series;
mod squares;
mod sweep;
mod swept;

pub use components::Covariance;
pub use dependence::{Dependence, Links, Part, Pooling};
pub use design_effect::{DesignEffects, Way};
pub use effects::Effects;
pub use groups::{mixed, numbering, Groups};
pub use hat::Scratch;
pub use means::Means;
pub use squares::Squares;
pub use sweep::Sweep;
pub use swept::Swept;

use std::ops::Range;
use std::sync::{Arc, OnceLock};

use crate::numeric::linalg::{dot, PIECE};
use crate::numeric::memory::zeros;
use crate::numeric::Stored;
use effects::Factor;

/// Rows grouped into independent units: subjects, clusters, or the rows themselves.
pub struct Sampling {
    rows: usize,
    /// Labelled units. Each one's rows stand next to one another in the internal order.
    groups: Option<Groups>,
    /// Subjects within those units, by their internal rows, where the units are clusters of subjects.
    members: Option<Groups>,
    /// The projection on any fixed effects, under the rows' own weights.
    sweep: Option<Arc<Sweep>>,
    dependence: Option<Dependence>,
    /// Labelled units as groups of rows, once those are needed.
    labels: OnceLock<Option<Part>>,
    /// The dimension of the effects, and of those among them that lie within units.
    absorbed: usize,
    nested: usize,
    /// Whether every level of the first factor lies within one unit.
    first_nested: bool,
}

impl Sampling {
    /// Without `groups` each row is a unit.
    pub fn new(rows: usize, groups: Option<Groups>) -> Self {
        assert!(
            groups
                .as_ref()
                .is_none_or(|groups| groups.range(groups.count() - 1).end == rows),
            "each row has one unit"
        );
        let labels = OnceLock::new();
        Self {
            rows,
            groups,
            members: None,
            sweep: None,
            dependence: None,
            labels,
            absorbed: 0,
            nested: 0,
            first_nested: false,
        }
    }

    /// Adds subjects within the units, given each row's. A subject's rows must stand together in the internal order.
    pub fn nesting(self, subjects: &[u32]) -> Self {
        let mut number = numbering();
        let arranged = self.arrange(subjects).into_iter();
        let numbers: Vec<u32> = arranged.map(|label| number(label.into())).collect();
        Self {
            members: Some(Groups::new(&numbers)),
            ..self
        }
    }

    /// The subjects of repeated measurements, which are the units unless they are nested in those.
    pub fn subjects(&self) -> Option<&Groups> {
        self.members.as_ref().or(self.groups.as_ref())
    }

    /// The units and any subjects within them, as far as they have several rows and no effects of their own.
    pub fn levels(&self) -> impl Iterator<Item = &Groups> {
        let levels = self.groups.iter().chain(&self.members);
        levels.filter(|groups| groups.count() < self.rows && !self.absorbs_units())
    }

    /// The most levels of any absorbed factor that is constant within some groups.
    pub fn absorbed_between(&self, groups: &Groups) -> usize {
        let is_constant = |factor: &&Factor| {
            let is_one = |codes: &[u32]| codes.iter().all(|&code| code == codes[0]);
            !factor.is_sloped() && groups.ranges().all(|rows| is_one(&factor.codes[rows]))
        };
        let factors = self
            .effects()
            .into_iter()
            .flat_map(|effects| effects.factors());
        factors
            .filter(is_constant)
            .map(|factor| factor.levels)
            .max()
            .unwrap_or(0)
    }

    /// Adds fixed effects, given as each row's level of each factor, counted from 0. Each of the `slopes` names one of
    /// those factors, and a variable on which its levels have their own. The `weights` are in internal order.
    pub fn absorbing(
        mut self,
        factors: &[Vec<u32>],
        slopes: &[(usize, &[f64])],
        weights: &[f64],
    ) -> Self {
        let factor = |codes: &Vec<u32>| Factor::new(self.arrange(codes)).renumbered();
        let sloped = slopes
            .iter()
            .map(|&(k, values)| factor(&factors[k]).with_slopes(self.arrange(values)));
        let Some(effects) = Effects::new(factors.iter().map(factor).chain(sloped).collect()) else {
            return self;
        };
        let nested: Vec<bool> = effects
            .factors()
            .map(|factor| factor.is_nested(self.ranges()))
            .collect();
        let within = effects
            .factors()
            .zip(&nested)
            .filter(|entry| *entry.1)
            .map(|entry| entry.0)
            .enumerate();
        let levels: usize = within
            .filter(|(a, factor)| *a == 0 || factor.is_sloped())
            .map(|entry| entry.1.levels)
            .sum();
        let sweep = Sweep::new(Arc::new(effects), weights.to_vec());
        (self.absorbed, self.nested, self.first_nested) =
            (sweep.rank, levels.min(sweep.rank), nested[0]);
        Self {
            sweep: Some(Arc::new(sweep)),
            ..self
        }
    }

    /// Adds links between rows that are each a unit.
    pub fn linking(self, links: Links) -> Self {
        Self {
            dependence: Dependence::new(links, self.rows),
            ..self
        }
    }

    /// The dependence between units, if there is any.
    pub fn dependence(&self) -> Option<&Dependence> {
        self.dependence.as_ref()
    }

    /// The groups of rows that may share an error: the parts of the dependence, or else any clusters or subjects,
    /// even of one row each.
    pub fn parts(&self) -> &[Part] {
        let codes = || {
            self.ranges()
                .enumerate()
                .flat_map(|(unit, rows)| rows.map(move |_| unit as u32))
                .collect()
        };
        let labelled = || {
            self.groups
                .as_ref()
                .map(|_| Part::Clusters(Factor::new(codes())))
        };
        self.dependence().map_or_else(
            || self.labels.get_or_init(labelled).as_slice(),
            |dependence| &dependence.parts,
        )
    }

    /// The variance of the sum of some centred scores of the units.
    pub fn variance(&self, scores: &[f64]) -> f64 {
        self.dependence().map_or_else(
            || dot(scores, scores),
            |dependence| dependence.variance(scores),
        )
    }

    /// The fixed effects, if there are any.
    pub fn effects(&self) -> Option<&Arc<Effects>> {
        self.sweep().map(|sweep| &sweep.effects)
    }

    /// The projection on them under the rows' own weights.
    pub fn sweep(&self) -> Option<&Arc<Sweep>> {
        self.sweep.as_ref()
    }

    /// Whether the absorbed factor with most levels ties rows of different units together.
    pub fn first_factor_crosses(&self) -> bool {
        self.sweep.is_some() && !self.first_nested
    }

    /// [`Self::retained`] where each coefficient costs as many rows as the design effect of some scores.
    pub fn retained_by(&self, spent: f64, scores: &[f64]) -> f64 {
        let Some(dependence) = self.dependence() else {
            return self.retained(spent);
        };
        let least = self.retained(spent).min(2.0 / dependence.fewest() as f64);
        self.retained(spent * dependence.design_effect(scores))
            .max(least)
    }

    /// Whether the effects include one for each unit.
    pub fn absorbs_units(&self) -> bool {
        self.nested > 0
    }

    /// The rows' degrees of freedom once the effects are absorbed.
    pub fn free_rows(&self) -> usize {
        self.rows - self.absorbed
    }

    /// The share of the variance of the units' scores that is left after fitting the effects and
    /// `spent` more coefficients. Effects that lie within units take nothing from a unit's sum.
    pub fn retained(&self, spent: f64) -> f64 {
        (self.free_rows() as f64 - spent) / (self.rows - self.nested) as f64
    }

    /// Whether a column is constant within every unit, though units have several rows.
    pub fn is_unit_level(&self, column: &Stored) -> bool {
        let Some(groups) = self.groups.as_ref().filter(|_| self.is_grouped()) else {
            return false;
        };
        let is_constant = |values: &[f64]| {
            values
                .windows(2)
                .all(|pair| (pair[0] - pair[1]).abs() < 1e-10)
        };
        let Some(rows) = column.rows else {
            return self.ranges().all(|rows| is_constant(&column.values[rows]));
        };
        // Each unit that it touches must have all its rows stored.
        let mut first = 0;
        while let Some(&row) = rows.get(first) {
            let unit = groups.range_at(row as usize);
            let last = first + unit.len() - 1;
            if rows.get(last) != Some(&(unit.end as u32 - 1))
                || !is_constant(&column.values[first..=last])
            {
                return false;
            }
            first = last + 1;
        }
        true
    }

    /// The number of rows.
    pub fn rows(&self) -> usize {
        self.rows
    }

    /// n, the number of units.
    pub fn units(&self) -> usize {
        self.groups.as_ref().map_or(self.rows, Groups::count)
    }

    /// Whether some unit has more than one row.
    pub fn is_grouped(&self) -> bool {
        self.units() < self.rows
    }

    /// The units' worth of degrees of freedom that are left after fitting `spent` coefficients.
    pub fn units_left(&self, spent: f64) -> f64 {
        self.retained(spent) * self.units() as f64
    }

    /// The internal rows of one unit.
    #[inline]
    pub fn range(&self, unit: usize) -> Range<usize> {
        self.groups
            .as_ref()
            .map_or(unit..unit + 1, |groups| groups.range(unit))
    }

    /// The internal rows of each unit.
    pub fn ranges(&self) -> impl Iterator<Item = Range<usize>> + '_ {
        (0..self.units()).map(|unit| self.range(unit))
    }

    /// Runs of units that have enough rows to be one thread's piece of work.
    pub fn pieces(&self) -> impl Iterator<Item = Range<usize>> + '_ {
        let size = (PIECE * self.units()).div_ceil(self.rows);
        (0..self.units())
            .step_by(size)
            .map(move |first| first..self.units().min(first + size))
    }

    /// The row of the data that stands at each internal row, unless that is its own.
    pub fn order(&self) -> Option<&[u32]> {
        self.groups.as_ref().and_then(Groups::order)
    }

    /// The row of the data that stands at one internal row.
    pub fn source(&self, row: usize) -> usize {
        self.order().map_or(row, |order| order[row] as usize)
    }

    /// A column of the data, in internal order.
    pub fn arrange<T: Copy>(&self, values: &[T]) -> Vec<T> {
        self.order().map_or_else(
            || values.to_vec(),
            |order| order.iter().map(|&row| values[row as usize]).collect(),
        )
    }

    /// The inverse of [`Self::arrange`].
    pub fn restore(&self, values: &[f64]) -> Vec<f64> {
        let mut restored = values.to_vec();
        self.order()
            .into_iter()
            .flatten()
            .zip(values)
            .for_each(|(&row, &value)| restored[row as usize] = value);
        restored
    }

    /// Adds Σ a b over the rows of each unit to `out`.
    pub fn add_products(&self, a: &[f64], b: &[f64], out: &mut [f64]) {
        if self.is_grouped() {
            self.ranges()
                .zip(out)
                .for_each(|(rows, out)| *out += dot(&a[rows.clone()], &b[rows]));
        } else {
            out.iter_mut()
                .zip(a.iter().zip(b))
                .for_each(|(out, (a, b))| *out += a * b);
        }
    }

    /// Σ a b over the rows of each unit.
    pub fn products(&self, a: &[f64], b: &[f64]) -> Vec<f64> {
        let mut sums = zeros(self.units());
        self.add_products(a, b, &mut sums);
        sums
    }

    /// For each unit, Σ a b over the rows that may depend on it.
    pub fn neighbourhood(&self, a: &[f64], b: &[f64]) -> Vec<f64> {
        let sums = self.products(a, b);
        self.dependence()
            .map(|dependence| dependence.neighbourhood(&sums))
            .unwrap_or(sums)
    }

    /// Multiplies each row by its unit's weight.
    pub fn weight(&self, weights: &[f64], values: &mut [f64]) {
        if self.is_grouped() {
            self.ranges()
                .zip(weights)
                .for_each(|(rows, w)| values[rows].iter_mut().for_each(|v| *v *= w));
        } else {
            values.iter_mut().zip(weights).for_each(|(v, w)| *v *= w);
        }
    }
}
