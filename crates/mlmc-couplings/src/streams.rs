//! The noise of this crate's pilots, which no run uses.

use mlmc_core::plan;
use sde_core::{Key, Noise};

/// The numbers decide what the pilots choose, and so which samples a checkpoint holds. They must not change.
#[derive(Clone, Copy)]
pub(crate) enum Stream {
    Shift = 0,
    Control = 1,
    Weights = 2,
    Mixing = 3,
    Exit = 4,
    Derivatives = 5,
    Policy = 6,
    Scan = 7,
    Trials = 9,
    Martingale = 10,
}

impl Stream {
    /// It follows the seed only on the thread that builds the sampler.
    pub(crate) fn key(self) -> Key {
        plan::key(self as u8)
    }

    pub(crate) fn noise(self) -> Noise {
        Noise::new(self.key())
    }
}

/// Whether a limit or a signal has ended the pilots on this thread.
pub(crate) fn is_cut_short() -> bool {
    mlmc_core::check_limits(0.0).is_err()
}
