//! The built-in models' Jacobian products against finite differences of their equations.

mod common;

use common::{assert_close, normal_matrix, normals};
use hdel_core::model::correlation::Basis;
use hdel_core::model::cox::cox;
use hdel_core::model::glm::glm;
use hdel_core::model::iv::iv;
use hdel_core::model::quantile::{quantile, Smoothing};
use hdel_core::model::repeated::{repeated, Named};
use hdel_core::model::{Family, Input, Link, Model, Variance};
use hdel_core::numeric::linalg::{Sparse, Subset};
use hdel_core::Run;

fn check_jacobian(model: &dyn Model) {
    let shape = model.shape();
    let theta: Vec<f64> = normals(shape.parameters, 5)
        .iter()
        .map(|t| 0.3 * t)
        .collect();
    let weights = normals(shape.units, 6);
    let jacobian = model
        .at(&theta)
        .unwrap()
        .jacobian(&weights, Subset::All)
        .unwrap();
    for k in 0..shape.parameters {
        let [above, below] = [1e-6, -1e-6].map(|step| {
            let (mut shifted, mut sums) = (theta.clone(), vec![0.0; shape.moments]);
            shifted[k] += step;
            model
                .at(&shifted)
                .unwrap()
                .sum(&weights, Subset::All, &mut sums);
            sums
        });
        for j in 0..shape.moments {
            let expected = (above[j] - below[j]) / 2e-6;
            assert_close(
                jacobian.times(&Sparse::unit(k), Subset::Only(&[j]))[0],
                expected,
                1e-6,
            );
            assert_close(
                jacobian.transpose_times(&Sparse::unit(j), Subset::All)[k],
                expected,
                1e-6,
            );
        }
    }
}

#[test]
fn the_slopes_of_quantile_and_cox_equations_match_finite_differences() {
    let (x, y, run) = (normals(40 * 3, 1), normals(40, 2), Run::unwatched(1));
    let weights: Vec<f64> = (0..40).map(|i| 1.0 + f64::from(i % 3)).collect();
    let input = Input {
        weights: Some(&weights),
        ..Input::new(&x, &y)
    };
    check_jacobian(
        &quantile(
            &input,
            0.3,
            Some(&Smoothing {
                width: 0.5,
                shares: Vec::new(),
            }),
            &run,
        )
        .unwrap(),
    );

    let (events, strata): (Vec<f64>, Vec<u32>) = (0..40)
        .map(|i| (f64::from(u8::from(i % 5 > 0)), i % 2))
        .unzip();
    let (times, absorb): (Vec<f64>, _) = (y.iter().map(|t| (2.0 * t).round()).collect(), [strata]);

    let input = Input {
        y: &events,
        absorb: &absorb,
        intercept: false,
        ..input
    };
    for efron in [true, false] {
        check_jacobian(&cox(&input, None, &times, efron, &run).unwrap());
    }
}

#[test]
fn jacobian_products_match_finite_differences() {
    let (x, z, run) = (normals(40 * 3, 1), normals(40 * 5, 2), Run::unwatched(1));
    let y: Vec<f64> = normals(40, 3)
        .iter()
        .map(|&v| f64::from(u8::from(v > 0.0)))
        .collect();
    let weights: Vec<f64> = (0..40).map(|i| 1.0 + f64::from(i % 3)).collect();
    let (units, visits): (Vec<u32>, Vec<usize>) = (0..40)
        .map(|i| (i as u32 % 11, (i / 11 + i % 11) % 5))
        .unzip();
    let binary = [Link::Logit, Link::Probit, Link::Cloglog, Link::Cauchit].map(|link| Family {
        link,
        variance: Variance::Binomial,
    });
    let positive = [
        Variance::Constant,
        Variance::Poisson,
        Variance::NegativeBinomial(2.0),
        Variance::Gamma,
    ]
    .map(|variance| Family {
        link: Link::Log,
        variance,
    });
    // An offset keeps these links' means positive.
    let bounded = [
        Link::Inverse,
        Link::InverseSquare,
        Link::Sqrt,
        Link::Identity,
    ]
    .map(|link| Family {
        link,
        variance: Variance::InverseGaussian,
    });
    for family in [Family::GAUSSIAN]
        .into_iter()
        .chain(binary)
        .chain(positive)
        .chain(bounded)
    {
        let offset = [if bounded.contains(&family) { 4.0 } else { 0.0 }; 40];
        let input = Input {
            offset: Some(&offset),
            units: Some(&units),
            ..Input::new(&x, &y)
        };
        check_jacobian(
            &glm(
                &Input {
                    weights: Some(&weights),
                    ..input
                },
                family,
                &run,
            )
            .unwrap(),
        );
        check_jacobian(
            &iv(
                &Input {
                    z: Some(hdel_core::model::Entries::Dense(&z)),
                    ..input
                },
                &run,
            )
            .unwrap(),
        );
        let own = normal_matrix(5, 5, 4);
        let bases = [
            Basis::Identity,
            Basis::Exchangeable,
            Basis::Ar1,
            Basis::Matrix(&own + own.transpose()),
        ];
        for weights in [None, Some(&weights[..])] {
            check_jacobian(
                &repeated(
                    &Input {
                        visits: Some(&visits),
                        weights,
                        ..input
                    },
                    family,
                    bases.iter().cloned().map(Named::Ready).collect(),
                    Default::default(),
                    &run,
                )
                .unwrap(),
            );
        }
    }
}
