//! How a run is watched, stopped, saved and shared. None of it is part of the problem.

use crate::Failure;
use crate::method::{MethodOptions, seconds};
use mlmc_core::{Checkpoint, Estimator, ParameterError, Pins, Progress, Store, Study, Tolerance};
use mlmc_outputs::Statistic;
use std::ops::ControlFlow;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::Duration;

type Observer = Arc<dyn Fn(&Progress) -> ControlFlow<()> + Send + Sync>;

/// What a caller adds to a run. The default adds nothing.
#[derive(Clone, Default)]
#[must_use]
pub struct Controls {
    observer: Option<Observer>,
    interrupt: Option<Arc<AtomicBool>>,
    checkpoint: Option<PathBuf>,
    store: Option<PathBuf>,
    interval: Option<Duration>,
    /// What tells this run from the others of its task, in the checkpoint.
    part: Option<String>,
    /// With whether the run takes them, and does not record them.
    pins: Option<(Pins, bool)>,
    /// For each output, any that outranks the problem's.
    tolerances: Vec<Option<Tolerance>>,
    #[cfg(feature = "mpi")]
    cluster: Option<mlmc_core::Cluster>,
}

impl Controls {
    /// As [`Estimator::observer`]. A problem may take several runs, each with its own progress.
    pub fn observer(
        mut self,
        observer: impl Fn(&Progress) -> ControlFlow<()> + Send + Sync + 'static,
    ) -> Self {
        self.observer = Some(Arc::new(observer));
        self
    }

    /// As [`Estimator::interrupt`].
    pub fn interrupt(mut self, flag: Arc<AtomicBool>) -> Self {
        self.interrupt = Some(flag);
        self
    }

    /// Resumes from the file at `path` if it is there, and keeps the samples in it.
    pub fn checkpoint(mut self, path: impl Into<PathBuf>) -> Self {
        self.checkpoint = Some(path.into());
        self
    }

    /// Keeps each evaluation of a simulator in the [`Store`] at `path`, and makes none that it has. For a simulator,
    /// [`checkpoint`](Self::checkpoint) means the same, unless its file has sums already.
    pub fn store(mut self, path: impl Into<PathBuf>) -> Self {
        self.store = Some(path.into());
        self
    }

    /// Sets the time between writes of the checkpoint.
    ///
    /// # Errors
    ///
    /// If it is not a positive number.
    pub fn checkpoint_seconds(mut self, interval: f64) -> Result<Self, ParameterError> {
        self.interval = Some(seconds("checkpoint_seconds", interval)?);
        Ok(self)
    }

    /// As [`Estimator::cluster`].
    #[cfg(feature = "mpi")]
    pub fn cluster(mut self, cluster: &mlmc_core::Cluster) -> Self {
        self.cluster = Some(cluster.clone());
        self
    }

    pub(crate) fn for_part(self, part: String) -> Self {
        Self { part: Some(part), ..self }
    }

    pub(crate) fn recording(self, pins: &Pins) -> Self {
        Self { pins: Some((pins.clone(), false)), checkpoint: None, ..self }
    }

    pub(crate) fn pinned_to(self, pins: &Pins) -> Self {
        Self { pins: Some((pins.clone(), true)), checkpoint: None, ..self }
    }

    pub(crate) fn aiming_at(self, tolerances: Vec<Option<Tolerance>>) -> Self {
        Self { tolerances, ..self }
    }

    /// The one that outranks the problem's for the output or the payoff with this `number`.
    pub(crate) fn tolerance(&self, number: usize) -> Option<Tolerance> {
        self.tolerances.get(number).copied().flatten()
    }

    /// `estimator`, aimed at the tolerance of each of `statistics`. The `common` one is for those that have none.
    pub(crate) fn aimed(
        &self,
        estimator: Estimator,
        statistics: &[Statistic],
        common: Tolerance,
    ) -> Estimator {
        let own = |(number, statistic): (usize, &Statistic)| {
            self.tolerance(number).or(statistic.tolerance).unwrap_or(common)
        };
        if self.tolerances.is_empty() {
            estimator.aiming_at(common)
        } else {
            estimator.tolerances(statistics.iter().enumerate().map(own))
        }
    }

    /// That of `method`, with all but the checkpoint.
    pub(crate) fn estimator(&self, method: &MethodOptions) -> Result<Estimator, ParameterError> {
        let mut estimator = method.to_estimator()?;
        if let Some(observer) = self.observer.clone() {
            estimator = estimator.observer(move |progress| observer(progress));
        }
        if let Some(flag) = &self.interrupt {
            estimator = estimator.interrupt(flag.clone());
        }
        if let Some((pins, takes_them)) = &self.pins {
            estimator = if *takes_them { estimator.pinned_to(pins) } else { estimator.recording(pins) };
        }
        #[cfg(feature = "mpi")]
        if let Some(cluster) = &self.cluster {
            estimator = estimator.cluster(cluster);
        }
        Ok(estimator)
    }

    pub(crate) fn has_checkpoint(&self) -> bool {
        self.checkpoint.is_some()
    }

    pub(crate) fn has_pins(&self) -> bool {
        self.pins.is_some()
    }

    pub(crate) fn has_store(&self) -> bool {
        self.store.is_some()
    }

    /// The same for a simulator, whose checkpoint is a store.
    pub(crate) fn for_evaluations(&self) -> Result<Self, Failure> {
        let mut controls = self.clone();
        if let Some(path) = controls.checkpoint.take_if(|path| !Checkpoint::is_at(&path))
            && controls.store.replace(path).is_some()
        {
            return Err(Failure::Input(
                "a simulator's checkpoint is a store, so give only one of them".into(),
            ));
        }
        Ok(controls)
    }

    pub(crate) fn open_store(&self, version: &str) -> Result<Store, Failure> {
        let Some(path) = &self.store else { return Ok(Store::default()) };
        #[cfg(feature = "mpi")]
        if let Some(cluster) = &self.cluster {
            return Ok(Store::open_on_rank(path, version, cluster.rank())?);
        }
        Ok(Store::open(path, version)?)
    }

    pub(crate) fn closed_store(&self, version: &str) -> Result<Store, Failure> {
        Ok(Store::closed(self.store.as_deref(), version)?)
    }

    /// A `fingerprint` that leaves nothing out needs no `probe`.
    pub(crate) fn with_checkpoint(
        &self,
        estimator: Estimator,
        fingerprint: &str,
        probe: bool,
    ) -> Result<Estimator, Failure> {
        let Some(path) = &self.checkpoint else { return Ok(estimator) };
        let at = |path: &Path, fingerprint: &str| {
            let checkpoint = Checkpoint::new(path, fingerprint).probe(probe);
            estimator.clone().checkpoint(self.interval.into_iter().fold(checkpoint, Checkpoint::interval))
        };
        let Some(part) = &self.part else { return Ok(at(path, fingerprint)) };
        // The named file has only the fingerprint. Each run has a plan of its own, and so a whole checkpoint beside that.
        drop(at(path, fingerprint).for_part(part)?);
        let mut own = path.clone().into_os_string();
        own.push(format!(".run-{:08x}", crc32fast::hash(part.as_bytes())));
        Ok(at(own.as_ref(), &format!("{fingerprint}\n{part}")))
    }

    /// The whole estimator of `method`.
    pub(crate) fn checkpointed(
        &self,
        method: &MethodOptions,
        fingerprint: &str,
        probe: bool,
    ) -> Result<Estimator, Failure> {
        self.with_checkpoint(self.estimator(method)?, fingerprint, probe)
    }

    pub(crate) fn study(&self, mut study: Study) -> Study {
        if let Some(observer) = self.observer.clone() {
            study = study.observer(move |progress| observer(progress));
        }
        if let Some(flag) = &self.interrupt {
            study = study.interrupt(flag.clone());
        }
        #[cfg(feature = "mpi")]
        if let Some(cluster) = &self.cluster {
            study = study.cluster(cluster);
        }
        study
    }
}
