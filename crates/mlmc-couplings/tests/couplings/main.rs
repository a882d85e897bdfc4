//! Every coupling has the right limit, telescopes, and has its variance rate.

mod bridges;
mod checks;
mod last_step;
mod shifts;
mod standard;
mod variance_reduction;
