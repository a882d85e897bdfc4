use mlmc_finance::Market;

/// What a `[model]` table describes.
pub(crate) enum Model {
    /// They are read together with their outputs.
    Equations,
    Reactions,
    Sbml,
    Pde(crate::pdes::Class),
    Outside,
    Market(Box<dyn Market + Sync>),
}
