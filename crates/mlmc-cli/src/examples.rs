/// A built-in problem file. Its first line says what it is, and its second gives its value from another method.
#[derive(Clone, Copy, Debug)]
pub struct Example {
    /// What `mlmc example` calls it.
    pub name: &'static str,
    /// The file.
    pub text: &'static str,
}

macro_rules! examples {
    ($($name:literal),* $(,)?) => {
        &[$(Example { name: $name, text: include_str!(concat!("../problems/", $name, ".toml")) }),*]
    };
}

impl Example {
    /// The gallery of equations.
    pub const EQUATIONS: &[Self] = examples![
        "double-well",
        "short-rate",
        "neuron",
        "doses",
        "epidemic",
        "lorenz",
        "exit",
        "coulomb",
        "chain",
        "spikes",
        "thermostat",
        "flock",
        "ruin",
    ];

    /// Reaction networks.
    pub const NETWORKS: &[Self] = examples!["dimerisation", "schloegl", "bursts"];

    /// Partial differential equations.
    pub const PDES: &[Self] = examples!["heat", "credit", "burgers", "aquifer"];

    /// The plain contracts, one for each method.
    pub const ALL: &[Self] = examples![
        "european",
        "european-put-dividend",
        "asian",
        "digital",
        "lookback",
        "lookback-put",
        "barrier",
        "barrier-near",
        "barrier-up-in-put",
        "basket",
        "basket-digital",
        "heston",
        "heston-no-feller",
        "far-european",
        "far-digital",
        "merton",
        "variance-gamma",
        "nig",
        "cgmy",
        "bermudan",
    ];

    /// Contracts as desks hold them.
    pub const DESK: &[Self] = examples![
        "american",
        "autocallable",
        "cliquet",
        "heston-barrier",
        "bates",
        "sabr",
        "rough-bergomi",
        "book"
    ];

    /// The equations, the networks and the PDEs, then the contracts.
    pub fn every() -> impl Iterator<Item = &'static Self> + Clone {
        Self::EQUATIONS.iter().chain(Self::NETWORKS).chain(Self::PDES).chain(Self::ALL).chain(Self::DESK)
    }

    /// What it is.
    pub fn summary(&self) -> &'static str {
        self.text.lines().next().unwrap_or_default().trim_start_matches("# ")
    }

    /// Its value from another method.
    pub fn reference(&self) -> Option<f64> {
        self.text.split_once("# Reference value: ")?.1.split(' ').next()?.parse().ok()
    }
}
