#![doc = include_str!("../README.md")]

mod answer;
mod budget;
mod contracts;
mod controls;
mod diagnosis;
mod equations;
mod failure;
mod file;
mod kinds;
mod method;
mod model;
mod outputs;
mod outside;
mod pdes;
mod problem;
mod reactions;

pub use answer::{Answer, Axis, Output};
pub use controls::Controls;
pub use diagnosis::{Diagnosis, DiagnosisRequest};
pub use failure::Failure;
pub use file::{choose, nearest, read_text};
pub use method::MethodOptions;
pub use outputs::{PathRequest, SamplePaths};
pub use outside::{Forecast, store_to_csv};
pub use problem::Problem;
