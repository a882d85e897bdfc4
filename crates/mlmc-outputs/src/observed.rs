//! What a model must give for its statistics to be estimated.

use crate::{Column, Description, Failure, Prepared, Source, Statistic};
use mlmc_core::{Estimate, Estimator, Models, Tolerance};

/// What the samples of a sampler are for.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Need {
    /// Whether the columns must have their laws, and not only their means.
    pub keeps_law: bool,
    /// Under an invariant measure, the absolute tolerance that the horizon must suit.
    pub eps: Option<f64>,
    /// Whether the levels themselves are to be studied, so that they must be those of the model as it is written.
    pub keeps_levels: bool,
    /// Whether the sampler of a mean time may be one of its [inverse](Prepared::inverse).
    pub may_invert: bool,
    /// The tolerance of a single mean, if that is absolute.
    pub absolute: Option<f64>,
}

impl Need {
    /// Only the means of the columns.
    pub const MEANS: Self =
        Self { keeps_law: false, eps: None, keeps_levels: false, may_invert: false, absolute: None };
    /// Their laws.
    pub const LAWS: Self = Self { keeps_law: true, ..Self::MEANS };

    /// Whether plain samples soon put the mean of an output that varies by at most `width` within the tolerance, however rare it is.
    pub fn is_met_plainly(&self, width: Option<f64>) -> bool {
        /// A tolerance of this share of the width takes some 10⁵ samples, which is about as much as the least run that splits paths.
        const LOOSE: f64 = 1e-4;
        self.absolute.zip(width).is_some_and(|(eps, width)| eps >= LOOSE * width)
    }
}

/// Estimates a derivative to each of some tolerances, with all else from the estimator, and says how.
pub type Differencing<'a> =
    Box<dyn Fn(&Estimator, &[Tolerance]) -> Result<(Vec<Estimate>, Description), Failure> + 'a>;

/// How a model gives the derivatives of some columns.
#[non_exhaustive]
pub enum Differentiated<'a> {
    /// As a sampler of the columns, followed by their derivatives.
    Sampled(Prepared),
    /// By runs of its own.
    Estimated(Differencing<'a>),
}

/// A model with the statistics that are wanted of it. An `output` is the number of one of those.
pub trait Observed {
    /// What is wanted.
    fn statistics(&self) -> &[Statistic];

    /// The sampler of `columns`. Its pilots should be entries of the [plan](mlmc_core::plan).
    ///
    /// # Errors
    ///
    /// If the model cannot give them.
    fn sampler(&self, columns: &[Column], need: Need) -> Result<Prepared, Failure>;

    /// The times of an `output` that is a time course.
    fn times(&self, _output: usize) -> Option<&[f64]> {
        None
    }

    /// The values at which the distribution of `output` is wanted, if they were given.
    fn values(&self, _output: usize) -> Option<&[f64]> {
        None
    }

    /// The points of an `output` that is a field, with the first coordinate changing fastest.
    fn places(&self, _output: usize) -> &[Vec<f64>] {
        &[]
    }

    /// A column for each time or place of `output`.
    fn columns(&self, output: usize) -> Vec<Column> {
        let column = Column::of(Source::Output(output));
        match (self.times(output), self.places(output).len()) {
            (Some(times), _) => times.iter().map(|&time| column.at(time)).collect(),
            (None, 0) => vec![column],
            (None, places) => (0..places).map(|place| Column { place: Some(place), ..column }).collect(),
        }
    }

    /// The derivatives of `columns` that `output` asks for.
    ///
    /// # Errors
    ///
    /// If there are none.
    fn differentiated(&self, _columns: &[Column], output: usize) -> Result<Differentiated<'_>, Failure> {
        Err(self.statistics()[output].of.place.error("this kind of model has no `derivative`").into())
    }

    /// The name of each parameter and start.
    fn inputs(&self) -> Vec<String> {
        Vec::new()
    }

    /// Those of the [`inputs`](Self::inputs) that can move a little and leave the form of the model as it is.
    fn movable_inputs(&self) -> Vec<String> {
        self.inputs()
    }

    /// The sampler of `columns`, and then of their derivatives by each of `inputs` in turn. Nothing if one set of paths cannot give all.
    ///
    /// # Errors
    ///
    /// As [`sampler`](Self::sampler).
    fn gradient(&self, _columns: &[Column], _inputs: &[String]) -> Result<Option<Prepared>, Failure> {
        Ok(None)
    }

    /// The same model, with these `statistics` in place of its own. Conditions, functions of means and the like are made of those.
    ///
    /// # Errors
    ///
    /// If one of them is wrong, or this kind of model cannot be asked again.
    fn asking(&self, _statistics: Vec<Statistic>) -> Result<Box<dyn Dynamic + '_>, Failure> {
        Err(Failure::Input(
            "only equations and networks take `given`, `expect`, several levels, two variables or a gradient"
                .into(),
        ))
    }

    /// Whether a sample of a mean is the average of many paths, so that one of a law is far dearer.
    fn averages_paths(&self) -> bool {
        false
    }

    /// The options that change its pilots, as text. A checkpoint's plan is taken up only under the same ones.
    fn conditions(&self) -> String {
        String::new()
    }

    /// How many samples may go into a first look at the size of the outputs.
    fn pilot_samples(&self) -> usize {
        2048
    }

    /// Whether `output` would be importance sampled in a run of its own, if it turned out to rest on rare paths.
    fn can_favour(&self, _output: usize) -> bool {
        false
    }

    /// If `column` is 0 short of some thresholds, and a few normals that can be given nearly decide it: the sampler of its margin
    /// beyond each, and the count of those normals.
    ///
    /// # Errors
    ///
    /// As [`sampler`](Self::sampler).
    fn margins(&self, _column: Column) -> Result<Option<(Prepared, usize)>, Failure> {
        Ok(None)
    }

    /// The numbers of the normals behind each of its independent random inputs, with its name if it has one. Its samplers take those normals
    /// from [`Noise`](mlmc_core::Noise), where they may be given.
    fn random_inputs(&self) -> Vec<(Option<String>, Vec<usize>)> {
        Vec::new()
    }

    /// How many normals are behind its random inputs, if those alone decide its outputs.
    fn deciding_normals(&self) -> Option<usize> {
        None
    }

    /// The models whose one output is `output`, if it is a simulator. Runs on such a model share their evaluations.
    fn simulator(&self, _output: usize) -> Option<Models> {
        None
    }

    /// Whether its outputs are under an invariant measure.
    fn is_invariant(&self) -> bool {
        false
    }

    /// Whether an output may be a whole number on every path.
    fn has_counts(&self) -> bool {
        false
    }

    /// Whether jumps or switches may give the density of `output` many narrow peaks.
    fn may_ripple(&self, _output: usize) -> bool {
        self.has_counts()
    }

    /// Whether a lone run keeps its samples in the checkpoint's own file, and not in that of a part.
    fn is_whole_if_alone(&self) -> bool {
        false
    }

    /// What to check if an output is not finite.
    fn advice(&self) -> &'static str {
        "check what its roots, logarithms and divisions are given"
    }
}

/// A model that has paths to show.
pub trait Dynamic: Observed {
    /// The last time to show, unless one is asked for.
    ///
    /// # Errors
    ///
    /// If there is no such time.
    fn last_time(&self) -> Result<f64, Failure>;

    /// The names of all that has a path, and how many of those are states.
    fn labels(&self) -> (Vec<String>, usize);

    /// The sampler of `columns`, on paths that go on `until` then.
    ///
    /// # Errors
    ///
    /// As [`Observed::sampler`].
    fn paths(&self, columns: &[Column], until: f64) -> Result<Prepared, Failure>;
}
