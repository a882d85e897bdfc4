#![doc = include_str!("../README.md")]

mod answer;
mod contracts;
mod controls;
mod declarations;
mod diagnosis;
mod equations;
mod file;
mod forecast;
mod kind;
mod kinds;
mod method;
mod outer;
mod outputs;
mod outside;
mod own_sampler;
mod pdes;
mod plans;
mod posterior;
mod problem;
mod reactions;
mod sample_paths;
mod tables;

pub use answer::Answer;
pub use controls::Controls;
pub use diagnosis::{Diagnosis, DiagnosisRequest};
pub use file::{choose, nearest, read_text};
pub use forecast::Forecast;
pub use method::MethodOptions;
pub use mlmc_outputs::{Axis, Failure, Fitted, Output};
pub use outer::Pinned;
pub use outside::store_to_csv;
pub use plans::plan_from_json;
pub use problem::Problem;
pub use sample_paths::{PathRequest, SamplePaths};
