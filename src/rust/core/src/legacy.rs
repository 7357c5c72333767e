//! The rules under which regions were saved. One of formats 1 to 5 is traced again from the ratio that
//! gave its critical value and its ranges, and nothing else uses them. A later region holds its own statistic, and
//! needs only the rules that build its model's rows and columns.

use crate::tuning::{Rules, Tuning};

/// The tuning of one format.
pub fn tuning(format: usize) -> Tuning {
    let [second, fourth, fifth] = [2, 4, 5].map(|since| format >= since);
    let sixth = format >= 6;
    let seventh = format >= 7;
    let ninth = format >= 9;
    let rules = Rules {
        pooled_spreads: second,
        adaptive_nodewise: second,
        confounders: second,
        restart: second,
        separate_targets: second,
        orthogonal: second,
        clusters: second,
        tail: second,
        tau: (!second).then_some(0.7),
        nodewise_cap: (!second).then_some(|rows| 25 + rows / 6),
        jackknife: fourth,
        wald: fifth,
        risk_sets: fifth,
        restart_contrasts: fifth,
        spectral: fifth,
        any_basis: sixth,
        one_estimator: sixth,
        companions: seventh,
        keep_spectral: seventh,
        join_pieces: seventh,
        scores_near_fit: seventh,
        own_leverage: seventh,
        leave_out: format >= 8,
        sound_correlation: ninth,
        between_groups: ninth,
        informed_equations: ninth,
        least_spared: if second && !fifth { 0.5 } else { 0.0 },
        ..Rules::default()
    };
    let mut tuning = Tuning {
        rules,
        ..Tuning::default()
    };
    if !seventh {
        // The columns could take no more than half the room.
        tuning.rows_left = 1.0;
    }
    tuning
}
