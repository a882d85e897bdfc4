//! Means that rest on a rare event. Each method is a sampler with the right mean on every level, so the usual driver measures its
//! bias and gives its error bar.
//!
//! | what makes the event | method | files |
//! |---|---|---|
//! | noise along a path | splitting | `population`, `resampling`, `splitting`, `mean_time` |
//! | a few random inputs | importance sampling from a mixture of normals | `mixture`, `design_points`, `pool`, `search`, `weighted` |
//!
//! Both are led by *margins*: one number for each way to the event, which is negative short of it.

mod design_points;
mod mean_time;
mod mixture;
mod pool;
mod population;
mod rarity;
mod resampling;
mod search;
mod splitting;
mod weighted;

pub use mixture::Mixture;
pub use pool::Evaluate;
pub use population::{Particles, Splittable};
pub use rarity::is_rare;
pub use search::{fresh_chance, search};
pub use splitting::Splitting;
pub use weighted::{Weighted, margins_at};

/// Nothing rarer is looked for.
const LEAST_CHANCE: f64 = 1e-40;
