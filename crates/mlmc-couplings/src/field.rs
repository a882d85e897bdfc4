use sde_core::{Lanes, Vector};
use std::fmt;
use std::sync::Arc;

type Rows = dyn Fn(&Lanes, &[Lanes], &mut Lanes) + Send + Sync;

/// A user's function of time and state, for a set of lanes that each have their own time.
#[derive(Clone)]
pub(crate) struct Field(Arc<Rows>);

impl Field {
    pub(crate) fn new<X: Vector>(function: impl Fn(f64, X) -> f64 + Send + Sync + 'static) -> Self {
        Self(Arc::new(move |times, states, values| {
            values.set(
                #[inline(always)]
                |lane| function(times[lane], X::from_lane(states, lane)),
            );
        }))
    }

    pub(crate) fn evaluate(&self, times: &Lanes, states: &[Lanes], values: &mut Lanes) {
        (self.0)(times, states, values);
    }
}

impl fmt::Debug for Field {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Field")
    }
}
