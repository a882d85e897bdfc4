//! Statistics of what a contract pays.

use crate::{Market, Payoff, Pricer, Simulation};
use mlmc_core::{Batch, Hierarchy, Level, LevelSampler, Noise, SampleError};
use mlmc_formula::{
    Binary, Bindings, Definitions, FormulaError, Graph, Id, Label, Place, Program, Slot, Vocabulary,
};
use mlmc_outputs::{Column, Failure, Need, Observed, Prepared, Source, Statistic, width_anywhere};
use sde_core::{LANES, Lanes};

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
    statistics: Vec<Statistic>,
    graph: Graph,
    /// The formula of each statistic, and where its distribution is wanted if that was said.
    formulas: Vec<Id>,
    points: Vec<Option<Vec<f64>>>,
}

#[derive(Default)]
struct Names {
    graph: Graph,
    definitions: Definitions,
}

impl Vocabulary for Names {
    type Role = ();

    fn definitions(&self) -> &Definitions {
        &self.definitions
    }

    fn parts(&mut self) -> (&mut Graph, &mut Definitions) {
        (&mut self.graph, &mut self.definitions)
    }

    fn built_ins(&self) -> Vec<&str> {
        vec![PAYOFF]
    }

    fn built_in(&mut self, label: &Label, _: &Place, _: &Bindings) -> Result<Option<Id>, FormulaError> {
        Ok((label.name == PAYOFF && label.indices.is_empty()).then(|| self.graph.input(Slot::new(0, 0))))
    }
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
        let mut names = Names::default();
        let (mut formulas, mut points) = (Vec::new(), Vec::new());
        for statistic in &statistics {
            let formula = statistic.of.lower(&mut names)?;
            let has_time = statistic.times.is_some() || names.graph.reads_time(formula);
            if has_time || statistic.derivative.is_some() || statistic.measure.is_sobol() {
                return Err(statistic
                    .of
                    .place
                    .error("a payoff has no time, `times`, `derivative` or Sobol index")
                    .into());
            }
            formulas.push(formula);
            let at = statistic
                .at
                .as_ref()
                .map(|at| at.values(0.0, |value| names.number(value, &Bindings::default())));
            points.push(at.transpose()?);
        }
        let simulation = simulation.keeping_law();
        Ok(Self { market, payoff, simulation, statistics, graph: names.graph, formulas, points })
    }
}

impl Observed for Outcome<'_> {
    fn statistics(&self) -> &[Statistic] {
        &self.statistics
    }

    fn values(&self, output: usize) -> Option<&[f64]> {
        self.points[output].as_deref()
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
        let is_known = pricer.hierarchy.bound == Some(0.0);
        let mut graph = self.graph.clone();
        let (mut roots, mut widths) = (Vec::new(), Vec::new());
        for column in columns {
            let (Source::Output(number) | Source::State(number)) = column.source;
            let formula = self.formulas[number];
            widths.push(column.width(if is_known { Some(0.0) } else { width_anywhere(&graph, formula) }));
            roots.push(column.at_most.map_or(formula, |most| {
                let most = graph.constant(most);
                graph.binary(Binary::LessOrEqual, formula, most)
            }));
        }
        let description = pricer.description();
        let sampler = Functions { pricer, program: Program::new(&graph, &roots), outputs: roots.len() };
        Ok(Prepared::new(sampler, description).within(widths, None))
    }
}

/// The sampler of some functions of the payoff.
struct Functions {
    pricer: Pricer,
    program: Program,
    outputs: usize,
}

impl Functions {
    /// Writes the functions of `payoffs` into one `side` of `batch`.
    fn apply(&self, payoffs: &[f64], batch: &mut Batch, side: fn(&mut Batch, usize) -> &mut [f64]) {
        let mut values = vec![Lanes::ZERO; self.outputs];
        for (number, payoffs) in payoffs.chunks(LANES).enumerate() {
            let mut row = Lanes::ZERO;
            row[..payoffs.len()].copy_from_slice(payoffs);
            self.program.run(0.0, &[&[row]], &mut values);
            for (output, values) in values.iter_mut().enumerate() {
                // A comparison would hide a payoff that is not finite.
                values.update(|lane, value| if row[lane].is_finite() { value } else { row[lane] });
                values.store(&mut side(batch, output)[number * LANES..]);
            }
        }
    }
}

impl LevelSampler for Functions {
    fn sample(&self, level: Level, noise: &mut Noise, batch: &mut Batch) -> Result<(), SampleError> {
        let mut payoffs = Batch::new(level, batch.len(), 1);
        self.pricer.sample(level, noise, &mut payoffs)?;
        batch.add_counts(&payoffs);
        self.apply(payoffs.fine(0), batch, Batch::fine_mut);
        if level.is_coupled() {
            self.apply(payoffs.coarse(0), batch, Batch::coarse_mut);
        }
        Ok(())
    }

    fn cost(&self, level: Level) -> f64 {
        self.pricer.cost(level)
    }

    fn outputs(&self) -> usize {
        self.outputs
    }

    fn hierarchy(&self) -> Hierarchy {
        self.pricer.hierarchy.clone().bound(None)
    }
}
