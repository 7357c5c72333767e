//! A region's statistic as an R list. Saved regions hold these lists, so their fields are part of the format.

use faer::Mat;
use hdel_core::el::{FirstOrder, PairVariance, Quotient, Recipe, SavedRatio, SavedScore};
use hdel_core::method::{Saved, SavedPath, SavedTest};
use hdel_core::numeric::linalg::Sparse;

use crate::read::Fields;
use crate::value::{list, Value};

/// The list of a statistic.
pub fn write(saved: Saved) -> Value {
    let test = match saved.test {
        SavedTest::El(ratio) => list!(
            kind = "el",
            equations = write_recipe(ratio.recipe),
            step = ratio.step,
            anchor = ratio.anchor.unwrap_or(f64::INFINITY),
            bounded = ratio.bounded
        ),
        SavedTest::Jackknife(score) => list!(
            kind = "jackknife",
            origin = score.quotient.origin,
            unit = score.quotient.unit,
            score = score.quotient.score.to_vec(),
            variance = score.quotient.variance.to_vec(),
            estimate = score.estimate,
            influence = score.influence
        ),
        SavedTest::Studentized(first, path) => list!(
            kind = "studentized",
            scores = write_matrix(&first.scores),
            slopes = write_matrices(&first.slopes),
            own = write_matrix(&first.pairs.own),
            pairs = write_matrix(&first.pairs.pairs),
            bartlett = first.bartlett,
            path = path.map(|path| write_path(*path))
        ),
    };
    list!(
        test = test,
        origin = saved.origin,
        map = write_matrix(&saved.map)
    )
}

/// The statistic of a list.
pub fn read(fields: &Fields) -> Saved {
    let test = fields.list("test");
    let test = match test.text("kind") {
        "el" => SavedTest::El(SavedRatio {
            recipe: read_recipe(&test.list("equations")),
            step: test.numbers("step").to_vec(),
            anchor: Some(test.number("anchor")).filter(|anchor| anchor.is_finite()),
            bounded: test.flag("bounded"),
        }),
        "jackknife" => SavedTest::Jackknife(SavedScore {
            quotient: Quotient {
                origin: test.number("origin"),
                unit: test.number("unit"),
                score: std::array::from_fn(|k| test.numbers("score")[k]),
                variance: std::array::from_fn(|k| test.numbers("variance")[k]),
            },
            estimate: test.number("estimate"),
            influence: test.numbers("influence").to_vec(),
        }),
        "studentized" => read_studentized(&test),
        other => panic!("a region has a statistic of the unknown kind `{other}`"),
    };
    Saved {
        test,
        origin: fields.numbers("origin").to_vec(),
        map: read_matrix(fields, "map"),
    }
}

fn read_studentized(fields: &Fields) -> SavedTest {
    let scores = read_matrix(fields, "scores");
    let first = FirstOrder {
        slopes: read_matrices(fields, "slopes", scores.ncols()),
        pairs: PairVariance {
            own: read_matrix(fields, "own"),
            pairs: read_matrix(fields, "pairs"),
        },
        bartlett: fields.number("bartlett"),
        scores,
    };
    let path = fields
        .get("path")
        .map(|path| Box::new(read_path(&Fields::new(path))));
    SavedTest::Studentized(Box::new(first), path)
}

fn write_path(path: SavedPath) -> Value {
    list!(
        origin = path.origin,
        directions = write_matrix(&path.directions),
        nuisance = write_matrix(&path.nuisance),
        nuisance_equations = write_matrix(&path.nuisance_equations),
        scales = path.scales,
        drifts = write_matrix(&path.drifts),
        projections = write_matrices(&path.projections),
        pooling = path.pooling.concat()
    )
}

fn read_path(fields: &Fields) -> SavedPath {
    let origin = fields.numbers("origin").to_vec();
    let scales = fields.numbers("scales").to_vec();
    SavedPath {
        directions: read_matrix(fields, "directions"),
        nuisance: from_lists(origin.len(), &fields.number_lists("nuisance")),
        nuisance_equations: from_lists(scales.len(), &fields.number_lists("nuisance_equations")),
        drifts: read_matrix(fields, "drifts"),
        projections: read_matrices(fields, "projections", scales.len()),
        pooling: read_pairs(fields, "pooling"),
        origin,
        scales,
    }
}

fn read_pairs(fields: &Fields, name: &str) -> Vec<[f64; 2]> {
    fields
        .numbers(name)
        .chunks(2)
        .map(|pair| [pair[0], pair[1]])
        .collect()
}

fn write_recipe(recipe: Recipe) -> Value {
    match recipe {
        Recipe::Whole => list!(kind = "whole"),
        Recipe::Single { scores, slopes } => {
            list!(kind = "single", scores = scores, slopes = slopes)
        }
        Recipe::Several {
            scores,
            projections,
            directions,
        } => list!(
            kind = "several",
            scores = Value::from_values(scores),
            projections = Value::from_values(projections),
            directions = Value::from_values(directions)
        ),
        Recipe::Projected {
            theta,
            projections,
            directions,
        } => list!(
            kind = "projected",
            theta = theta,
            projections = write_sparse(projections),
            directions = write_sparse(directions)
        ),
        Recipe::Linearized(inner) => list!(kind = "linearized", inner = write_recipe(*inner)),
        Recipe::Pooled {
            rows,
            combination,
            weights,
        } => list!(
            kind = "pooled",
            rows = write_recipe(*rows),
            combination = write_matrix(&combination),
            weights = weights.concat()
        ),
    }
}

fn read_recipe(fields: &Fields) -> Recipe {
    match fields.text("kind") {
        "whole" => Recipe::Whole,
        "single" => Recipe::Single {
            scores: fields.numbers("scores").to_vec(),
            slopes: fields.numbers("slopes").to_vec(),
        },
        "several" => Recipe::Several {
            scores: fields.number_lists("scores"),
            projections: fields.number_lists("projections"),
            directions: fields.number_lists("directions"),
        },
        "projected" => Recipe::Projected {
            theta: fields.numbers("theta").to_vec(),
            projections: read_sparse(&fields.list("projections")),
            directions: read_sparse(&fields.list("directions")),
        },
        "linearized" => Recipe::Linearized(Box::new(read_recipe(&fields.list("inner")))),
        "pooled" => Recipe::Pooled {
            rows: Box::new(read_recipe(&fields.list("rows"))),
            combination: read_matrix(fields, "combination"),
            weights: read_pairs(fields, "weights"),
        },
        other => panic!("a region has equations of the unknown kind `{other}`"),
    }
}

/// A matrix is the list of its columns.
fn write_matrix(matrix: &Mat<f64>) -> Value {
    Value::from_values((0..matrix.ncols()).map(|j| matrix.col_as_slice(j).to_vec()))
}

fn read_matrix(fields: &Fields, name: &str) -> Mat<f64> {
    let columns = fields.number_lists(name);
    from_lists(columns[0].len(), &columns)
}

fn from_lists(rows: usize, columns: &[Vec<f64>]) -> Mat<f64> {
    Mat::from_fn(rows, columns.len(), |i, j| columns[j][i])
}

/// Matrices of one size are the list of all their columns.
fn write_matrices(matrices: &[Mat<f64>]) -> Value {
    let columns =
        |matrix| (0..Mat::ncols(matrix)).map(move |j| Mat::col_as_slice(matrix, j).to_vec());
    Value::from_values(matrices.iter().flat_map(columns))
}

fn read_matrices(fields: &Fields, name: &str, width: usize) -> Vec<Mat<f64>> {
    let columns = fields.number_lists(name);
    columns
        .chunks(width)
        .map(|own| from_lists(own[0].len(), own))
        .collect()
}

/// Sparse vectors are a list of their positions, counted from 1, and a list of their values.
fn write_sparse(vectors: Vec<Sparse>) -> Value {
    let positions = |vector: &Sparse| {
        vector
            .index
            .iter()
            .map(|&j| j as i32 + 1)
            .collect::<Vec<i32>>()
    };
    list!(
        index = Value::from_values(vectors.iter().map(positions)),
        value = Value::from_values(vectors.into_iter().map(|vector| vector.value))
    )
}

fn read_sparse(fields: &Fields) -> Vec<Sparse> {
    let positions = fields.index_lists("index", |j| j as usize);
    let pairs = positions.into_iter().zip(fields.number_lists("value"));
    pairs
        .map(|(index, value)| Sparse { index, value })
        .collect()
}
