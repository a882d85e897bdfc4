//! Every coupling has the right limit, telescopes, and has its variance rate.

mod bridges;
mod checks;
mod deceptions;
mod derivatives;
mod exits;
mod jumps;
mod last_step;
mod long_times;
mod nesting;
mod shifts;
mod standard;
mod variance_reduction;
