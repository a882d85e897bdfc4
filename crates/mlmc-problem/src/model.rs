use mlmc_finance::Market;
use mlmc_umbridge::SimulatorBuilder;

/// What a `[model]` table describes.
pub(crate) enum Model {
    /// They are read together with their outputs.
    Equations,
    Reactions,
    Sbml,
    Market(Box<dyn Market + Sync>),
    Outside(SimulatorBuilder),
}
