//! The groups, their shares of the samples, and their weights.
//!
//! With nᵍ samples of a group whose covariance is Cᵍ, let Ψ = Σ nᵍ(Cᵍ)⁻¹. The best weights are βᵍ = nᵍ(Cᵍ)⁻¹Ψ⁻¹e, where e picks the last
//! model. Given the weights, the best counts go as √(Vᵍ/costᵍ), as for levels. Taking turns at the two finds the optimum, since the
//! problem is convex.

use crate::Group;
use crate::statistics::cholesky::{Cholesky, Matrix, dot};

/// At most this many outputs have a say in the choice of groups.
pub(super) const DESIGNED_OUTPUTS: usize = 8;
/// Added to the diagonal of a correlation matrix, so that models which agree still give it an inverse.
const RIDGE: f64 = 1e-10;
/// Up to this many models, every group is a candidate. Beyond, those that are neighbours in cost are.
const MOST_COMBINED: usize = 8;
/// The turns that find the first optimum, and those that mend it after a group has gone.
const FIRST_TURNS: usize = 200;
const LATER_TURNS: usize = 20;
/// A group with under this share of the work is on its way out.
const NEGLIGIBLE: f64 = 1e-4;
/// No more groups than this are weighed one against another.
const MOST_WEIGHED: usize = 24;
/// The driver gives each group about this many samples, needed or not.
const LEAST_SAMPLES: f64 = 24.0;
/// A level has two random streams, so it can lead two groups.
const MOST_LED: usize = 2;

/// Of the models, for one output.
#[derive(Clone)]
pub(super) struct Covariance {
    pub(super) means: Vec<f64>,
    /// What each model is measured in: its standard deviation, or 1 if that is 0.
    scales: Vec<f64>,
    /// The sums of the products of the deviations in those units, over the samples less one.
    matrix: Matrix,
    samples: f64,
}

impl Covariance {
    /// `values` are by sample, and then by model.
    pub(super) fn of(values: &[Vec<f64>]) -> Self {
        let samples = values.len() as f64;
        let column = |model: usize| values.iter().map(|row| row[model]).collect::<Vec<_>>();
        let moments: Vec<_> = (0..values[0].len()).map(|model| crate::Moments::of(&column(model))).collect();
        let means: Vec<_> = moments.iter().map(crate::Moments::mean).collect();
        let scales: Vec<_> =
            moments.iter().map(|own| if own.std_dev() > 0.0 { own.std_dev() } else { 1.0 }).collect();
        let deviations: Matrix = (0..means.len())
            .map(|model| column(model).iter().map(|value| (value - means[model]) / scales[model]).collect())
            .collect();
        let matrix = deviations
            .iter()
            .map(|a| deviations.iter().map(|b| dot(a, b) / (samples - 1.0)).collect())
            .collect();
        Self { means, scales, matrix, samples }
    }

    /// The mean and the standard deviation of the last model.
    pub(super) fn of_last(&self) -> [f64; 2] {
        let last = self.means.len() - 1;
        [self.means[last], self.scales[last] * self.matrix[last][last].sqrt()]
    }

    /// That of the other samples, in the same units.
    pub(super) fn without(&self, sample: &[f64]) -> Self {
        let deviations: Vec<_> =
            (0..sample.len()).map(|model| (sample[model] - self.means[model]) / self.scales[model]).collect();
        let share = self.samples / (self.samples - 1.0).powi(2);
        let mut others = self.clone();
        for (row, a) in others.matrix.iter_mut().zip(&deviations) {
            row.iter_mut().zip(&deviations).for_each(|(entry, b)| *entry -= share * a * b);
        }
        others
    }

    fn inverse(&self, group: Group) -> Matrix {
        let row = |i: usize| group.models().map(|j| self.matrix[i][j] + RIDGE * f64::from(i == j)).collect();
        Cholesky::new(&group.models().map(row).collect::<Matrix>()).inverse()
    }

    /// For each group, the weights of its models in its own units, and the variance of their sum. The `inverses` are the groups'.
    fn solve(&self, allocation: &[(Group, f64)], inverses: &[&Matrix]) -> Vec<(Vec<f64>, f64)> {
        let size = self.means.len();
        let mut information = vec![vec![0.0; size]; size];
        for (&(group, count), inverse) in allocation.iter().zip(inverses) {
            for (i, row) in group.models().zip(*inverse) {
                group.models().zip(row).for_each(|(j, entry)| information[i][j] += count * entry);
            }
        }
        let last: Vec<_> = (0..size).map(|model| f64::from(model == size - 1)).collect();
        let multipliers = Cholesky::new(&information).solve(&last);
        let weigh = |(&(group, count), inverse): (&(Group, f64), &&Matrix)| {
            let own: Vec<_> = group.models().map(|model| count * multipliers[model]).collect();
            let weights: Vec<_> = inverse.iter().map(|row| dot(row, &own)).collect();
            let variance = dot(&weights, &own).max(0.0);
            (weights, variance)
        };
        allocation.iter().zip(inverses).map(weigh).collect()
    }

    /// For each group of `allocation`, the weight of every model's output.
    pub(super) fn weights(&self, allocation: &[(Group, f64)]) -> Matrix {
        let size = self.means.len();
        let inverses: Vec<_> = allocation.iter().map(|&(group, _)| self.inverse(group)).collect();
        let mut all = vec![vec![0.0; size]; allocation.len()];
        for ((own, (weights, _)), (group, _)) in
            all.iter_mut().zip(self.solve(allocation, &inverses.iter().collect::<Vec<_>>())).zip(allocation)
        {
            group
                .models()
                .zip(weights)
                .for_each(|(model, weight)| own[model] = weight * self.scales[size - 1] / self.scales[model]);
        }
        // Rounding in the sums would be a bias, so each model's most sampled group makes it up.
        for model in 0..size {
            let members = (0..allocation.len()).filter(|&number| allocation[number].0.has(model));
            let Some(most) = members.max_by(|&a, &b| allocation[a].1.total_cmp(&allocation[b].1)) else {
                continue;
            };
            all[most][model] += f64::from(model == size - 1) - all.iter().map(|own| own[model]).sum::<f64>();
        }
        all
    }
}

#[derive(Clone, Copy)]
pub(super) enum Candidates {
    /// Groups of one model or two.
    Pairs,
    Any,
}

impl Candidates {
    fn groups(self, costs: &[f64]) -> Vec<Group> {
        let size = costs.len();
        let mut order: Vec<_> = (0..size).collect();
        order.sort_by(|&a, &b| costs[a].total_cmp(&costs[b]));
        let ends = (0..size).flat_map(|last| (0..=last).map(move |first| (first, last)));
        match self {
            Self::Pairs => ends.map(|(first, last)| Group::of([first, last])).collect(),
            Self::Any if size <= MOST_COMBINED => (1..1 << size).map(Group).collect(),
            Self::Any => ends.map(|(first, last)| Group::of(order[first..=last].iter().copied())).collect(),
        }
    }
}

/// An output's covariance, and its tolerance.
pub(super) type Output<'a> = (&'a Covariance, f64);

#[derive(Clone)]
struct Member {
    group: Group,
    cost: f64,
    /// For a total work of 1.
    count: f64,
    /// For each output.
    inverses: std::rc::Rc<[Matrix]>,
}

#[derive(Clone)]
pub(super) struct Design<'a> {
    outputs: &'a [Output<'a>],
    members: Vec<Member>,
    /// What meets every tolerance.
    work: f64,
}

impl<'a> Design<'a> {
    /// The best among the `candidates`, for the total that `work` gives a design. That decides which groups are worth starting.
    pub(super) fn best(
        outputs: &'a [Output<'a>],
        costs: &[f64],
        candidates: Candidates,
        work: impl Fn(&Self) -> f64,
    ) -> Self {
        let member = |group: Group| {
            let cost: f64 = group.models().map(|model| costs[model]).sum();
            Member {
                group,
                cost,
                count: cost.recip(),
                inverses: outputs.iter().map(|(covariance, _)| covariance.inverse(group)).collect(),
            }
        };
        let mut design =
            Self { outputs, members: candidates.groups(costs).into_iter().map(member).collect(), work: 0.0 };
        design.improve(FIRST_TURNS);
        let last = costs.len() - 1;
        let top = design.top().group;
        design.members.sort_by(|a, b| (b.count * b.cost).total_cmp(&(a.count * a.cost)));
        let mut rank = 0;
        design.members.retain(|member| {
            rank += 1;
            member.group == top || (rank <= MOST_WEIGHED && member.count * member.cost > NEGLIGIBLE)
        });
        design.improve(LATER_TURNS);

        let (total, least) = (work(&design), design.work);
        let price = |design: &Self| {
            let unneeded = design
                .members
                .iter()
                .map(|member| member.cost * (LEAST_SAMPLES - total * member.count).max(0.0));
            total * design.work / least + unneeded.sum::<f64>()
        };
        loop {
            let led = |leader: usize| {
                design.members.iter().filter(|member| member.group.leader() == leader).count()
            };
            let crowded = (0..=last).find(|&leader| led(leader) > MOST_LED);
            let may_go = |&number: &usize| {
                let leader = design.members[number].group.leader();
                crowded.is_none_or(|crowded| leader == crowded) && (leader < last || led(last) > 1)
            };
            let fewer = (0..design.members.len()).filter(may_go).map(|number| design.without(number));
            match fewer.min_by(|a, b| price(a).total_cmp(&price(b))) {
                Some(fewer) if crowded.is_some() || price(&fewer) < price(&design) => design = fewer,
                _ => return design,
            }
        }
    }

    fn without(&self, number: usize) -> Self {
        let mut fewer = self.clone();
        fewer.members.remove(number);
        fewer.improve(LATER_TURNS);
        fewer
    }

    fn improve(&mut self, turns: usize) {
        /// A count is kept above 0, or its group could never come back.
        const LEAST_ROOT: f64 = 1e-9;
        for _ in 0..turns {
            let allocation: Vec<_> = self.members.iter().map(|member| (member.group, member.count)).collect();
            // For each output and group, the variance of a sample in squared tolerances.
            let variances = |(output, (covariance, tolerance)): (usize, &Output<'_>)| {
                let inverses: Vec<_> = self.members.iter().map(|member| &member.inverses[output]).collect();
                let unit = (covariance.of_last()[1] / tolerance).powi(2);
                covariance
                    .solve(&allocation, &inverses)
                    .into_iter()
                    .map(|(_, variance)| unit * variance)
                    .collect()
            };
            let variances: Matrix = self.outputs.iter().enumerate().map(variances).collect();
            let root = |(number, member): (usize, &Member)| {
                (member.cost * variances.iter().map(|own| own[number]).sum::<f64>()).sqrt()
            };
            let roots: Vec<_> = self.members.iter().enumerate().map(root).collect();
            let sum: f64 = roots.iter().sum();
            for (member, root) in self.members.iter_mut().zip(roots) {
                member.count = (root / sum).max(LEAST_ROOT) / member.cost;
            }
            let work = |own: &Vec<f64>| {
                own.iter().zip(&self.members).map(|(variance, member)| variance / member.count).sum()
            };
            self.work = variances.iter().map(work).fold(0.0, f64::max);
        }
    }

    /// The same figure for plain levels from `base` up.
    pub(super) fn plain_work(outputs: &[Output<'_>], costs: &[f64], base: usize) -> f64 {
        let work = |(Covariance { scales, matrix, .. }, tolerance): &Output<'_>| {
            let entry = |i: usize, j: usize| scales[i] / tolerance * scales[j] / tolerance * matrix[i][j];
            let correction = |l: usize| {
                ((entry(l, l) + entry(l - 1, l - 1) - 2.0 * entry(l, l - 1)).max(0.0)
                    * (costs[l] + costs[l - 1]))
                    .sqrt()
            };
            ((entry(base, base) * costs[base]).sqrt() + (base + 1..costs.len()).map(correction).sum::<f64>())
                .powi(2)
        };
        outputs.iter().map(work).fold(0.0, f64::max)
    }

    pub(super) fn work(&self) -> f64 {
        self.work
    }

    /// The most sampled of the groups that have the last model. The pilot's samples are its first.
    fn top(&self) -> &Member {
        let key = |member: &Member| (member.group.leader(), member.count);
        self.members
            .iter()
            .fold(&self.members[0], |top, member| if key(member) > key(top) { member } else { top })
    }

    pub(super) fn count_of_top(&self, work: f64) -> f64 {
        work * self.top().count
    }

    /// The groups with their counts. They are in the order of their leaders, and then of their counts, so the top one is last.
    pub(super) fn allocation(&self) -> Vec<(Group, f64)> {
        let mut allocation: Vec<_> = self.members.iter().map(|member| (member.group, member.count)).collect();
        allocation.sort_by(|a, b| a.0.leader().cmp(&b.0.leader()).then(a.1.total_cmp(&b.1)));
        allocation
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The savings for x, …, x⁵ on the unit interval, which cost 10⁻⁴, …, 1.
    #[test]
    fn known_covariances_give_the_known_savings() {
        let powers = [1.0, 2.0, 3.0, 4.0, 5.0];
        let entry = |i: f64, j: f64| 1.0 / (i + j + 1.0) - 1.0 / ((i + 1.0) * (j + 1.0));
        let scales: Vec<_> = powers.iter().map(|&i| entry(i, i).sqrt()).collect();
        let matrix = powers
            .map(|i| powers.map(|j| entry(i, j) / (entry(i, i) * entry(j, j)).sqrt()).to_vec())
            .to_vec();
        let covariance = Covariance { means: vec![0.0; 5], scales, matrix, samples: 1e9 };
        let outputs = [(&covariance, entry(5.0, 5.0).sqrt())];
        let costs = powers.map(|power| 10f64.powf(power - 5.0));
        let saving = |candidates| Design::best(&outputs, &costs, candidates, |_| 1e9).work().recip();
        assert!((Design::plain_work(&outputs, &costs, 0).recip() - 20.9).abs() < 0.1);
        assert!((saving(Candidates::Pairs) - 30.9).abs() < 0.2, "{}", saving(Candidates::Pairs));
        assert!((saving(Candidates::Any) / 232.0 - 1.0).abs() < 0.02, "{}", saving(Candidates::Any));
    }
}
