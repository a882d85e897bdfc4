//! What the value of a script and its hedge are regressed on.
//!
//! Any number that describes a path may matter: a price, a variance, a variable of the script, or an amount on offer. A pilot keeps
//! those that vary on a date and repeat no other. The features are polynomials in them.

use crate::functional::ACCOUNT_ROWS;
use crate::script::Compiled;
use crate::underlying::{HEAVY_TAIL, Underlying};
use mlmc_couplings::Layout;
use sde_core::{Lanes, Vector};

/// The functions that the holding of one martingale is regressed on.
pub(super) const HOLDINGS: usize = 6;
/// In a larger basket the hedge holds only the underlying.
const MOST_HEDGED: usize = 8;
/// A pilot looks at no more of the assets, of the variables, or of the other rows of the state than this.
const MOST_OF_A_KIND: usize = 8;
const MOST_DESCRIPTORS: usize = 8;
/// The highest power of each descriptor, in their order.
const DEGREES: [usize; MOST_DESCRIPTORS] = [7, 5, 3, 3, 3, 3, 2, 2];
/// The products of two of this many first descriptors go up to the third degree, and other products to the second.
const LEADING: usize = 4;
/// A descriptor is squeezed into (−1, 1), so that no far path sways the fit. It is halfway there at about this many standard deviations.
const SQUEEZE: f64 = 1.0;
/// Two descriptors with a higher correlation than this are taken for the same.
const SAME: f64 = 0.9999;
/// One that varies by less than this share of its mean is taken for a constant.
const LEAST_SPREAD: f64 = 1e-9;

/// Gives the numbers that describe a path, with those that are likely to matter most first.
pub(super) struct Describer {
    weights: Vec<f64>,
    /// Today's prices, if the script sees the assets of a basket apart.
    spots: Option<Vec<f64>>,
    /// The value of each holding of the underlying today.
    holdings: Vec<f64>,
    /// The rows of the state that are no prices, and then those of the variables.
    rows: Vec<usize>,
    pub(super) martingales: usize,
}

impl Describer {
    pub(super) fn new(script: &Compiled, underlying: &Underlying, layout: &Layout) -> Self {
        let Underlying { setting, weights, .. } = underlying;
        let spots: Vec<_> = setting.assets.iter().map(|asset| asset.spot).collect();
        let (assets, first_variable) = (spots.len(), layout.memory.start + ACCOUNT_ROWS);
        let sees_each = script.assets() > 0 && assets > 1;
        let variables = first_variable..first_variable + script.code.own_variables;
        // A cash dividend can be cut short, and the gains on a price with a heavy tail would add more noise than they remove.
        let horizon = script.dates()[script.dates().len() - 1];
        let is_hedged =
            setting.cash.is_empty() && underlying.has_variance && underlying.variance * horizon < HEAVY_TAIL;
        Self {
            weights: weights.clone(),
            holdings: weights.iter().zip(&spots).map(|(weight, spot)| weight * spot).collect(),
            rows: (assets..layout.state.end)
                .take(assets.min(MOST_OF_A_KIND))
                .chain(variables.take(MOST_OF_A_KIND))
                .collect(),
            martingales: match (is_hedged, sees_each && assets <= MOST_HEDGED) {
                (false, _) => 0,
                (true, false) => 1,
                (true, true) => assets,
            },
            spots: sees_each.then_some(spots),
        }
    }

    /// The best, the worst, the second best and the second worst return, where the script sees the assets apart.
    fn ranks(&self) -> usize {
        if self.spots.is_some() { 4 } else { 0 }
    }

    pub(super) fn count(&self) -> usize {
        self.ranks() + 1 + self.rows.len() + 2 + self.weights.len().min(MOST_OF_A_KIND)
    }

    /// Writes the ranks, the underlying, its further rows, the two `amounts` and the `prices`.
    pub(super) fn describe(
        &self,
        states: &[Lanes],
        prices: &[Lanes],
        amounts: &[Option<Lanes>; 2],
        descriptors: &mut [Lanes],
    ) {
        let (ranks, others) = descriptors.split_at_mut(self.ranks());
        if let Some(spots) = &self.spots {
            ranks.copy_from_slice(&[f64::MIN, f64::MAX, f64::MIN, f64::MAX].map(Lanes::splat));
            for (price, &spot) in prices.iter().zip(spots) {
                Vector::update_lanes(
                    ranks,
                    #[inline(always)]
                    move |lane, [best, worst, second_best, second_worst]: [f64; 4]| {
                        let own = price[lane] / spot;
                        [
                            best.max(own),
                            worst.min(own),
                            second_best.max(best.min(own)),
                            second_worst.min(worst.max(own)),
                        ]
                    },
                );
            }
        }
        others[0] = Lanes::ZERO;
        self.weights.iter().zip(prices).for_each(|(&weight, price)| others[0].add_scaled(weight, price));
        let amounts = amounts.iter().map(|amount| amount.as_ref().unwrap_or(&Lanes::ZERO));
        let rest = self.rows.iter().map(|&row| &states[row]).chain(amounts).chain(prices);
        others[1..].iter_mut().zip(rest).for_each(|(descriptor, row)| descriptor.set(|lane| row[lane]));
    }

    /// Each asset over its forward, or else the underlying's holdings of those.
    pub(super) fn write_martingales(&self, prices: &[Lanes], deflators: &[f64], martingales: &mut [Lanes]) {
        martingales.fill(Lanes::ZERO);
        for (asset, (price, deflator)) in prices.iter().zip(deflators).enumerate() {
            match &mut *martingales {
                [] => {}
                [whole] => whole.add_scaled(self.holdings[asset] * deflator, price),
                each => each[asset].add_scaled(*deflator, price),
            }
        }
    }

    /// `leading` are the first squeezed descriptors. Nothing is held where the contract is not `alive`.
    pub(super) fn write_holdings(
        &self,
        (prices, descriptors): (&[Lanes], &[Lanes]),
        leading: &[Lanes; 3],
        alive: &Lanes,
        holdings: &mut [Lanes],
    ) {
        let [first, second, third] = leading;
        let Some(spots) = self.spots.as_ref().filter(|_| self.martingales > 1) else {
            if !holdings.is_empty() {
                Vector::set_lanes(
                    holdings,
                    #[inline(always)]
                    move |lane| {
                        let own = first[lane];
                        [alive[lane], own, own * own, own * own * own, second[lane], third[lane]]
                    },
                );
            }
            return;
        };
        let (best, worst) = (&descriptors[0], &descriptors[1]);
        for ((holdings, price), &spot) in holdings.chunks_exact_mut(HOLDINGS).zip(prices).zip(spots) {
            Vector::set_lanes(
                holdings,
                #[inline(always)]
                move |lane| {
                    let (own, alive) = (price[lane] / spot, alive[lane]);
                    let (if_best, if_worst) =
                        (alive * f64::from(own >= best[lane]), alive * f64::from(own <= worst[lane]));
                    [alive, first[lane], if_best, if_best * first[lane], if_worst, if_worst * second[lane]]
                },
            );
        }
    }
}

/// For each descriptor that a date keeps: its number, its mean, and 1 over its standard deviation.
pub(super) struct Basis(pub(super) Vec<f64>);

impl Basis {
    /// From all the descriptors of some `sets` of paths.
    pub(super) fn fitted_to(sets: &[Vec<Lanes>]) -> Self {
        let (mut numbers, mut kept): (_, Vec<Vec<f64>>) = (Vec::new(), Vec::new());
        for descriptor in 0..sets.first().map_or(0, Vec::len) {
            let values: Vec<f64> = sets.iter().flat_map(|set| set[descriptor].iter().copied()).collect();
            // What a formula gives on a path that has ended may be no number.
            let finite = || values.iter().filter(|value| value.is_finite());
            let count = finite().count() as f64;
            let mean = finite().sum::<f64>() / count;
            let std_dev = (finite().map(|value| (value - mean).powi(2)).sum::<f64>() / count).sqrt();
            let standard: Vec<_> = values
                .iter()
                .map(|value| if value.is_finite() { (value - mean) / std_dev } else { 0.0 })
                .collect();
            let repeats = |other: &Vec<f64>| {
                other.iter().zip(&standard).map(|(a, b)| a * b).sum::<f64>().abs() > SAME * count
            };
            if std_dev > LEAST_SPREAD * mean.abs()
                && std_dev.is_finite()
                && kept.len() < MOST_DESCRIPTORS
                && !kept.iter().any(repeats)
            {
                numbers.extend([descriptor as f64, mean, 1.0 / std_dev]);
                kept.push(standard);
            }
        }
        Self(numbers)
    }

    fn kept(&self) -> &[[f64; 3]] {
        let kept = self.0.as_chunks().0;
        &kept[..kept.len().min(MOST_DESCRIPTORS)]
    }

    pub(super) fn features(&self) -> usize {
        let pairs = |count: usize| count * count.saturating_sub(1) / 2;
        let count = self.kept().len();
        count + DEGREES[..count].iter().sum::<usize>() + pairs(count) + 2 * pairs(count.min(LEADING))
    }

    /// Writes each of its `descriptors`, the powers of those once they are squeezed, and products of two. All are 0 where the contract is
    /// not `alive`. It returns the first three of the squeezed ones.
    pub(super) fn write_features(
        &self,
        descriptors: &[Lanes],
        alive: &Lanes,
        features: &mut [Lanes],
    ) -> [Lanes; 3] {
        let (count, mut squeezed) = (self.kept().len(), [Lanes::ZERO; MOST_DESCRIPTORS]);
        let (linear, products) = features.split_at_mut(count);
        for ((&[number, mean, scale], linear), squeezed) in self.kept().iter().zip(linear).zip(&mut squeezed)
        {
            let values = descriptors.get(number as usize).unwrap_or(&Lanes::ZERO);
            linear.set(
                #[inline(always)]
                move |lane| {
                    if (alive[lane] > 0.0) & values[lane].is_finite() {
                        scale * (values[lane] - mean)
                    } else {
                        0.0
                    }
                },
            );
            squeezed.set(
                #[inline(always)]
                |lane| linear[lane] / (linear[lane] * linear[lane] + 3.0 * SQUEEZE * SQUEEZE).sqrt(),
            );
        }
        let mut products = products.iter_mut();
        let mut write = |one: &Lanes, other: &Lanes| {
            let product = products.next()?;
            product.set(move |lane| one[lane] * other[lane]);
            Some(&*product)
        };
        for (number, own) in squeezed[..count].iter().enumerate() {
            (0..DEGREES[number]).try_fold(alive, |lower, _| write(lower, own));
            for other in &squeezed[..number] {
                if let Some(both) = write(own, other).filter(|_| number < LEADING) {
                    write(both, own);
                    write(both, other);
                }
            }
        }
        products.for_each(|unused| unused.set(|_| 0.0));
        [squeezed[0], squeezed[1], squeezed[2]]
    }
}
