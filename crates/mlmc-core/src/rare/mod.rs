//! Means that rest on a rare event. Each method is a sampler with the right mean on every level, so the usual driver measures its
//! bias and gives its error bar.
//!
//! | what makes the event | method | files |
//! |---|---|---|
//! | noise along a path | splitting | `population`, `resampling`, `splitting`, `mean_time` |
//! | a few random inputs | importance sampling from a mixture of normals | `search` and the files that it names, `mixture`, `weighted` |
//! | those, in an event that no mixture suits | subset simulation | `subsets`, `staged` |
//! | those of several models | the same, with the dear ones kept for where the cheap ones are unsure | `likeness`, `screened` |
//!
//! Both are led by *margins*: one number for each way to the event, which is negative short of it.

mod descent;
mod design_points;
mod elite;
mod likeness;
mod mean_time;
mod mixture;
mod pool;
mod population;
mod rarity;
mod regions;
mod resampling;
mod screened;
mod search;
mod splitting;
mod staged;
mod subsets;
mod weighted;

pub(crate) use likeness::{Likeness, is_hit};
pub use mixture::Mixture;
pub use pool::Evaluate;
pub(crate) use pool::is_within_reach;
pub use population::{Particles, Splittable};
pub use rarity::is_rare;
pub(crate) use screened::Screen;
pub(crate) use search::refit;
pub use search::{fresh_chance, search};
pub use splitting::Splitting;
pub(crate) use staged::Staged;
pub use weighted::{Importance, Weighted, margins_at};

/// Nothing rarer is looked for.
const LEAST_CHANCE: f64 = 1e-40;
