//! Runs blocks of samples on threads and ranks, within the limits of a run, and keeps them in a checkpoint.

mod ahead;
mod blocks;
mod checkpoint;
#[cfg(feature = "mpi")]
mod cluster;
mod executor;
mod failure;
mod foresight;
mod journal;
mod mixing;
mod opening;
mod resume;
mod rounds;
mod settings;
mod threads;
mod wave;

pub(crate) use blocks::Rounding;
pub use checkpoint::Checkpoint;
#[cfg(feature = "mpi")]
pub use cluster::Cluster;
pub(crate) use executor::Executor;
pub(crate) use failure::{Failure, Fault, Place};
pub(crate) use settings::Execution;
pub use settings::Progress;
