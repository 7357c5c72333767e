//! The eigenvectors of K without the targets' own columns, once the columns that stand out are taken out.

use faer::Mat;

use super::eigenvalues::{Eigenvalues, Tail};
use super::spectrum::Spectrum;
use crate::numeric::linalg::rank::Span;
use crate::numeric::linalg::{axpy, dot, eigen, reciprocal, times, transpose_times, Sparse};
use crate::Result;

/// A change of coordinates within the spectrum's head, which is widened by what the chosen columns have in its tail.
pub struct Partialled<'s> {
    pub spectrum: &'s Spectrum,
    widening: Span,
    vectors: Mat<f64>,
    pub eigenvalues: Eigenvalues,
}

impl<'s> Partialled<'s> {
    pub fn new(spectrum: &'s Spectrum, targets: &[usize], chosen: &[usize]) -> Result<Self> {
        let (head, mut widening, mut fixed) =
            (spectrum.head.len(), Span::default(), Span::default());
        let [columns, own] = [chosen, targets].map(|some| {
            some.iter()
                .map(|&j| spectrum.columns.column(j))
                .collect::<Vec<_>>()
        });
        for tail in columns
            .iter()
            .map(|column| &column[head..])
            .filter(|tail| dot(tail, tail) > 1e-10)
        {
            widening.insert(tail);
        }
        for column in &columns {
            fixed.insert(&split(&widening, head, column).0);
        }

        let size = head + widening.rank();
        let mut kernel = Mat::from_fn(size, size, |a, b| {
            if a == b {
                *spectrum.head.get(a).unwrap_or(&spectrum.tail.value)
            } else {
                0.0
            }
        });
        let mut add = |scale: f64, a: &[f64], b: &[f64]| {
            (0..b.len())
                .for_each(|j| axpy(scale * b[j], a, &mut kernel.col_as_slice_mut(j)[..a.len()]));
        };
        own.iter()
            .for_each(|own| add(-1.0, &own[..head], &own[..head]));
        // Each chosen direction is projected out, and gets the eigenvalue −1, which marks it as left out.
        for q in fixed.vectors() {
            let image = times(&kernel, q);
            let along = dot(q, &image) - 1.0;
            (0..size).for_each(|j| {
                axpy(along * q[j] - image[j], q, kernel.col_as_slice_mut(j));
                axpy(-q[j], &image, kernel.col_as_slice_mut(j));
            });
        }
        let (mut values, vectors) = eigen(&kernel)?;
        values[..size - fixed.rank()]
            .iter_mut()
            .for_each(|value| *value = value.max(0.0));
        let own: f64 = own.iter().map(|own| dot(&own[head..], &own[head..])).sum();
        let value = (spectrum.tail.value - own * reciprocal(spectrum.tail.freedom as f64)).max(0.0);
        let tail = Tail {
            value,
            freedom: spectrum.tail.freedom.saturating_sub(widening.rank()),
            ..spectrum.tail
        };
        Ok(Self {
            spectrum,
            widening,
            vectors,
            eigenvalues: Eigenvalues::new(&values, tail, spectrum.count),
        })
    }

    /// These coordinates of a vector, from the spectrum's.
    pub fn rotate(&self, coordinates: &[f64]) -> Vec<f64> {
        let (head, tail) = split(&self.widening, self.spectrum.head.len(), coordinates);
        [transpose_times(&self.vectors, &head), tail].concat()
    }

    /// The vector over the rows that has some of these coordinates.
    pub fn restore(&self, coordinates: &[f64]) -> Vec<f64> {
        let (head, (along, tail)) = (
            self.spectrum.head.len(),
            coordinates.split_at(self.vectors.ncols()),
        );
        let (widened, mut tail) = (times(&self.vectors, along), tail.to_vec());
        self.widening
            .vectors()
            .zip(&widened[head..])
            .for_each(|(vector, &along)| axpy(along, vector, &mut tail));
        self.spectrum.restore(&[&widened[..head], &tail].concat())
    }

    /// Orthonormal vectors over the rows that span all that is left out: the unpenalized columns, the chosen ones
    /// and the common factors.
    pub fn left_out(&self) -> Vec<Vec<f64>> {
        let (free, counts) = (&self.spectrum.free.vectors, &self.eigenvalues.counts);
        let own = (0..self.vectors.ncols())
            .filter(|&a| counts[a] == 0.0)
            .map(|a| self.restore(&Sparse::unit(a).to_dense(counts.len())));
        (0..free.ncols())
            .map(|a| free.col_as_slice(a).to_vec())
            .chain(own)
            .collect()
    }
}

/// A vector's coordinates in the widened head, and what is left of its tail.
fn split(widening: &Span, head: usize, coordinates: &[f64]) -> (Vec<f64>, Vec<f64>) {
    let (mut widened, mut tail) = (coordinates[..head].to_vec(), coordinates[head..].to_vec());
    for vector in widening.vectors() {
        widened.push(dot(vector, &tail));
        axpy(-dot(vector, &tail), vector, &mut tail);
    }
    (widened, tail)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::testing::{assert_close, noisy};

    #[test]
    fn the_eigenvalues_are_those_of_starting_again_without_the_target_and_the_chosen_column() {
        let shared = Spectrum::plain(noisy(20, 30), &[], None);
        let scales: Vec<f64> = (0..30)
            .map(|j| if j == 0 { 0.0 } else { shared.scales[j] })
            .collect();
        let again = Spectrum::plain(noisy(20, 30), &[4], Some(&scales));
        let found = Partialled::new(&shared, &[0], &[4]).unwrap().eigenvalues;
        again
            .head
            .iter()
            .zip(&found.values)
            .for_each(|(&expected, value)| assert_close(value / found.scale, expected));
        assert_close(found.freedom, again.eigenvalues.freedom);
    }
}
