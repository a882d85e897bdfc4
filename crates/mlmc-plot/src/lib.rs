#![doc = include_str!("../README.md")]

mod axis;
mod canvas;
mod convergence;
mod figure;
mod heat_map;
mod render;

pub use figure::{Figure, Panel, PlotError, Series};
