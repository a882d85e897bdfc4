//! Problem files that are drawn to deceive, with answers from closed forms and from the backward equation.
//!
//! An equation is also restated at random in a way that must leave its answer as it is: see `restated`.

mod branches;
mod derivatives;
mod laws;
mod networks;
mod pdes;
mod restated;
mod time_scales;

use super::Family;

pub(crate) const FAMILIES: &[&[Family]] = &[
    time_scales::FAMILIES,
    derivatives::FAMILIES,
    laws::FAMILIES,
    branches::FAMILIES,
    networks::FAMILIES,
    pdes::FAMILIES,
];
