use crate::curves::Setting;
use crate::pin::Pin;
use crate::wanted::Wanted;
use crate::{Payoff, Simulation};

pub(crate) const LATEST_REVISION: u64 = 2;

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
    /// The last revision of the sampling that it may take. An earlier one than [`LATEST_REVISION`] serves old checkpoints.
    pub(crate) revision: u64,
}
