//! A coupling whose paths can be kept on a date, and resumed from there any number of times. That is what inner samples need.

use super::Coupling;
use crate::Functional;
use crate::engine::Paused;
use mlmc_core::{Level, LevelSampler};
use sde_core::{Driver, Scheme};

/// A [`Coupling`], without its types.
pub trait Resumable: LevelSampler + Send {
    /// Whether the rows of a path hold all that its future depends on. If not, its paths must not be resumed.
    fn can_resume(&self) -> bool;

    /// Room for the paths of `level`.
    fn paused(&self, level: Level) -> Paused<'_>;
}

impl<S: Scheme, F: Functional> Resumable for Coupling<S, F>
where
    Self: Send,
{
    fn can_resume(&self) -> bool {
        self.with_engine(|engine| engine.can_pause()) && self.scheme().driver().start().is_empty()
    }

    fn paused(&self, level: Level) -> Paused<'_> {
        Paused::new(&self.variants[0], &self.setup, level)
    }
}
