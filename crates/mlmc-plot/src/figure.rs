/// A failure of the drawing library.
#[derive(Clone, Debug, thiserror::Error)]
#[error("could not draw the figure: {0}")]
pub struct PlotError(pub(crate) String);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Style {
    Marked,
    Dots,
    Line,
    Guide,
    Band,
}

/// Points joined by a line. Those that an axis cannot show, such as 0 on a logarithmic one, are left out.
#[derive(Clone, Debug)]
pub struct Series {
    pub(crate) label: String,
    pub(crate) points: Vec<(f64, f64)>,
    pub(crate) style: Style,
}

impl Series {
    /// A line with a mark on each point. An empty label keeps it out of the legend.
    pub fn marked(label: impl Into<String>, points: impl IntoIterator<Item = (f64, f64)>) -> Self {
        Self { label: label.into(), points: points.into_iter().collect(), style: Style::Marked }
    }

    /// Marks with no line, for data.
    pub fn dots(label: impl Into<String>, points: impl IntoIterator<Item = (f64, f64)>) -> Self {
        Self { style: Style::Dots, ..Self::marked(label, points) }
    }

    /// A thin line without marks, for a path.
    pub fn line(label: impl Into<String>, points: impl IntoIterator<Item = (f64, f64)>) -> Self {
        Self { style: Style::Line, ..Self::marked(label, points) }
    }

    /// The shaded area between a low and a high value at each x, as for a confidence interval.
    pub fn band(label: impl Into<String>, intervals: impl IntoIterator<Item = (f64, [f64; 2])>) -> Self {
        let intervals: Vec<_> = intervals.into_iter().collect();
        let lower = intervals.iter().map(|&(x, [low, _])| (x, low));
        let upper = intervals.iter().rev().map(|&(x, [_, high])| (x, high));
        Self { style: Style::Band, ..Self::marked(label, lower.chain(upper)) }
    }

    /// A dashed grey line, for a theoretical value or slope.
    pub fn guide(label: impl Into<String>, points: impl IntoIterator<Item = (f64, f64)>) -> Self {
        Self { style: Style::Guide, ..Self::marked(label, points) }
    }
}

/// One pair of axes.
#[derive(Clone, Debug)]
#[must_use]
pub struct Panel {
    pub(crate) title: String,
    pub(crate) labels: [String; 2],
    pub(crate) logarithmic: [bool; 2],
    pub(crate) series: Vec<Series>,
    pub(crate) cells: Vec<([f64; 2], f64)>,
}

impl Panel {
    /// Empty linear axes with these labels.
    pub fn new(x_label: impl Into<String>, y_label: impl Into<String>) -> Self {
        Self {
            title: String::new(),
            labels: [x_label.into(), y_label.into()],
            logarithmic: [false; 2],
            series: Vec::new(),
            cells: Vec::new(),
        }
    }

    /// Sets a heading.
    pub fn title(self, title: impl Into<String>) -> Self {
        Self { title: title.into(), ..self }
    }

    /// Makes the horizontal axis logarithmic.
    pub fn log_x(mut self) -> Self {
        self.logarithmic[0] = true;
        self
    }

    /// Makes the vertical axis logarithmic.
    pub fn log_y(mut self) -> Self {
        self.logarithmic[1] = true;
        self
    }

    /// Colours the cells of an even grid, each given by its centre and its value, and adds a colour bar. The axes must be linear.
    pub fn heat_map(self, cells: impl IntoIterator<Item = ([f64; 2], f64)>) -> Self {
        Self { cells: cells.into_iter().collect(), ..self }
    }

    /// Adds a series.
    pub fn with(self, series: Series) -> Self {
        self.with_all([series])
    }

    /// Adds several.
    pub fn with_all(mut self, series: impl IntoIterator<Item = Series>) -> Self {
        self.series.extend(series);
        self
    }
}

/// Panels in rows of two, or of three if there are just three.
#[derive(Clone, Debug)]
#[must_use]
pub struct Figure {
    pub(crate) title: String,
    pub(crate) panels: Vec<Panel>,
}

impl Figure {
    /// A figure of these panels.
    pub fn new(panels: impl IntoIterator<Item = Panel>) -> Self {
        Self { title: String::new(), panels: panels.into_iter().collect() }
    }

    /// Sets a heading.
    pub fn title(self, title: impl Into<String>) -> Self {
        Self { title: title.into(), ..self }
    }
}
