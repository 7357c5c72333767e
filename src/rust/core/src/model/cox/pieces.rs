//! Follow-up that was cut into pieces, joined again. The partial likelihood is the same either way, but the method
//! counts rows, and takes them for independent.

use crate::model::data::add_to_keys;
use crate::model::sampling::Links;
use crate::model::{Entries, Input};
use crate::numeric::memory::require;

/// The data, where each row that ends without an event is joined to one that starts then and is otherwise the same.
pub struct Joined {
    /// The start of each chain of pieces.
    pub starts: Vec<f64>,
    /// Its end.
    pub times: Vec<f64>,
    events: Vec<f64>,
    x: Matrix,
    weights: Option<Vec<f64>>,
    offset: Option<Vec<f64>>,
    units: Option<Vec<u32>>,
    strata: Vec<Vec<u32>>,
    ways: Vec<Vec<u32>>,
}

/// The rows that are kept of a matrix, as [`Entries`] has them. A dense one has no `starts`.
#[derive(Default)]
struct Matrix {
    starts: Vec<i32>,
    rows: Vec<i32>,
    values: Vec<f64>,
}

impl Joined {
    /// `None` if no row continues another.
    pub fn new(input: &Input, starts: &[f64], times: &[f64]) -> Option<Self> {
        let next = successors(input, starts, times);
        let mut is_first = vec![true; next.len()];
        for &row in next.iter().flatten() {
            is_first[row] = false;
        }
        let firsts: Vec<usize> = (0..next.len()).filter(|&row| is_first[row]).collect();
        if firsts.len() == next.len() {
            return None;
        }
        let last = |&first: &usize| std::iter::successors(Some(first), |&row| next[row]).last();
        let lasts: Vec<usize> = firsts.iter().filter_map(last).collect();
        // Where each subject is one row again, it is no longer a cluster.
        let is_cluster = |units: &&[u32]| units.iter().max() != Some(&(firsts.len() as u32 - 1));
        let at_firsts = |codes: &Vec<u32>| take(codes, &firsts);
        Some(Self {
            starts: take(starts, &firsts),
            times: take(times, &lasts),
            events: take(input.y, &lasts),
            x: Matrix::new(input, &is_first),
            weights: input.weights.map(|weights| take(weights, &firsts)),
            offset: input.offset.map(|offset| take(offset, &firsts)),
            units: input
                .units
                .filter(is_cluster)
                .map(|units| take(units, &firsts)),
            strata: input.absorb.iter().map(at_firsts).collect(),
            ways: ways(input).iter().map(at_firsts).collect(),
        })
    }

    /// The input with these rows in place of its own.
    pub fn replace<'a>(&'a self, input: &Input<'a>) -> Input<'a> {
        Input {
            x: self.x.entries(),
            y: &self.events,
            weights: self.weights.as_deref(),
            offset: self.offset.as_deref(),
            units: self.units.as_deref(),
            absorb: &self.strata,
            links: match input.links {
                Links::Ways(_) => Links::Ways(&self.ways),
                links => links,
            },
            ..*input
        }
    }
}

fn take<T: Copy>(values: &[T], rows: &[usize]) -> Vec<T> {
    rows.iter().map(|&row| values[row]).collect()
}

fn ways<'a>(input: &Input<'a>) -> &'a [Vec<u32>] {
    match input.links {
        Links::Ways(ways) => ways,
        _ => &[],
    }
}

/// For each row, a hash of all that must be the same in two pieces.
fn keys(input: &Input) -> Vec<u64> {
    let rows = input.y.len();
    let mut keys = vec![0; rows];
    let mut position = 0;
    let mut add = |column: (&[f64], Option<&[i32]>)| {
        position += 1;
        add_to_keys(&mut keys, column, position);
    };
    for j in 0..input.x.count(rows) {
        add(input.x.column(j, rows));
    }
    for values in [input.weights, input.offset].into_iter().flatten() {
        add((values, None));
    }
    let labels = input.absorb.iter().chain(ways(input)).map(Vec::as_slice);
    for codes in labels.chain(input.units) {
        let values: Vec<f64> = codes.iter().copied().map(f64::from).collect();
        add((&values, None));
    }
    keys
}

/// For each row, any that continues it.
fn successors(input: &Input, starts: &[f64], times: &[f64]) -> Vec<Option<usize>> {
    let rows = times.len();
    // Each row has a key, two entries of four words, and a successor.
    require(rows, 11);
    let keys = keys(input);
    let sorted = |mut entries: Vec<((u64, f64), [f64; 2], usize)>| {
        entries.sort_unstable_by(|a, b| a.partial_cmp(b).expect("times are finite"));
        entries
    };
    // Among rows that are alike, the rest of their times decide, so that their order does not.
    let censored = (0..rows).filter(|&i| input.y[i] == 0.0);
    let ends = sorted(
        censored
            .map(|i| ((keys[i], times[i]), [starts[i], 0.0], i))
            .collect(),
    );
    let beginnings = (0..rows).map(|i| ((keys[i], starts[i]), [times[i], input.y[i]], i));
    let mut beginnings = sorted(beginnings.collect()).into_iter().peekable();

    let mut next = vec![None; rows];
    for (end, _, row) in ends {
        while beginnings.next_if(|beginning| beginning.0 < end).is_some() {}
        next[row] = beginnings
            .next_if(|beginning| beginning.0 == end)
            .map(|found| found.2);
    }
    next
}

impl Matrix {
    /// The regressors of an input at the rows that are `kept`.
    fn new(input: &Input, kept: &[bool]) -> Self {
        let mut places = Vec::new();
        let mut count = 0;
        for &is_kept in kept {
            places.push(count);
            count += i32::from(is_kept);
        }
        let mut matrix = Self::default();
        match input.x {
            Entries::Dense(_) => require(count as usize, input.x.count(kept.len())),
            Entries::Compressed { values, .. } => {
                require(values.len(), 2);
                matrix.starts.push(0);
            }
        }
        for j in 0..input.x.count(kept.len()) {
            let (values, rows) = input.x.column(j, kept.len());
            for (a, &value) in values.iter().enumerate() {
                let row = rows.map_or(a, |rows| rows[a] as usize);
                if kept[row] {
                    matrix.values.push(value);
                    matrix.rows.extend(rows.map(|_| places[row]));
                }
            }
            matrix
                .starts
                .extend(rows.map(|_| matrix.values.len() as i32));
        }
        matrix
    }

    fn entries(&self) -> Entries<'_> {
        if self.starts.is_empty() {
            return Entries::Dense(&self.values);
        }
        Entries::Compressed {
            starts: &self.starts,
            rows: &self.rows,
            values: &self.values,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn pieces_are_joined_unless_an_event_or_a_change_lies_between_them() {
        // One subject in three pieces, one with an event in between, and one whose column changes.
        let x = [1.0, 1.0, 1.0, 2.0, 2.0, 3.0, 4.0];
        let starts = [2.0, 0.0, 1.0, 0.0, 1.0, 0.0, 1.0];
        let times = [5.0, 1.0, 2.0, 1.0, 4.0, 1.0, 3.0];
        let events = [1.0, 0.0, 0.0, 1.0, 1.0, 0.0, 0.0];
        let joined = Joined::new(&Input::new(&x, &events), &starts, &times).unwrap();
        assert_eq!(joined.x.values, [1.0, 2.0, 2.0, 3.0, 4.0]);
        assert_eq!(joined.starts, [0.0, 0.0, 1.0, 0.0, 1.0]);
        assert_eq!(joined.times, [5.0, 1.0, 4.0, 1.0, 3.0]);
        assert_eq!(joined.events, [1.0, 1.0, 1.0, 0.0, 0.0]);
    }
}
