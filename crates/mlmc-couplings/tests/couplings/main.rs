//! Every coupling has the right limit, telescopes, and has its variance rate.

mod bridges;
mod checks;
mod exits;
mod last_step;
mod long_times;
mod shifts;
mod standard;
mod variance_reduction;
