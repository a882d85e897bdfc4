#![doc = include_str!("../README.md")]

mod arguments;
mod commands;
mod examples;
mod failure;
mod job;
mod problem;
mod progress;
mod report;

#[doc(hidden)]
pub use {commands::main, examples::Example, failure::Failure, problem::Problem};
