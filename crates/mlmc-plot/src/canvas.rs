//! What every part of a figure is drawn with.

use plotters::prelude::DrawingAreaErrorKind;

pub(crate) const FONT: &str = "sans-serif";

pub(crate) type Drawn<T = ()> = Result<T, DrawingAreaErrorKind<std::io::Error>>;
