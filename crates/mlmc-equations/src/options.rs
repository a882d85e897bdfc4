use mlmc_couplings::sde_core::Stepping;

/// Whether a spring holds the fine and the coarse path together, for dynamics that part them.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Spring {
    /// There is none.
    Off,
    /// There is one, whose stiffness a pilot finds.
    On,
    /// There is one of this stiffness.
    Stiffness(f64),
}

/// Overrides how the paths are made. What is not set is chosen. `docs/equations.md` says when each is worth setting.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Options {
    /// The scheme.
    pub scheme: Option<Stepping>,
    /// The steps on level 0.
    pub steps: Option<u64>,
    /// How many fine steps make a coarse one.
    pub refinement: Option<usize>,
    /// Whether the jumps of an output may be replaced by their conditional expectations. By default they may.
    pub smoothing: bool,
    /// Whether rare paths may be favoured. By default they may.
    pub importance_sampling: bool,
    /// Whether each fine path has an antithetic twin.
    pub twin: Option<bool>,
    /// Whether there is a spring.
    pub spring: Option<Spring>,
    /// Makes the steps adaptive, with this tolerance for a step's error on level 0.
    pub adaptive: Option<f64>,
    /// The times that the steps must land on, in place of those at which a coefficient is seen to jump.
    pub landings: Option<Vec<f64>>,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            scheme: None,
            steps: None,
            refinement: None,
            smoothing: true,
            importance_sampling: true,
            twin: None,
            spring: None,
            adaptive: None,
            landings: None,
        }
    }
}
