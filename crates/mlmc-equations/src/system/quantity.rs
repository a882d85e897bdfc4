use mlmc_formula::Id;

/// A number that depends on the path.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Quantity {
    Integral(Id),
    Maximum(Id),
    /// When that was first reached.
    TimeOfMaximum(Id),
    At(Id, f64),
    /// The chance, given the steps, that this formula has reached 0 from below, or has fallen to minus this width.
    Touch(Id, f64),
    ExitTime,
    Stopped,
}

impl Quantity {
    /// What it follows along the path.
    pub(crate) fn formula(mut self) -> Option<Id> {
        self.formula_mut().copied()
    }

    pub(crate) fn formula_mut(&mut self) -> Option<&mut Id> {
        match self {
            Self::Integral(inner)
            | Self::Maximum(inner)
            | Self::TimeOfMaximum(inner)
            | Self::At(inner, _)
            | Self::Touch(inner, _) => Some(inner),
            Self::ExitTime | Self::Stopped => None,
        }
    }
}
