//! Numbers as results and warnings write them.

use std::fmt::{self, Display, Formatter};

/// A number to the formatter's precision in significant digits, with an exponent only if it needs one.
pub(crate) struct Short(pub(crate) f64);

impl Display for Short {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let (value, digits) = (self.0, f.precision().unwrap_or(5).max(1));
        let text = match decade(value) {
            _ if value == 0.0 || !value.is_finite() => (value + 0.0).to_string(),
            decade @ -3..=5 => format!("{value:.*}", (digits as i32 - 1 - decade).max(0) as usize),
            _ => format!("{value:.*e}", digits - 1),
        };
        write!(f, "{text:>0$}", f.width().unwrap_or(0))
    }
}

pub(super) fn decade(value: f64) -> i32 {
    value.abs().log10().floor().clamp(-400.0, 400.0) as i32
}
