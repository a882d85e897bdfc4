use super::settings::Peers;
use crate::Error;
use mpi::datatype::PartitionMut;
use mpi::environment::Universe;
use mpi::topology::SimpleCommunicator;
use mpi::traits::{Communicator, CommunicatorCollectives};
use std::sync::{Arc, OnceLock};

/// The processes of an MPI job, for [`Estimator::cluster`](crate::Estimator::cluster).
///
/// Every rank makes the same calls, from the thread that made this, and gets the same results. If a rank drops it
/// early, by an error or a panic, the calls of the others fail and none waits for ever. If the MPI library grants no threads, each
/// rank runs on one, and the result says so.
///
/// ```no_run
/// use mlmc_core::{Cluster, Estimator, from_fn};
///
/// let cluster = Cluster::new()?;
/// let sampler = from_fn(|_| 1.0, |_, noise| [noise.normal(); 2].into());
/// let estimate = Estimator::absolute(1e-4).cluster(&cluster).run(&sampler)?;
/// if cluster.rank() == 0 {
///     println!("{estimate}");
/// }
/// # Ok::<(), mlmc_core::Error>(())
/// ```
#[derive(Clone)]
pub struct Cluster(pub(crate) Arc<World>);

pub(crate) struct World {
    rank: usize,
    size: usize,
    farewell: OnceLock<String>,
    /// Nothing if the program started MPI itself, and so ends it.
    _universe: Option<Universe>,
}

/// The first byte of every message.
const PRESENT: u8 = 0;
const LEAVING: u8 = 1;

impl Cluster {
    /// Every rank of the job. It starts MPI, unless the program has, and then ends it when the last clone is dropped.
    pub fn new() -> Result<Self, Error> {
        if mpi::environment::is_finalized() {
            return Err(Error::Rank { rank: 0, message: "MPI has ended, and cannot start again".into() });
        }
        let _universe =
            mpi::initialize_with_threading(mpi::Threading::Funneled).map(|(universe, _)| universe);
        let world = SimpleCommunicator::world();
        Ok(Self(Arc::new(World {
            rank: world.rank() as usize,
            size: world.size() as usize,
            farewell: OnceLock::new(),
            _universe,
        })))
    }

    /// The number of this process, from 0. Rank 0 writes checkpoints, and is the one that should print.
    pub fn rank(&self) -> usize {
        self.0.rank
    }

    /// How many processes there are.
    pub fn size(&self) -> usize {
        self.0.size
    }

    /// The `bytes` of rank 0, such as a file that only it can read.
    pub fn broadcast(&self, bytes: &[u8]) -> Result<Vec<u8>, Error> {
        Ok(self.0.exchange(if self.rank() == 0 { bytes } else { &[] })?.swap_remove(0))
    }

    /// Sets what the other ranks are told if this one leaves before them.
    pub fn fail(&self, message: impl std::fmt::Display) {
        self.0.farewell.get_or_init(|| message.to_string());
    }
}

impl World {
    fn gather(&self, kind: u8, bytes: &[u8]) -> Option<Vec<Vec<u8>>> {
        let (world, message, mut lengths) =
            (SimpleCommunicator::world(), [&[kind], bytes].concat(), vec![0u64; self.size]);
        world.all_gather_into(&(message.len() as u64), &mut lengths[..]);
        // MPI counts in 32 bits. Every rank sees the same lengths, so all give up together.
        let mut all = vec![0u8; i32::try_from(lengths.iter().sum::<u64>()).ok()? as usize];
        let counts: Vec<_> = lengths.iter().map(|&length| length as i32).collect();
        let starts: Vec<_> =
            counts.iter().scan(0, |next, count| Some(std::mem::replace(next, *next + count))).collect();
        world.all_gather_varcount_into(
            &message[..],
            &mut PartitionMut::new(&mut all[..], &counts[..], &starts[..]),
        );
        Some(
            starts
                .iter()
                .zip(&counts)
                .map(|(&start, &count)| all[start as usize..][..count as usize].to_vec())
                .collect(),
        )
    }
}

impl Peers for World {
    fn place(&self) -> (usize, usize) {
        (self.rank, self.size)
    }

    fn allows_threads(&self) -> bool {
        mpi::environment::threading_support() >= mpi::Threading::Funneled
    }

    fn exchange(&self, bytes: &[u8]) -> Result<Vec<Vec<u8>>, Error> {
        let too_long =
            || Error::Rank { rank: self.rank, message: "the ranks have over 2 GB to exchange".into() };
        let messages = self.gather(PRESENT, bytes).ok_or_else(too_long)?.into_iter().enumerate();
        let open = |(rank, mut message): (usize, Vec<u8>)| match message.remove(0) {
            PRESENT => Ok(message),
            _ => Err(Error::Rank { rank, message: String::from_utf8_lossy(&message).into() }),
        };
        messages.map(open).collect()
    }
}

impl Drop for World {
    /// Answers every exchange with its farewell, until all the ranks are leaving.
    fn drop(&mut self) {
        let silent = if std::thread::panicking() { "it panicked" } else { "it left before the others" };
        let farewell = self.farewell.get().map_or(silent, String::as_str).as_bytes();
        while !mpi::environment::is_finalized()
            && !self
                .gather(LEAVING, farewell)
                .is_some_and(|all| all.iter().all(|message| message[0] == LEAVING))
        {}
    }
}

impl std::fmt::Debug for Cluster {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Cluster").field("rank", &self.rank()).field("size", &self.size()).finish()
    }
}
