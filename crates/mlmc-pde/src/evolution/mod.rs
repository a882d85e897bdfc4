//! Equations that move in time. 64 samples advance together, so a grid holds a row of lanes for each cell.

mod coefficient;
mod conservation;
mod parabolic;
mod readings;
mod sampler;
mod scan;

pub use coefficient::{Coefficient, Site};
pub use conservation::{ConservationLaw, Ends};
pub use parabolic::{Forcing, Parabolic};
pub use readings::Readings;
pub use sampler::TimeLevels;
