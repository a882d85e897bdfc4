//! The processes that run a command: this one alone, or the ranks that an MPI launcher has started.

use mlmc_problem::{Controls, Failure};
use std::fmt::Display;
use std::io::{ErrorKind, Write};

#[derive(Default)]
pub(crate) struct Job {
    #[cfg(feature = "mpi")]
    cluster: Option<mlmc_core::Cluster>,
}

/// Whether a launcher has started this process. MPI is slow to start, so it is left alone otherwise.
fn is_launched() -> bool {
    ["OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "PMIX_RANK"].iter().any(|name| std::env::var_os(name).is_some())
}

#[cfg(feature = "mpi")]
impl Job {
    pub(crate) fn join() -> Result<Self, Failure> {
        Ok(Self { cluster: is_launched().then(mlmc_core::Cluster::new).transpose()? })
    }

    pub(crate) fn speaks(&self) -> bool {
        self.cluster.as_ref().is_none_or(|cluster| cluster.rank() == 0)
    }

    /// The text that `read` gives on the first rank, which alone has standard input.
    pub(crate) fn share(&self, read: impl FnOnce() -> Result<String, Failure>) -> Result<String, Failure> {
        let text = if self.speaks() { read()? } else { String::new() };
        let Some(cluster) = &self.cluster else { return Ok(text) };
        Ok(String::from_utf8_lossy(&cluster.broadcast(text.as_bytes())?).into())
    }

    pub(crate) fn controls(&self) -> Controls {
        self.cluster.iter().fold(Controls::default(), Controls::cluster)
    }

    pub(crate) fn pass_on(&self, failure: &Failure) {
        self.cluster.iter().for_each(|cluster| cluster.fail(failure));
    }
}

#[cfg(not(feature = "mpi"))]
impl Job {
    pub(crate) fn join() -> Result<Self, Failure> {
        if is_launched() {
            Self {}.note(
                "warning: this mlmc was built without the `mpi` feature, so each rank repeats the whole run",
            );
        }
        Ok(Self {})
    }

    pub(crate) fn speaks(&self) -> bool {
        true
    }

    pub(crate) fn share(&self, read: impl FnOnce() -> Result<String, Failure>) -> Result<String, Failure> {
        read()
    }

    pub(crate) fn controls(&self) -> Controls {
        Controls::default()
    }

    pub(crate) fn pass_on(&self, _: &Failure) {}
}

impl Job {
    /// Writes to standard error. If that is closed, there is nobody to tell.
    pub(crate) fn note(&self, message: impl Display) {
        if self.speaks() {
            _ = writeln!(std::io::stderr(), "{message}");
        }
    }

    pub(crate) fn print(&self, text: impl Display) -> Result<(), Failure> {
        match self.speaks().then(|| writeln!(std::io::stdout(), "{text}")) {
            Some(Err(error)) if error.kind() != ErrorKind::BrokenPipe => {
                Err(Failure::Other(format!("could not write the result: {error}")))
            }
            _ => Ok(()),
        }
    }
}
