//! The solvers against their optimality conditions and closed forms.

mod common;

use common::{assert_close, normal_matrix, normals};
use faer::Mat;
use hdel_core::el::{bartlett, scalar, Distribution, Law};
use hdel_core::numeric::lasso::{DesignGram, Ending, Problem};
use hdel_core::numeric::linalg::{dot, times, transpose_times, Reduced, Sparse};
use hdel_core::numeric::multiplier::{Maxima, Scores};
use hdel_core::numeric::search::{find, End};
use hdel_core::{Error, Monitor, Run, Settings};

#[test]
fn the_lasso_meets_its_optimality_conditions() {
    for seed in 0..200 {
        let (rows, columns) = (10 + seed as usize % 37, 5 + 13 * (seed as usize % 23));
        let mut x = normal_matrix(rows, columns, seed);
        // A duplicate and an exact sum make the active set singular along the way.
        for i in 0..rows {
            (x[(i, 3)], x[(i, 4)]) = (x[(i, 1)], x[(i, 1)] + x[(i, 2)]);
        }
        let y = normals(rows, seed + 1000);
        let root = seed % 2 == 0;
        let mut weights = vec![if root { 1.6 } else { 0.05 + (seed % 5) as f64 }; columns];
        weights[0] = 0.0;
        let problem = Problem {
            gram: &DesignGram::weighted(&x, &x, vec![1.0; x.nrows()]),
            linear: &transpose_times(&x, &y),
            weights: &weights,
            total: root.then(|| dot(&y, &y)),
            max_support: rows,
        };
        let solution = problem
            .solve(&Sparse::default(), &Run::unwatched(1))
            .unwrap();
        let beta = solution.coefficients.to_dense(columns);
        let residual: Vec<f64> = times(&x, &beta)
            .iter()
            .zip(&y)
            .map(|(fit, y)| y - fit)
            .collect();
        let norm = dot(&residual, &residual).sqrt();
        if solution.ending == Ending::ExactFit {
            assert!(norm < 1e-4);
            continue;
        }
        assert_eq!(solution.ending, Ending::Optimal);
        for (j, gradient) in transpose_times(&x, &residual).into_iter().enumerate() {
            let bound = weights[j] * if root { norm } else { 1.0 };
            if beta[j] == 0.0 {
                assert!(gradient.abs() <= bound + 1e-6, "seed {seed}, column {j}");
            } else {
                assert_close(gradient, bound * beta[j].signum(), 1e-6);
            }
        }
    }
}

#[test]
fn removing_a_variable_from_a_factor_matches_factoring_without_it() {
    let x = normal_matrix(20, 7, 1);
    let mut factor = Reduced::new(&(x.transpose() * &x)).factor;
    factor.remove(2);
    let rest = Mat::from_fn(20, 6, |i, j| x[(i, j + usize::from(j >= 2))]);
    let b = normals(6, 2);
    let mut solution = b.clone();
    factor.solve(&mut solution);
    times(&(rest.transpose() * &rest), &solution)
        .iter()
        .zip(b)
        .for_each(|(&found, b)| assert_close(found, b, 1e-12));
}

#[test]
fn the_ratio_of_a_two_valued_sample_is_the_binomial_deviance() {
    for (successes, p) in [(7, 0.5_f64), (1, 0.9), (29, 0.2), (15, 0.5)] {
        let values: Vec<f64> = (0..30)
            .map(|i| f64::from(u8::from(i < successes)) - p)
            .collect();
        let (a, b) = (f64::from(successes), f64::from(30 - successes));
        let deviance = 2.0 * (a * (a / (30.0 * p)).ln() + b * (b / (30.0 * (1.0 - p))).ln());
        assert_close(scalar::ratio(&values).0, deviance, 1e-10);
    }
    assert_eq!(scalar::ratio(&[1.0, 0.0, 2.0]).0, f64::INFINITY);
    assert!(scalar::ratio(&[1.0, f64::NAN, -2.0]).0.is_nan());
}

#[test]
fn critical_values_match_the_tables() {
    assert_close(
        Distribution::new(Law::ChiSquare, 1).critical(0.05),
        3.841_458_821,
        1e-8,
    );
    assert_close(
        Distribution::new(Law::Hotelling(10.0), 1).critical(0.05),
        4.964_602_744,
        1e-8,
    );
    assert_close(
        Distribution::new(Law::Normal, 50).critical(0.05),
        50.0 + 16.448_536_27,
        1e-8,
    );
    assert_close(
        Distribution::new(Law::Hotelling(1.0), 1).critical(0.01),
        4_052.180_695,
        1e-8,
    );
    let inflated = Distribution {
        factor: 1.2,
        ..Distribution::new(Law::ChiSquare, 1)
    };
    assert_close(inflated.critical(0.01), 1.2 * 6.634_896_6, 1e-7);
}

#[test]
fn the_bartlett_factor_of_normal_scores_is_that_of_theory() {
    for m in [1, 3] {
        assert_close(
            (bartlett(&normal_matrix(50_000, m, 3), &Run::unwatched(1)).unwrap() - 1.0) * 50_000.0,
            (m as f64 + 2.0) / 2.0,
            0.02,
        );
    }
}

#[test]
fn the_search_tells_a_crossing_from_an_asymptote_and_from_a_hole() {
    let End::Finite(root) = find(|d| Ok(d.exp_m1().powi(2)), 4.0, 0.01).unwrap() else {
        panic!("no crossing")
    };
    assert_close(root, 3.0_f64.ln(), 1e-8);
    assert_eq!(
        find(|d| Ok(3.0 * d * d / (1.0 + d * d)), 4.0, 1.0),
        Ok(End::Unbounded)
    );
    assert_eq!(
        find(|d| Ok(if d > 1.0 { f64::NAN } else { d * d }), 4.0, 1.0),
        Ok(End::Undefined)
    );
}

#[test]
fn the_maximum_of_independent_scores_has_sidaks_quantile() {
    let fill = |j: usize, out: &mut [f64]| out[j] = 1.0;
    let settings = Settings {
        draws: 40_000,
        ..Settings::default()
    };
    let maxima = Maxima::simulate(
        &Scores {
            units: 20,
            count: 20,
            fill: &fill,
        },
        &[],
        &settings,
        &Run::unwatched(2),
    );
    assert_close(
        maxima.unwrap().draws.critical(0.05),
        Distribution::new(Law::ChiSquare, 1).critical(1.0 - 0.95_f64.powf(0.05)),
        0.02,
    );
}

#[test]
fn an_interrupt_stops_every_thread() {
    struct Stop;
    impl Monitor for Stop {
        fn interrupted(&self) -> bool {
            true
        }
    }
    for threads in [1, 2] {
        assert_eq!(
            Run {
                threads,
                monitor: &Stop
            }
            .map(100, Ok),
            Err(Error::Interrupted)
        );
    }
}
