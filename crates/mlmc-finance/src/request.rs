use crate::curves::Setting;
use crate::pin::Pin;
use crate::wanted::Wanted;
use crate::{Payoff, Simulation};

/// What is to be priced.
#[derive(Clone, Debug)]
pub(crate) struct Request {
    pub(crate) setting: Setting,
    pub(crate) payoff: Payoff,
    pub(crate) simulation: Simulation,
    /// The derivatives, in the order of their outputs.
    pub(crate) wanted: Vec<Wanted>,
    /// Set if this is another request with an input moved.
    pub(crate) pin: Option<Pin>,
    /// Whether to sample as the first release did, for its checkpoints.
    pub(crate) is_first_revision: bool,
}
