/// How much of the law of the true path a scheme has.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Exactness {
    /// It converges as the step shrinks.
    Approximate,
    /// It has the right law at the ends of the steps.
    InLaw,
    /// At the ends of the steps it is the very solution that its Brownian path drives.
    AtSteps,
    /// It is exact there, and the path is a Brownian bridge in between.
    BetweenSteps,
}
