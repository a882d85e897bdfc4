use sde_core::{Lanes, Vector, When};
use std::fmt;
use std::sync::Arc;

type Rows = dyn Fn(When<'_>, &[Lanes], &mut Lanes) + Send + Sync;

/// A function of time and state, such as a step rule or a source, for a model of any dimension.
///
/// ```
/// use mlmc_couplings::Field;
///
/// let of_two = Field::new(|_t, [x, y]: [f64; 2]| x * y);
/// let of_any = Field::on_rows(|_t, state, sum| {
///     sum.fill(0.0);
///     state.iter().for_each(|row| sum.add_scaled(1.0, row));
/// });
/// ```
#[derive(Clone)]
pub struct Field(Arc<Rows>);

impl Field {
    /// From `function(t, x)` for one path.
    pub fn new<X: Vector>(function: impl Fn(f64, X) -> f64 + Send + Sync + 'static) -> Self {
        Self::on_rows(move |time, states, values| {
            let times = time.to_lanes();
            values.set(
                #[inline(always)]
                |lane| function(times[lane], X::from_lane(states, lane)),
            );
        })
    }

    /// From `function(t, x, values)`, which gets a row of lanes for each component and writes one.
    pub fn on_rows(function: impl Fn(When<'_>, &[Lanes], &mut Lanes) + Send + Sync + 'static) -> Self {
        Self(Arc::new(function))
    }

    pub(crate) fn evaluate(&self, time: When<'_>, states: &[Lanes], values: &mut Lanes) {
        (self.0)(time, states, values);
    }
}

/// A field equals only its own clones.
impl PartialEq for Field {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
    }
}

impl fmt::Debug for Field {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Field")
    }
}
