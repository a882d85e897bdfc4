//! What pilots choose, as plain data that can be reported, stored, reused and pinned.
//!
//! A pilot that tunes a sampler runs inside [`choose`] or [`find`], and draws from [`key`]. While
//! [`Estimator::prepare`](crate::Estimator::prepare) builds a sampler for a [part of a plan](crate::Estimator::planning), those
//! give every pilot the same limits and the run's seed. They record its result, and skip it if the result is known already.
//! Anywhere else they just run the pilot.
//!
//! ```
//! use mlmc_core::{Estimator, Noise, plan};
//!
//! let build = || plan::choose("steps", || if Noise::new(plan::key(0)).uniform() < 0.5 { 2u64 } else { 4 });
//! let mut estimator = Estimator::absolute(0.01).planning("price", "a call at 100")?;
//! let steps = estimator.prepare(build);
//! assert_eq!(estimator.chosen().get("price", "steps"), Some(steps));
//!
//! let pinned = estimator.chosen().with("price", "steps", 64u64);
//! let mut estimator = Estimator::absolute(0.01).following(pinned).planning("price", "a call at 110")?;
//! assert_eq!(estimator.prepare(build), 64);
//! # Ok::<(), mlmc_core::Error>(())
//! ```

mod choices;
mod context;
mod record;
mod value;

pub use choices::Plan;
pub use context::{amend, choose, find, is_implied, key, try_choose, try_find, unrecorded};
pub use value::{Planned, Value};

pub(crate) use context::within;
pub(crate) use record::{Part, Record};
