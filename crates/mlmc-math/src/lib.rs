#![doc = include_str!("../README.md")]

mod elementary;
mod elimination;
mod lanes;
mod normal;
mod parameter;
mod scratch;
mod singles;

pub use elementary::{cos, exp, ln, log2, log10, pow, sin};
pub use elimination::eliminate;
pub use lanes::{LANES, Lanes, update_rows, vectorize};
pub use normal::{norm_cdf, norm_pdf, norm_quantile};
pub use parameter::{Domain, ParameterError};
pub use scratch::with_scratch;
pub use singles::SINGLES;
