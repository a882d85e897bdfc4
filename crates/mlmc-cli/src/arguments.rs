use clap::{Args, Parser};
use mlmc_core::{Method, Precision};
use mlmc_finance::{Greek, Parameter};
use mlmc_problem::choose;
use std::path::PathBuf;

/// Expectations for your own equations, reaction networks, option contracts or your own simulator, by multilevel Monte Carlo, with an error bar that includes the bias.
///
/// Exit status: 0 converged or the budget spent, 2 bad input, 3 stopped short of the tolerance, 1 anything else.
#[derive(Debug, Parser)]
#[command(name = "mlmc", version)]
pub(crate) enum Command {
    /// Solve a problem file to a tolerance
    Run(Run),
    /// Sample every level, and show the rates and the checks
    Diagnose(Diagnose),
    /// Write or draw sample paths of an equation or a network
    Paths(Paths),
    /// Print a store of a simulator's evaluations as CSV
    Export {
        /// The file that `run --store` wrote
        store: PathBuf,
    },
    /// List the built-in problem files, or print one
    Example {
        /// The one to print
        name: Option<String>,
    },
}

#[derive(Debug, Args)]
pub(crate) struct Shared {
    /// The problem file, or - for standard input
    pub(crate) file: PathBuf,
    /// Override a parameter, a start or another value of the model or the payoff
    #[arg(long = "set", value_name = "NAME=VALUE", value_parser = setting)]
    pub(crate) settings: Vec<(String, String)>,
    /// auto, euler or milstein; for contracts also exact, series or qe; for equations also tamed, exponential,
    /// implicit, second-order or runge-kutta. For networks auto, exact or tau-leaping
    #[arg(long, value_name = "NAME")]
    pub(crate) scheme: Option<String>,
    /// The seed [default: 0]
    #[arg(long, value_name = "N")]
    pub(crate) seed: Option<u64>,
    /// How many threads to use [default: one for each core]
    #[arg(long, value_name = "N")]
    pub(crate) threads: Option<usize>,
    /// Stop after this long, with what there is so far
    #[arg(long, value_name = "S")]
    pub(crate) max_seconds: Option<f64>,
    /// Stop after this much work, in the unit of the result's cost, with what there is so far
    #[arg(long, value_name = "W")]
    pub(crate) max_work: Option<f64>,
}

fn setting(text: &str) -> Result<(String, String), &'static str> {
    let (name, value) = text.split_once('=').ok_or("write a name and a value, as in `--set sigma=0.3`")?;
    Ok((name.into(), value.into()))
}

#[derive(Debug, Args)]
#[command(allow_negative_numbers = true)]
pub(crate) struct Run {
    /// The root-mean-square error to reach, bias included
    #[arg(long, value_name = "E", conflicts_with = "rel_eps")]
    pub(crate) eps: Option<f64>,
    /// The same as a fraction of the value [default: 0.001]
    #[arg(long, value_name = "R")]
    pub(crate) rel_eps: Option<f64>,
    /// Reach the least error that this much work allows, in the unit of the result's cost
    #[arg(long, value_name = "W", conflicts_with_all = ["eps", "rel_eps"])]
    pub(crate) budget: Option<f64>,
    /// Reach the least error that this much time allows
    #[arg(long, value_name = "S", conflicts_with_all = ["eps", "rel_eps", "budget"])]
    pub(crate) budget_seconds: Option<f64>,
    /// auto, mc, qmc, mlmc, mlqmc, unbiased, ml2r, weighted or blue
    #[arg(long, value_name = "NAME", value_parser = |name: &str| choose(name, Method::KNOWN))]
    pub(crate) estimator: Option<Method>,
    /// auto, double, or mixed: most samples in f32 on approximate normals, corrected by a few exact ones
    #[arg(long, value_name = "NAME", value_parser = |name: &str| choose(name, Precision::ALL))]
    pub(crate) precision: Option<Precision>,
    /// Also estimate these, from the same paths: delta, gamma, vega, rho, theta, and for each asset deltas, vegas
    #[arg(long, value_name = "NAMES", value_delimiter = ',', value_parser = |name: &str| choose(name, Greek::KNOWN))]
    pub(crate) greeks: Vec<Greek>,
    /// Also estimate the derivatives of the price by these parameters of its model, such as kappa or jump_rate
    #[arg(long, value_name = "NAMES", value_delimiter = ',', value_parser = |name: &str| choose(name, Parameter::ALL))]
    pub(crate) sensitivities: Vec<Parameter>,
    /// The finest level allowed
    #[arg(long, value_name = "L")]
    pub(crate) max_level: Option<usize>,
    /// Take the choices of an earlier run in place of their pilots, from the JSON that it printed
    #[arg(long, value_name = "FILE")]
    pub(crate) plan: Option<PathBuf>,
    /// Keep the samples in this file, and resume from it if it is there
    #[arg(long, value_name = "FILE")]
    pub(crate) checkpoint: Option<PathBuf>,
    /// Write it this often [default: about every second]
    #[arg(long, value_name = "S", requires = "checkpoint")]
    pub(crate) checkpoint_seconds: Option<f64>,
    /// Keep each evaluation of a simulator in this file, and make none that it has
    #[arg(long, value_name = "FILE")]
    pub(crate) store: Option<PathBuf>,
    /// Print the plan of a run on a simulator and its projected cost, and evaluate nothing
    #[arg(long, conflicts_with_all = ["plot", "csv"])]
    pub(crate) dry_run: bool,
    /// The same, after taking the pilot that the plan depends on
    #[arg(long, conflicts_with_all = ["plot", "csv", "dry_run"])]
    pub(crate) pilot: bool,
    /// Draw each time course and distribution, with its band
    #[arg(long, value_name = "OUT.svg")]
    pub(crate) plot: Option<PathBuf>,
    /// Write a row for each estimate
    #[arg(long, value_name = "OUT.csv")]
    pub(crate) csv: Option<PathBuf>,
    /// Print JSON
    #[arg(long)]
    pub(crate) json: bool,
    #[command(flatten)]
    pub(crate) shared: Shared,
}

#[derive(Debug, Args)]
#[command(allow_negative_numbers = true)]
pub(crate) struct Diagnose {
    /// Sample levels 0 to L [default: up to 256 times the steps of level 0]
    #[arg(long, value_name = "L")]
    pub(crate) levels: Option<usize>,
    /// The samples on each level [default: 100000, or fewer if they are dear]
    #[arg(long, value_name = "N")]
    pub(crate) samples: Option<u64>,
    /// Add a table of the cost of reaching each of these tolerances
    #[arg(long, value_name = "A,B,C", value_delimiter = ',')]
    pub(crate) eps: Vec<f64>,
    /// Draw the six-panel convergence figure
    #[arg(long, value_name = "OUT.svg")]
    pub(crate) plot: Option<PathBuf>,
    /// Print JSON
    #[arg(long)]
    pub(crate) json: bool,
    #[command(flatten)]
    pub(crate) shared: Shared,
}

#[derive(Debug, Args)]
#[command(allow_negative_numbers = true)]
pub(crate) struct Paths {
    /// How many paths [default: 10]
    #[arg(long, value_name = "N")]
    pub(crate) count: Option<usize>,
    /// How many even steps in time to give them at [default: 200]
    #[arg(long, value_name = "N")]
    pub(crate) times: Option<usize>,
    /// A state to show; repeat it for more [default: the first six]
    #[arg(long, value_name = "STATE")]
    pub(crate) of: Vec<String>,
    /// The last time [default: the horizon, or a time by which nearly all paths have stopped]
    #[arg(long, value_name = "T")]
    pub(crate) until: Option<f64>,
    /// Draw them
    #[arg(long, value_name = "OUT.svg")]
    pub(crate) plot: Option<PathBuf>,
    /// Write them here. With neither this nor --plot, they are printed
    #[arg(long, value_name = "OUT.csv")]
    pub(crate) csv: Option<PathBuf>,
    #[command(flatten)]
    pub(crate) shared: Shared,
}
