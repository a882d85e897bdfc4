#![doc = include_str!("../README.md")]

mod arguments;
mod commands;
mod examples;
mod job;
mod progress;
mod signals;
mod targets;

#[doc(hidden)]
pub use {
    commands::{main, main_with},
    examples::Example,
    mlmc_problem::{Failure, Problem},
};
