#![doc = include_str!("../README.md")]

mod chains;
mod diagnostics;
mod forward;
mod inference;
mod pilot;
mod plan;
mod posterior;
mod probe;
mod proposal;
mod rounds;
mod search;
mod statistic;
mod stored;
mod target;
mod warm_up;
mod weights;

#[doc(hidden)]
pub use forward::{Forward, Sampled};
pub use inference::{ChainSummary, Inference};
pub use mlmc_core;
pub use posterior::Posterior;
pub use proposal::Proposal;
pub use statistic::Statistic;
