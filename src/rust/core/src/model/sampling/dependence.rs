//! Rows that no partition makes independent: a time series, or clusters that cross.
//!
//! A model is then fitted row by row, and only its scores are pooled: into smooth blocks, or into the
//! clusters of each way. The pooled scores keep the total, and their spread gives its variance.

use faer::Mat;

use super::effects::Factor;
use super::series::{bandwidth, persistence, Blocks};
use crate::numeric::linalg::{axpy, deviation, from_columns, mean};
use crate::numeric::memory::zeros;
use crate::tuning::PERSISTENT_RULE;

/// How the caller's rows are linked.
#[derive(Clone, Copy)]
pub enum Links<'a> {
    /// Not at all, beyond any units.
    None,
    /// For each of one or two ways, the cluster of each row, counted from 0.
    Ways(&'a [Vec<u32>]),
    /// They follow one another in time. The bandwidth is `None` until a pilot fit has chosen it. Each row may have
    /// its period, counted from 0, and otherwise they are in order.
    Series(Option<f64>, Option<&'a [u32]>),
}

/// One way of summing rows into groups that are nearly independent.
pub enum Part {
    /// Clusters.
    Clusters(Factor),
    /// Blocks of time.
    Blocks(Blocks),
}

impl Part {
    /// The number of groups.
    pub fn count(&self) -> usize {
        match self {
            Self::Clusters(factor) => factor.levels,
            Self::Blocks(blocks) => blocks.count,
        }
    }

    /// The group of each row, where groups may not overlap. They are numbered in the order in which they first appear.
    pub fn disjoint(&self) -> Vec<u32> {
        let codes = match self {
            Self::Clusters(factor) => factor.codes.clone(),
            Self::Blocks(blocks) => blocks.disjoint(),
        };
        Factor::new(codes).renumbered().codes
    }

    /// Each group's sum.
    pub fn sums(&self, values: &[f64]) -> Vec<f64> {
        match self {
            Self::Clusters(factor) => factor.totals(values.iter().copied()),
            Self::Blocks(blocks) => blocks.sums(values),
        }
    }

    /// The transpose of [`Self::sums`].
    pub fn spread(&self, values: &[f64]) -> Vec<f64> {
        match self {
            Self::Clusters(factor) => factor.spread(values),
            Self::Blocks(blocks) => blocks.spread(values),
        }
    }

    /// The sum of squares of the groups' sums about their mean.
    fn variance(&self, scores: &[f64]) -> f64 {
        self.count() as f64 * deviation(&self.sums(scores)).powi(2)
    }
}

/// The dependence among some rows.
pub struct Dependence {
    /// The blocks, or each way.
    pub parts: Vec<Part>,
    /// With two ways, the rows that share both. Each way counts their covariance.
    cells: Option<Part>,
}

impl Dependence {
    /// `None` for rows without links.
    pub fn new(links: Links, rows: usize) -> Option<Self> {
        let clusters = |codes: Vec<u32>| Part::Clusters(Factor::new(codes));
        match links {
            Links::None => None,
            Links::Series(given, periods) => {
                let periods = periods.map(|codes| Factor::new(codes.to_vec()));
                let length = periods.as_ref().map_or(rows, |periods| periods.levels);
                let blocks = Blocks::new(
                    length,
                    given.unwrap_or_else(|| bandwidth(length, PERSISTENT_RULE[1])),
                    periods,
                );
                Some(Self {
                    parts: vec![Part::Blocks(blocks)],
                    cells: None,
                })
            }
            Links::Ways(ways) => {
                let mut number = super::numbering();
                let mut cell = |(&a, &b): (&u32, &u32)| number(u64::from(a) << 32 | u64::from(b));
                let cells = ways
                    .get(1)
                    .map(|second| clusters(ways[0].iter().zip(second).map(&mut cell).collect()));
                Some(Self {
                    parts: ways.iter().cloned().map(clusters).collect(),
                    cells,
                })
            }
        }
    }

    /// The blocks, if the rows follow one another in time.
    pub fn series(&self) -> Option<&Blocks> {
        if let Part::Blocks(blocks) = &self.parts[0] {
            Some(blocks)
        } else {
            None
        }
    }

    /// The number of groups in the part that has fewest.
    pub fn fewest(&self) -> usize {
        self.parts.iter().map(Part::count).min().unwrap_or_default()
    }

    /// For each row, the sum of the values of the rows that may depend on it.
    pub fn neighbourhood(&self, values: &[f64]) -> Vec<f64> {
        let mut out = zeros(values.len());
        for (part, sign) in self
            .parts
            .iter()
            .map(|part| (part, 1.0))
            .chain(self.cells.iter().map(|cells| (cells, -1.0)))
        {
            axpy(sign, &part.spread(&part.sums(values)), &mut out);
        }
        out
    }

    /// For each part, the factor that undoes the centring of its sums.
    pub fn centring(&self) -> Vec<f64> {
        self.parts
            .iter()
            .map(|part| part.count() as f64 / (part.count() - 1) as f64)
            .collect()
    }

    /// The variance of the sum of some scores, and each part's own, times its `correction`.
    ///
    /// Two ways give V₁ + V₂ − V₁₂ (Cameron, Gelbach and Miller, 2011), but no less than either alone
    /// (MacKinnon, Nielsen and Webb, 2024). Blocks get back what they miss of an AR(1) series.
    fn variances(&self, scores: &[f64], corrections: &[f64]) -> (f64, Vec<f64>) {
        let own: Vec<f64> = self
            .parts
            .iter()
            .zip(corrections)
            .map(|(part, c)| c * part.variance(scores))
            .collect();
        let total = match (&self.parts[0], &self.cells) {
            (Part::Blocks(blocks), _) => {
                own[0] * blocks.shortfall(persistence(&blocks.in_time(scores)))
            }
            (_, Some(cells)) => (own[0] + own[1] - cells.variance(scores))
                .max(own[0])
                .max(own[1]),
            _ => own[0],
        };
        (total, own)
    }

    /// The variance of the sum of some scores.
    pub fn variance(&self, scores: &[f64]) -> f64 {
        self.variances(scores, &self.centring()).0
    }

    /// That variance over the one of independent rows, and at least 1.
    pub fn design_effect(&self, scores: &[f64]) -> f64 {
        (self.variance(scores) / (scores.len() as f64 * deviation(scores).powi(2))).max(1.0)
    }

    /// The pooling that has these [`Pooling::weights`].
    pub fn weighted(&self, weights: &[[f64; 2]]) -> Pooling<'_> {
        let parts = self.parts.iter().zip(weights);
        Pooling(
            parts
                .map(|(part, &[scale, share])| Weighted { part, scale, share })
                .collect(),
        )
    }

    /// The pooling that gives each of some columns of scores at least its variance.
    pub fn pooling<'s>(
        &self,
        columns: impl IntoIterator<Item = &'s [f64]>,
        corrections: &[f64],
    ) -> Pooling<'_> {
        let (mut factor, mut shares) = (0.0, vec![f64::MIN_POSITIVE; self.parts.len()]);
        for (total, own) in columns
            .into_iter()
            .map(|scores| self.variances(scores, corrections))
        {
            let sum: f64 = own.iter().sum();
            if sum > 0.0 {
                factor = f64::max(factor, total / sum);
                axpy(1.0 / sum, &own, &mut shares);
            }
        }
        let sum: f64 = shares.iter().sum();
        let weigh = |((part, correction), share)| Weighted {
            part,
            scale: f64::sqrt(factor * correction),
            share: share / sum,
        };
        Pooling(
            self.parts
                .iter()
                .zip(corrections)
                .zip(shares)
                .map(|entry: ((_, &f64), f64)| weigh(entry))
                .collect(),
        )
    }
}

/// A linear map from the rows' scores to those of the groups.
pub struct Pooling<'d>(Vec<Weighted<'d>>);

/// A part, with the factor on its deviations and the share of the total that its groups hold.
struct Weighted<'d> {
    part: &'d Part,
    scale: f64,
    share: f64,
}

impl Weighted<'_> {
    fn rescale(&self, mut values: Vec<f64>) -> Vec<f64> {
        let centre = mean(&values);
        values
            .iter_mut()
            .for_each(|v| *v = self.scale * (*v - centre) + self.share * centre);
        values
    }
}

impl Pooling<'_> {
    /// For each part, the factor on its deviations and its share of the total.
    pub fn weights(&self) -> Vec<[f64; 2]> {
        self.0
            .iter()
            .map(|weighted| [weighted.scale, weighted.share])
            .collect()
    }

    /// The number of groups.
    pub fn count(&self) -> usize {
        self.0.iter().map(|weighted| weighted.part.count()).sum()
    }

    /// The number of equal groups whose variance would be as precise (Satterthwaite, 1946).
    pub fn effective(&self) -> f64 {
        1.0 / self
            .0
            .iter()
            .map(|weighted| weighted.share.powi(2) / weighted.part.count() as f64)
            .sum::<f64>()
    }

    /// The groups' scores.
    pub fn apply(&self, scores: &[f64]) -> Vec<f64> {
        self.0
            .iter()
            .flat_map(|weighted| weighted.rescale(weighted.part.sums(scores)))
            .collect()
    }

    /// The groups' scores for each column of the rows'.
    pub fn apply_to_columns(&self, scores: &Mat<f64>) -> Mat<f64> {
        from_columns(self.count(), scores.ncols(), |j, out| {
            out.copy_from_slice(&self.apply(scores.col_as_slice(j)));
        })
    }

    /// The weights on the rows that some weights on the groups amount to.
    pub fn transpose(&self, mut weights: &[f64]) -> Vec<f64> {
        let mut spread = self.0.iter().map(|weighted| {
            let own;
            (own, weights) = weights.split_at(weighted.part.count());
            weighted.part.spread(&weighted.rescale(own.to_vec()))
        });
        let mut out = spread.next().unwrap_or_default();
        spread.for_each(|other| axpy(1.0, &other, &mut out));
        out
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numeric::linalg::dot;

    #[test]
    fn pooled_scores_keep_the_total_and_have_the_two_way_variance() {
        let ways = [
            (0..42).map(|i| i / 6).collect(),
            (0..42).map(|i| i % 6).collect::<Vec<u32>>(),
        ];
        let mut scores: Vec<f64> = (0..42)
            .map(|i| f64::from(i / 6).sin() + f64::from(i % 6).cos())
            .collect();
        let (dependence, centre) = (
            Dependence::new(Links::Ways(&ways), 42).unwrap(),
            mean(&scores),
        );
        let pooling = dependence.pooling([&scores[..]], &[1.0, 1.0]);
        assert!((pooling.apply(&scores).iter().sum::<f64>() - 42.0 * centre).abs() < 1e-10);
        scores.iter_mut().for_each(|u| *u -= centre);
        let linked = |i: usize, j: usize| i / 6 == j / 6 || i % 6 == j % 6;
        let pairs: f64 = (0..42 * 42)
            .filter(|k| linked(k / 42, k % 42))
            .map(|k| scores[k / 42] * scores[k % 42])
            .sum();
        let pooled = pooling.apply(&scores);
        assert!((dot(&pooled, &pooled) - pairs).abs() < 1e-9);
        assert!((dot(&pooling.transpose(&pooled), &scores) - pairs).abs() < 1e-9);
    }
}
