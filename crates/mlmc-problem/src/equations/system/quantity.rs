use mlmc_formula::Id;

/// A number that depends on the path.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(in crate::equations) enum Quantity {
    Integral(Id),
    Maximum(Id),
    At(Id, f64),
    /// The chance, given the steps, that this formula has reached 0 from below.
    Touch(Id),
    ExitTime,
    Stopped,
}
