//! Statistics of what a contract pays.

use crate::variable::Variable;
use crate::{Market, Payoff, Simulation};
use mlmc_outputs::{Column, Failure, Need, Observed, Prepared, Statistic};

/// What formulas call the discounted payoff.
const PAYOFF: &str = "payoff";

/// The discounted payoff of a contract, as a random variable called `payoff`, with the statistics that are wanted of it.
///
/// Its law is the risk-neutral one. Early exercise and continuous barriers are refused, since only their means are sampled.
///
/// ```
/// use mlmc_finance::mlmc_core::Estimator;
/// use mlmc_finance::mlmc_outputs::{Statistic, estimate};
/// use mlmc_finance::{Gbm, Outcome, Payoff, Side, Simulation};
///
/// let market = Gbm::new(100.0, 0.02, 0.2)?;
/// let call = Payoff::european(Side::Call, 100.0, 1.0)?;
/// let wanted = vec![Statistic::mean("payoff == 0").named("worthless")];
/// let outcome = Outcome::new(&market, &call, &Simulation::default(), wanted)?;
/// let results = estimate(&outcome, &Estimator::absolute(0.002))?;
/// assert!((results["worthless"].estimates[0].value - 0.5).abs() < 0.01);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub struct Outcome<'a> {
    market: &'a dyn Market,
    payoff: &'a Payoff,
    simulation: Simulation,
    variable: Variable,
}

impl<'a> Outcome<'a> {
    /// Checks the `statistics`, and takes no sample.
    ///
    /// # Errors
    ///
    /// If a formula is wrong, or a statistic or the `simulation` asks for times or derivatives.
    pub fn new(
        market: &'a dyn Market,
        payoff: &'a Payoff,
        simulation: &Simulation,
        statistics: Vec<Statistic>,
    ) -> Result<Self, Failure> {
        if simulation.has_greeks() {
            return Err(Failure::Input("Greeks and statistics of the payoff need separate runs".into()));
        }
        let variable = Variable::new(PAYOFF, statistics)?;
        Ok(Self { market, payoff, simulation: simulation.keeping_law(), variable })
    }
}

impl Observed for Outcome<'_> {
    fn statistics(&self) -> &[Statistic] {
        &self.variable.statistics
    }

    fn values(&self, output: usize) -> Option<&[f64]> {
        self.variable.values(output)
    }

    fn conditions(&self) -> String {
        format!("{:?}", self.simulation)
    }

    fn sampler(&self, columns: &[Column], _: Need) -> Result<Prepared, Failure> {
        let pricer = self.market.pricer_with(self.payoff, &self.simulation)?;
        if pricer.hierarchy.is_mean_only || pricer.hierarchy.is_bracket {
            let message = "only the mean of this payoff can be sampled, so it has no other statistic; that is so for early \
                           exercise, and for a barrier that is not monitored on dates";
            return Err(Failure::Input(message.into()));
        }
        let (hierarchy, description) = (pricer.hierarchy.clone(), pricer.description());
        Ok(self.variable.sampler(columns, (pricer, hierarchy), description))
    }
}
