use crate::Proposal;
use crate::plan::Plan;
use mlmc_core::{Estimate, Level};
use std::fmt;

/// The posterior means or statistics, and how their chains went.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Inference {
    /// Of each quantity, or each statistic. A sample in its table of levels is a whole chain, and its cost counts the pilot and the draws.
    pub estimates: Vec<Estimate>,
    /// The largest split R-hat of any parameter or quantity, among 16 chains that began from the prior. Above 1.05 the run is doubtful.
    pub r_hat: f64,
    /// For each estimate, how many independent draws would give its standard error.
    #[doc(alias = "ESS")]
    pub effective_samples: Vec<f64>,
    /// The one that was used.
    pub proposal: Proposal,
    /// Those of each level in the sum.
    pub chains: Vec<ChainSummary>,
    /// The parameters of each, if [some were asked for](crate::Posterior::draws) and no limit ended the run.
    pub draws: Vec<Vec<f64>>,
    /// The same by chain, of which there are up to 16. They have equal lengths, so together they may hold a few more.
    pub draws_by_chain: Vec<Vec<Vec<f64>>>,
}

/// The chains of one level.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct ChainSummary {
    /// The level.
    pub level: usize,
    /// The share of its proposals that the pilot accepted.
    pub acceptance: f64,
    /// The steps of the level below for each proposal, or 0 if it has its own.
    pub subchain: usize,
    /// The steps of a chain that are left out of its average.
    pub burn_in: usize,
    /// Those that are in it.
    pub length: usize,
}

impl ChainSummary {
    pub(crate) fn of(plan: &Plan<'_>, estimate: &Estimate) -> Vec<Self> {
        let mut summaries = Vec::new();
        for own in &estimate.levels {
            let level = if summaries.is_empty() { Level::single(own.level) } else { Level::new(own.level) };
            let height = plan.height_of(level);
            let length = plan.length(level);
            summaries.push(Self {
                level: own.level,
                acceptance: plan.levels[height].acceptance,
                subchain: height.checked_sub(1).map_or(0, |below| plan.rules.subchains[below]),
                burn_in: length.burn_in,
                length: length.kept,
            });
        }
        summaries
    }
}

impl Inference {
    /// The R-hat and a table of the chains, as text.
    pub fn diagnostics(&self) -> String {
        let fewest = self.effective_samples.iter().copied().fold(f64::INFINITY, f64::min);
        let mut text = format!(
            "R-hat {:.3}, at least {fewest:.0} effective samples, proposal {}",
            self.r_hat, self.proposal
        );
        text += "\nlevel acceptance subchain  burn-in   length";
        for ChainSummary { level, acceptance, subchain, burn_in, length } in &self.chains {
            text += &format!("\n{level:>5} {acceptance:>10.2} {subchain:>8} {burn_in:>8} {length:>8}");
        }
        text
    }
}

/// The first estimate in full, a line for each other, and the diagnostics.
impl fmt::Display for Inference {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for (output, estimate) in self.estimates.iter().enumerate() {
            match output {
                0 => writeln!(f, "{estimate}")?,
                _ => writeln!(f, "output {output} {}, {}", estimate.brief(), estimate.status)?,
            }
        }
        f.write_str(&self.diagnostics())
    }
}
