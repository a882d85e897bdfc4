#![doc = include_str!("../README.md")]

mod arguments;
mod commands;
mod examples;
mod failure;
mod problem;
mod progress;

#[doc(hidden)]
pub use {commands::main, examples::Example, failure::Failure, problem::Problem};
