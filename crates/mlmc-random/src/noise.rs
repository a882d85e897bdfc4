use crate::approximate::{Accuracy, Twin};
use crate::quasi::Source;
use crate::xoshiro::{WIDTH, Xoshiro, seed_bytes, uniform};
use crate::ziggurat::{EXPONENTIAL, NORMAL};
use crate::{Key, Quasi};
use fearless_simd::{Level, dispatch};
use mlmc_math::{LANES, Lanes, ln, norm_quantile};
use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;
use std::slice::from_mut;

/// A source of random numbers, pseudo-random or quasi-random.
///
/// A row holds the same input for each of [`LANES`] samples, so a sampler that advances paths together
/// draws one row for each input. A sampler that makes one sample at a time calls [`normal`](Self::normal),
/// [`uniform`](Self::uniform) or [`rng`](Self::rng) as often as it likes. Draw the inputs that matter most
/// first: under quasi-Monte Carlo they get the most even coordinates.
#[derive(Clone, Debug)]
pub struct Noise {
    streams: Streams,
    quasi: Option<Box<Source>>,
    /// Where the increments come from, in one of two [`twins`](Self::twins).
    twin: Option<Box<Twin>>,
    /// The normals behind the inputs of the next samples, where importance sampling has chosen them.
    given: Given,
    spare_normals: Lanes,
    spare_count: usize,
    /// −1 in a mirror image, and otherwise 1.
    sign: f64,
    used: bool,
}

/// Each normal of so many samples in turn, of which the first are taken already.
#[derive(Clone, Debug, Default)]
struct Given {
    normals: Vec<f64>,
    samples: usize,
    taken: usize,
}

#[derive(Clone, Debug)]
struct Streams {
    lanes: Xoshiro,
    scalar: Xoshiro256PlusPlus,
}

impl Streams {
    #[inline]
    fn normals(&mut self, std_dev: f64, rows: &mut [Lanes]) {
        NORMAL.fill(&mut self.lanes, &mut self.scalar, std_dev, rows);
    }

    fn uniforms(&mut self, row: &mut Lanes) {
        let chunks = row.as_chunks_mut::<WIDTH>().0;
        dispatch!(Level::new(), simd => self.lanes.row(simd, #[inline(always)] |chunk, bits| {
            for (value, &bits) in chunks[chunk].iter_mut().zip(bits.iter()) {
                *value = uniform(bits);
            }
        }));
    }
}

impl Noise {
    /// The start of the stream that `key` names.
    pub fn new(key: Key) -> Self {
        let scalar = Xoshiro256PlusPlus::from_seed(seed_bytes(key.state(WIDTH as u64)));
        let streams = Streams { lanes: Xoshiro::new(key), scalar };
        Self {
            streams,
            quasi: None,
            twin: None,
            given: Given::default(),
            spare_normals: Lanes::ZERO,
            spare_count: 0,
            sign: 1.0,
            used: false,
        }
    }

    /// Takes rows, if `by_rows`, or else single draws, from the points that `randomisation` names. Other draws, and
    /// those beyond the points' dimensions, still come from the stream.
    #[must_use]
    pub fn with_points(self, quasi: Quasi, randomisation: Key, by_rows: bool) -> Self {
        Self { quasi: Some(Box::new(quasi.source(randomisation, by_rows))), ..self }
    }

    /// Moves to the first coordinate of `sample`, which for rows should be a multiple of [`LANES`]. Sample j is
    /// point j / 16 of replicate j mod 16. Without points it does nothing.
    pub fn seek(&mut self, sample: u64) {
        if let Some(source) = &mut self.quasi {
            source.seek(sample);
        }
    }

    /// Starts a set of lanes, whose paths will take `steps` steps of `factors` [`increments`](Self::increments).
    /// Each call but the first after a [`seek`](Self::seek) moves on to the next samples' points.
    #[inline]
    pub fn begin_paths(&mut self, steps: u64, factors: usize) {
        self.begin_uneven_paths(0, steps, &[], factors);
    }

    /// The same for steps that come in `runs`, each a count and a length. Points then decide a path at even times, not at even counts.
    /// So many other `draws` come first, such as those of random parameters, and take the most even coordinates.
    #[inline]
    pub fn begin_uneven_paths(&mut self, draws: usize, steps: u64, runs: &[(u64, f64)], factors: usize) {
        if let Some(twin) = &mut self.twin {
            twin.begin_paths();
        }
        if let Some(source) = &mut self.quasi {
            source.begin_paths(draws, (steps, runs), factors, |row| self.streams.normals(1.0, from_mut(row)));
        }
    }

    /// The same in law as [`normals`](Self::normals), for the Brownian increments of a path, step by step. With
    /// points, they follow the [`Construction`](crate::Construction).
    #[inline]
    pub fn increments(&mut self, std_dev: f64, rows: &mut [Lanes]) {
        if let Some(twin) = &mut self.twin {
            self.used = true;
            return twin.fill(self.sign * std_dev, rows);
        }
        if self.quasi.is_none() {
            return self.normals(std_dev, rows);
        }
        for row in rows {
            self.used = true;
            let detail = |row: &mut Lanes| self.streams.normals(1.0, from_mut(row));
            if !self.quasi.as_mut().is_some_and(|source| source.increments(self.sign * std_dev, row, detail))
            {
                self.normals(std_dev, from_mut(row));
            }
        }
    }

    /// Two pseudo-random streams with the same bits, for mixed precision. The [`increments`](Self::increments) of the first are cheap
    /// approximations to those of the second, which are exact. Their other draws are equal.
    #[must_use]
    pub fn twins(&mut self) -> (Self, Self) {
        let rest = self.fork();
        let approximate = Box::new(Twin::new(std::array::from_fn(|_| self.fresh_key())));
        let mut exact = approximate.clone();
        exact.accuracy = Accuracy::Exact;
        (Self { twin: Some(approximate), ..rest.clone() }, Self { twin: Some(exact), ..rest })
    }

    /// Whether it is the first of two [`twins`](Self::twins). Its samples will be corrected, so they may be rounded too.
    pub fn is_approximate(&self) -> bool {
        self.twin.as_ref().is_some_and(|twin| twin.accuracy == Accuracy::Approximate)
    }

    /// The increments of two sets of lanes at once, as [`Lanes::singles`]. They are NaN unless it [`is_approximate`](Self::is_approximate).
    #[inline]
    pub fn single_increments(&mut self, std_dev: f64, rows: &mut [Lanes]) {
        self.used = true;
        match &mut self.twin {
            Some(twin) if twin.accuracy == Accuracy::Approximate => {
                twin.fill_singles(self.sign * std_dev, rows)
            }
            _ => rows.iter_mut().for_each(|row| row.singles_mut().fill(f32::NAN)),
        }
    }

    /// Fills as many of `rows` as the points can with uniforms, applies `transform` to each, and returns the rest.
    #[inline]
    fn take_points<'a>(&mut self, rows: &'a mut [Lanes], transform: impl Fn(&mut Lanes)) -> &'a mut [Lanes] {
        self.used |= !rows.is_empty();
        let Some(source) = &mut self.quasi else { return rows };
        let mut filled = 0;
        while filled < rows.len() && source.uniforms(&mut rows[filled]) {
            transform(&mut rows[filled]);
            filled += 1;
        }
        &mut rows[filled..]
    }

    /// Fills `rows` with centred normals of standard deviation `std_dev`.
    #[inline]
    pub fn normals(&mut self, std_dev: f64, rows: &mut [Lanes]) {
        let scale = self.sign * std_dev;
        let rest = self.take_points(rows, |row| to_normals(scale, row));
        self.streams.normals(scale, rest);
    }

    /// Fills `rows` with uniforms on the open interval (0, 1).
    pub fn uniforms(&mut self, rows: &mut [Lanes]) {
        self.take_points(rows, |_| {}).iter_mut().for_each(|row| self.streams.uniforms(row));
        if self.sign < 0.0 {
            rows.iter_mut().for_each(|row| row.update(|_, u| 1.0 - u));
        }
    }

    /// Fills `rows` with exponentials of mean 1.
    pub fn exponentials(&mut self, rows: &mut [Lanes]) {
        let rest = self.take_points(rows, |row| {
            row.update(
                #[inline(always)]
                |_, u| -ln(u),
            )
        });
        EXPONENTIAL.fill(&mut self.streams.lanes, &mut self.streams.scalar, 1.0, rest);
    }

    #[inline]
    fn coordinate(&mut self) -> Option<f64> {
        self.used = true;
        self.quasi.as_mut()?.uniform()
    }

    /// One standard normal.
    #[inline]
    pub fn normal(&mut self) -> f64 {
        if let Some(u) = self.coordinate() {
            return self.sign * norm_quantile(u);
        }
        if self.spare_count == 0 {
            self.streams.normals(self.sign, from_mut(&mut self.spare_normals));
            self.spare_count = LANES;
        }
        self.spare_count -= 1;
        self.spare_normals[self.spare_count]
    }

    /// One uniform on the open interval (0, 1).
    #[inline]
    pub fn uniform(&mut self) -> f64 {
        let u = self.coordinate().unwrap_or_else(|| uniform(self.streams.scalar.next_u64()));
        if self.sign < 0.0 { 1.0 - u } else { u }
    }

    /// A generator for any other distribution. It is always pseudo-random.
    #[inline]
    pub fn rng(&mut self) -> &mut (impl Rng + use<>) {
        self.used = true;
        &mut self.streams.scalar
    }

    /// Runs `first`, then `second` on the mirror image of its draws: −z for each normal z, and 1 − u for each
    /// uniform u. Their other draws are the same. Later draws are independent of them.
    pub fn mirror<E>(
        &mut self,
        first: impl FnOnce(&mut Self) -> Result<(), E>,
        second: impl FnOnce(&mut Self) -> Result<(), E>,
    ) -> Result<(), E> {
        let key = self.fresh_key();
        let [mut own, mut image] =
            [self.sign, -self.sign].map(|sign| Self { sign, quasi: self.quasi.clone(), ..Self::new(key) });
        let result = first(&mut own).and_then(|()| second(&mut image));
        (self.used, self.quasi) = (self.used || own.used, own.quasi);
        result
    }

    fn fresh_key(&mut self) -> Key {
        let rng = &mut self.streams.scalar;
        Key::new(rng.next_u64()).stream(rng.next_u64()).block(rng.next_u64())
    }

    /// An independent pseudo-random stream, for inner samples that are not laid out one to a lane.
    #[must_use]
    pub fn fork(&mut self) -> Self {
        self.used = true;
        Self { sign: self.sign, ..Self::new(self.fresh_key()) }
    }

    /// Sets the standard normals behind the random inputs of each of the next samples.
    #[doc(hidden)]
    pub fn give(&mut self, normals: &[Vec<f64>]) {
        let count = normals.first().map_or(0, Vec::len);
        let columns = (0..count).flat_map(|normal| normals.iter().map(move |own| own[normal]));
        self.give_columns(columns.collect(), normals.len());
    }

    /// The same from the first normal of all these `samples`, then the second, and so on.
    #[doc(hidden)]
    pub fn give_columns(&mut self, normals: Vec<f64>, samples: usize) {
        self.given = Given { normals, samples, taken: 0 };
    }

    /// Those of the next sample, if any are left.
    #[doc(hidden)]
    pub fn take_given(&mut self) -> Option<Vec<f64>> {
        let Given { normals, samples, taken } = &mut self.given;
        if taken == samples {
            return None;
        }
        let own = normals.iter().skip(*taken).step_by(*samples).copied().collect();
        *taken += 1;
        self.used = true;
        Some(own)
    }

    /// Fills `rows` with the standard normals behind the random inputs of a set of lanes, which may have been given.
    #[doc(hidden)]
    pub fn input_normals(&mut self, rows: &mut [Lanes]) {
        self.normals(1.0, rows);
        let Given { normals, samples, taken } = &mut self.given;
        let count = LANES.min(*samples - *taken);
        for (row, column) in rows.iter_mut().zip(normals.chunks((*samples).max(1))) {
            row[..count].copy_from_slice(&column[*taken..][..count]);
        }
        *taken += count;
    }

    /// Whether draws come from quasi-random points. A sampler that does not keep each sample to its own lane should then
    /// [`fork`](Self::fork).
    pub fn has_points(&self) -> bool {
        self.quasi.is_some()
    }

    /// Whether anything has been drawn. Outputs that never vary are exact only if nothing was.
    pub fn is_used(&self) -> bool {
        self.used
    }
}

fn to_normals(scale: f64, uniforms: &mut Lanes) {
    uniforms.invert_norm_cdf();
    uniforms.update(move |_, normal| scale * normal);
}
