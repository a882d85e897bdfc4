#![doc = include_str!("../README.md")]

mod backlog;
mod client;
mod credentials;
mod reply;
mod simulator;

pub use client::RequestError;
pub use mlmc_core::Input;
pub use simulator::{ConnectError, Model, Simulator, SimulatorBuilder};
pub use {mlmc_core, serde_json};
