//! Whether enough of a binary response's trials inform a target. A row may be one trial, or the share of successes
//! among several, and the answer is the same however the trials are grouped.

use crate::model::{Data, Family};
use crate::tuning::{is_handful, UNSEEN};
use crate::{Flags, Status};

/// The sums that give an effective number, (Σ s)² / Σ s², of terms s that come in groups of equal ones.
#[derive(Default)]
struct Tally {
    total: f64,
    squares: f64,
}

impl Tally {
    fn add(&mut self, count: f64, size: f64) {
        if count > 0.0 {
            self.total += count * size;
            self.squares += count * size * size;
        }
    }

    fn effective(&self) -> f64 {
        self.total * self.total / self.squares
    }
}

/// The flag for a target that a handful of trials decide, given its `instrument` and each row's number of `trials`.
pub fn few_trials(
    family: Family,
    data: &Data,
    trials: &[f64],
    index: &[f64],
    instrument: &[f64],
) -> Flags {
    let mut scores = Tally::default();
    let mut classes = [0.0; 2];
    let mut unexplained = 0.0;
    let mut expected = 0.0;
    let mut noise = 0.0;
    for (row, &count) in trials.iter().enumerate() {
        let local = family.at(index[row]);
        let square = (instrument[row] * data.weights[row] / count).powi(2);
        let share = data.response[row];
        for (outcome, number) in [(0_u8, count * (1.0 - share)), (1, count * share)] {
            scores.add(number, square * local.score(f64::from(outcome)).powi(2));
            classes[usize::from(outcome)] += number * square;
        }
        unexplained += count * square * local.variance;
        expected += count * square * local.weight();
        // A Bernoulli variable with the variance V has the kurtosis 1 / V − 3.
        noise += count * (square * local.weight()).powi(2) * (1.0 / local.variance - 3.0);
    }
    let is_few = |effective: f64| is_handful(effective, trials.iter().sum::<f64>() as usize);
    // The variance may rest on a handful of unlikely outcomes, which this sample lacks. Its rows are then all
    // predicted well, and their small scores show too little of the variance that the model gives them.
    let lacks_surprises =
        scores.total < (1.0 - UNSEEN) * expected && is_few(expected * expected / noise);
    // The cause is the fit if that explains most of the variance among the rows that decide the target.
    let total = classes[0] * classes[1] / (classes[0] + classes[1]);
    let cause = if 2.0 * unexplained < total {
        Status::NearSeparation
    } else {
        Status::RareClass
    };
    cause.when(is_few(scores.effective()) || lacks_surprises)
}
