//! The mean and the covariance of dX = (A X + f(t)) dt + B dW, from one time to the next.

use mlmc_couplings::sde_core::{LANES, Lanes};
use mlmc_formula::Program;
use nalgebra::{DMatrix, DVector};
use std::collections::HashMap;
use std::rc::Rc;

/// Taylor's series is summed to so many terms, over a step that is cut until |A| h is under this.
const TERMS: u32 = 13;
const SHORT: f64 = 0.25;
/// Gauss and Legendre's rule of eight points on [−1, 1]: the positive nodes, with their weights.
const GAUSS: [[f64; 2]; 4] = [
    [0.183_434_642_495_649_8, 0.362_683_783_378_362],
    [0.525_532_409_916_329, 0.313_706_645_877_887_3],
    [0.796_666_477_413_626_7, 0.222_381_034_453_374_5],
    [0.960_289_856_497_536_3, 0.101_228_536_290_376_3],
];
const NODES: usize = 2 * GAUSS.len();
/// The forcing is summed over panels that are halved until two sums agree to this share of the size of their terms.
const AGREEMENT: f64 = 1e-10;
/// Lengths that agree in all but so many of their last bits are one, so that even dates share their matrices.
const ROUNDED_BITS: u32 = 10;
/// It gives up after about this many multiplications, which take a tenth of a second.
const MOST_WORK: f64 = 4e9;
/// Those that a node of the forcing counts as, beside its matrix.
const NODE_WORK: f64 = 4000.0;

/// Over one length of time: e^(Ah), and the covariance that the noise adds.
struct Transition {
    growth: DMatrix<f64>,
    spread: DMatrix<f64>,
}

pub(super) struct Flow {
    slopes: DMatrix<f64>,
    /// B Bᵀ.
    diffusion: DMatrix<f64>,
    /// The rows of f that vary, and their program.
    forcing: Option<(Vec<usize>, Program)>,
    /// The most panels of the forcing that a unit of time needs at first.
    panel_rate: f64,
    known: HashMap<u64, Rc<Transition>>,
    work: f64,
}

pub(super) struct Law {
    pub(super) mean: DVector<f64>,
    pub(super) covariance: DMatrix<f64>,
}

impl Flow {
    pub(super) fn new(
        [slopes, diffusion]: [DMatrix<f64>; 2],
        forcing: Option<(Vec<usize>, Program)>,
        panel_rate: f64,
    ) -> Self {
        Self { slopes, diffusion, forcing, panel_rate, known: HashMap::new(), work: 0.0 }
    }

    /// Nothing once the work is too much.
    fn spend(&mut self, work: f64) -> Option<()> {
        self.work += work;
        (self.work <= MOST_WORK).then_some(())
    }

    fn spend_products(&mut self, products: u32) -> Option<()> {
        self.spend(f64::from(products) * ((self.slopes.nrows() as f64).powi(3) + NODE_WORK))
    }

    fn norm(&self) -> f64 {
        self.slopes.row_iter().map(|row| row.lp_norm(1)).fold(0.0, f64::max)
    }

    /// A time over which every state decays to rounding, if there is one. The last row is no state.
    pub(super) fn forgetting_time(&mut self) -> Option<f64> {
        /// Over more doublings than this, the squares would lose the slowest rate.
        const MOST_DOUBLINGS: usize = 44;
        let mut time = Some(self.norm().recip()).filter(|time| time.is_normal())?;
        let states = self.slopes.nrows() - 1;
        let mut growth = self.transition(time)?.growth.view((0, 0), (states, states)).into_owned();
        for _ in 0..MOST_DOUBLINGS {
            if growth.iter().all(|entry| entry.abs() < f64::EPSILON * f64::EPSILON) {
                return Some(time);
            }
            self.spend_products(1)?;
            (growth, time) = (&growth * &growth, 2.0 * time);
        }
        None
    }

    /// By scaling and squaring, which for the covariance is Q(2h) = Q(h) + e^(Ah) Q(h) e^(Ah)ᵀ.
    fn transition(&mut self, length: f64) -> Option<Rc<Transition>> {
        let key = (length.to_bits() + (1 << (ROUNDED_BITS - 1))) >> ROUNDED_BITS;
        if let Some(known) = self.known.get(&key) {
            return Some(known.clone());
        }
        let doublings = (self.norm() * length / SHORT).log2().ceil().max(0.0) as u32;
        self.spend_products(2 * TERMS + 3 * doublings.min(u32::MAX / 4))?;
        let step = length / f64::from(doublings).exp2();
        let scaled = &self.slopes * step;
        let mut term = DMatrix::identity(scaled.nrows(), scaled.nrows());
        let mut noise_term = &self.diffusion * step;
        let (mut growth, mut spread) = (term.clone(), noise_term.clone());
        for order in (1..=TERMS).map(f64::from) {
            term = &scaled * term / order;
            let half = &scaled * noise_term / (order + 1.0);
            noise_term = half.transpose() + half;
            growth += &term;
            spread += &noise_term;
        }
        for _ in 0..doublings {
            spread += &growth * &spread * growth.transpose();
            growth = &growth * &growth;
        }
        Some(self.known.entry(key).or_insert(Transition { growth, spread }.into()).clone())
    }

    /// Takes `law` through a stretch in which the forcing is smooth. Nothing if that is too much work.
    pub(super) fn advance(&mut self, law: &mut Law, [from, to]: [f64; 2]) -> Option<()> {
        let transition = self.transition(to - from)?;
        self.spend_products(2)?;
        law.mean = &transition.growth * &law.mean;
        law.covariance =
            &transition.growth * &law.covariance * transition.growth.transpose() + &transition.spread;
        if self.forcing.is_none() {
            return Some(());
        }
        let mut panels = (self.panel_rate * (to - from)).ceil().max(1.0);
        let (mut response, _) = self.response([from, to], panels)?;
        loop {
            panels *= 2.0;
            let (finer, size) = self.response([from, to], panels)?;
            if (&finer - response).iter().zip(&size).all(|(change, size)| change.abs() <= AGREEMENT * size) {
                law.mean += finer;
                return Some(());
            }
            response = finer;
        }
    }

    /// What the forcing adds over so many `panels`, and the greatest size that each row of that has had.
    fn response(&mut self, [from, to]: [f64; 2], panels: f64) -> Option<(DVector<f64>, DVector<f64>)> {
        let (rows, length) = (self.slopes.nrows(), (to - from) / panels);
        self.spend(panels * (NODES as f64 * NODE_WORK / 16.0 + 64.0 * (rows * rows) as f64))?;
        let nodes = GAUSS
            .iter()
            .flat_map(|&[node, weight]| [-node, node].map(|node| [0.5 + 0.5 * node, 0.5 * weight]));
        let nodes: Vec<_> = nodes.collect();
        let later = nodes
            .iter()
            .map(|[share, _]| self.transition((1.0 - share) * length))
            .collect::<Option<Vec<_>>>()?;
        let whole = self.transition(length)?;
        let (forced, program) = self.forcing.as_ref()?;

        let [mut sum, mut size, mut carried] = [(); 3].map(|()| DVector::zeros(rows));
        let (mut times, mut values) = (Lanes::ZERO, vec![Lanes::ZERO; forced.len()]);
        for panel in 0..panels as usize {
            let first = panel * NODES % LANES;
            if first == 0 {
                times.set(|lane| {
                    (from + length * ((panel + lane / NODES) as f64 + nodes[lane % NODES][0])).min(to)
                });
                program.run_each(&times, &[], &mut values);
            }
            carried.gemv(1.0, &whole.growth, &sum, 0.0);
            std::mem::swap(&mut sum, &mut carried);
            for (node, ([_, weight], later)) in nodes.iter().zip(&later).enumerate() {
                for (&row, values) in forced.iter().zip(&values) {
                    sum.axpy(weight * length * values[first + node], &later.growth.column(row), 1.0);
                }
                size.zip_apply(&sum, |size: &mut f64, sum: f64| *size = size.max(sum.abs()));
            }
        }
        sum.iter().all(|sum| sum.is_finite()).then_some((sum, size))
    }
}

/// Columns L with L Lᵀ = `covariance`, the largest first, by Cholesky's method with pivots. There are as many as its rank.
pub(super) fn factor(mut covariance: DMatrix<f64>) -> Vec<DVector<f64>> {
    /// What is left of a variance is rounding under this share of it.
    const ROUNDING: f64 = 1e-14;
    let floors = covariance.diagonal() * ROUNDING;
    let mut columns = Vec::new();
    loop {
        let open = (0..floors.len()).filter(|&row| covariance[(row, row)] > floors[row].max(0.0));
        let Some(pivot) =
            open.max_by(|&a, &b| covariance[(a, a)].total_cmp(&covariance[(b, b)]).then(b.cmp(&a)))
        else {
            return columns;
        };
        let column = covariance.column(pivot) / covariance[(pivot, pivot)].sqrt();
        covariance.ger(-1.0, &column, &column, 1.0);
        covariance[(pivot, pivot)] = 0.0;
        columns.push(column);
    }
}
