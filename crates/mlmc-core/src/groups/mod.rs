//! Estimators that evaluate groups of models on common inputs (Schaden and Ullmann, 2020).
//!
//! Each group g has its own samples, and gives the mean of βᵍ·Y, where Y are its models' outputs. If the weights β add up to 1 for
//! the last model and to 0 for each other, the sum of those means is unbiased. A pilot of all the models gives their covariance,
//! `design` picks the groups and the weights, and the usual driver then runs the groups as the terms of its sum. With groups of one or
//! two, this is multilevel Monte Carlo with weights and a choice of levels.

mod choice;
mod design;
mod pilot;
mod sampler;
mod tail_check;

pub(crate) use choice::{Request, choose, is_worth_a_look};
pub(crate) use pilot::kept_values;
