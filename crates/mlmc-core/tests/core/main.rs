//! The estimators, on samplers whose answers are known.

mod advice;
mod checkpoints;
mod deceptions;
mod endings;
mod estimators;
mod fields;
mod hard_cases;
mod identities;
mod input_laws;
mod models;
mod multi_index;
mod plans;
mod rare;
