//! Every coupling has the right limit, telescopes, and has its variance rate.

mod boundaries;
mod bridges;
mod checks;
mod close_pairs;
mod deceptions;
mod derivatives;
mod exits;
mod jumps;
mod last_step;
mod long_times;
mod nesting;
mod pairs;
mod rows;
mod shifts;
mod standard;
mod steppings;
mod variance_reduction;
