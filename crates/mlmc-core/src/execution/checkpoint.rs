//! A journal in a file. `docs/clusters.md` has the format.

use super::journal::{Journal, Series};
use crate::codec::{Reader, Writer};
use crate::error::FORMAT;
use crate::files::{Lock, PARTIAL, replace_through, resolved, with_suffix};
use crate::plan::Record;
use crate::{CheckpointFault, Error};
use std::collections::BTreeMap;
use std::fs::{self, File};
use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

const MAGIC: &[u8; 8] = b"MLMCCKPT";
/// Begins a plan, in the place of the level that begins any other record.
const PLAN: &[u8; 9] = b"MLMC-PLAN";
/// A run spends at most one part in this many on writing, unless it is given an interval.
const PATIENCE: u32 = 50;
const DEFAULT_INTERVAL: Duration = Duration::from_secs(1);
/// How many characters of a line that differs are shown, and how many of those come before the difference.
const SHOWN: usize = 100;
const LEAD: usize = 30;

/// A file that keeps a run's samples, for [`Estimator::checkpoint`](crate::Estimator::checkpoint).
///
/// It is replaced atomically at intervals, and when the run ends for any reason. The same run then resumes from it and
/// gives the same bits. One with another tolerance or other limits reuses its samples. A file that is in use, damaged, or of
/// another problem or a newer format, is refused and left as it is.
///
/// ```
/// use mlmc_core::{Checkpoint, Estimator};
///
/// // The text says what is sampled. Change it whenever the sampler changes.
/// let estimator = Estimator::absolute(1e-4).checkpoint(Checkpoint::new("well.checkpoint", "double well, noise 0.7"));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[doc(alias("resume", "restart"))]
#[derive(Clone, Debug)]
#[must_use]
pub struct Checkpoint {
    path: PathBuf,
    problem: String,
    interval: Option<Duration>,
    pub(super) probe: bool,
    /// The file of a part leaves the plan to that of its task.
    pub(super) is_part: bool,
}

impl Checkpoint {
    /// The file at `path`. `problem` is text that says what is sampled, with every parameter. With the seed and the
    /// number of outputs it makes the fingerprint.
    pub fn new(path: impl Into<PathBuf>, problem: impl Into<String>) -> Self {
        Self { path: path.into(), problem: problem.into(), interval: None, probe: true, is_part: false }
    }

    /// Sets the time between writes. The default is a second, or 50 times as long as a write takes.
    pub fn interval(self, interval: Duration) -> Self {
        Self { interval: Some(interval), ..self }
    }

    /// By default the fingerprint also has the mean of a few samples of level 0, which catches a parameter that the
    /// text leaves out. Turn that off for a sampler that does not repeat itself.
    pub fn probe(self, probe: bool) -> Self {
        Self { probe, ..self }
    }

    /// Whether the file at `path` starts as a checkpoint does.
    pub fn is_at(path: impl Into<PathBuf>) -> bool {
        matches!(Self::new(path, "").read(), Ok(Some(_)))
    }

    pub(crate) fn with_line(self, line: &str) -> Self {
        Self { problem: format!("{}\n{line}", self.problem), ..self }
    }

    /// The checkpoint of one `part` of a task, in a file beside this one. This one then holds only the fingerprint and the task's
    /// `plan`, which the process that `is_writer` checks or writes.
    pub(crate) fn part(
        &self,
        part: &str,
        seed: u64,
        is_writer: bool,
        plan: Option<Record>,
    ) -> Result<Self, Error> {
        if is_writer {
            let (_lock, bytes) = self.claim()?;
            CheckpointFile::open(self, bytes.as_deref(), (&facts_of_parts(seed), [0.0; 2], 1), plan)
                .map_err(|fault| self.error(fault))?;
        }
        Ok(self.of_part(part, seed))
    }

    pub(super) fn has_part(&self, part: &str, seed: u64) -> bool {
        self.of_part(part, seed).path.is_file()
    }

    fn of_part(&self, part: &str, seed: u64) -> Self {
        let facts = facts_of_parts(seed);
        let own = self.clone().with_line(part);
        let suffix = format!(".{:08x}", crc32fast::hash(format!("{facts}\n{}", own.problem).as_bytes()));
        Self { path: with_suffix(&self.path, &suffix), is_part: true, ..own }
    }

    /// The plan in the file, if the file can be read.
    pub(crate) fn stored_plan(&self) -> Option<Record> {
        let bytes = self.read().ok()??;
        Some(Head::decode(&bytes).ok()?.0.plan.unwrap_or_else(Record::implied))
    }

    pub(super) fn error(&self, fault: impl Into<CheckpointFault>) -> Error {
        Error::Checkpoint { path: self.path.clone(), fault: fault.into() }
    }

    /// Locks the file and then reads it, so that no other run's last write comes between.
    pub(super) fn claim(&self) -> Result<(Lock, Option<Vec<u8>>), Error> {
        let lock = Lock::take(&self.path).map_err(|error| self.error(error))?;
        Ok((lock, self.read().map_err(|fault| self.error(fault))?))
    }

    /// The file's bytes, if it is there.
    fn read(&self) -> Result<Option<Vec<u8>>, CheckpointFault> {
        match fs::metadata(&self.path) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(None),
            Ok(metadata) if !metadata.is_file() => return Err(CheckpointFault::Damaged),
            other => other?,
        };
        // Another kind of file may be huge, so it is refused on its first bytes.
        let (mut file, mut bytes) = (File::open(&self.path)?, Vec::new());
        (&mut file).take(MAGIC.len() as u64).read_to_end(&mut bytes)?;
        if bytes != MAGIC {
            return Err(CheckpointFault::Damaged);
        }
        file.read_to_end(&mut bytes)?;
        Ok(Some(bytes))
    }
}

/// What comes before the samples in a file.
struct Head<'a> {
    fingerprint: &'a str,
    probe: [f64; 2],
    plan: Option<Record>,
}

impl<'a> Head<'a> {
    /// With the records that follow it.
    fn decode(bytes: &'a [u8]) -> Result<(Self, Reader<'a>), CheckpointFault> {
        let (body, checksum) = bytes.split_last_chunk().ok_or(CheckpointFault::Damaged)?;
        let mut reader = Reader(body.strip_prefix(MAGIC).ok_or(CheckpointFault::Damaged)?);
        match reader.integers() {
            Some([FORMAT]) if crc32fast::hash(body).to_le_bytes() == *checksum => {}
            Some([format]) if format > FORMAT && format < 1 << 16 => {
                return Err(CheckpointFault::Newer(format));
            }
            _ => return Err(CheckpointFault::Damaged),
        }
        let (fingerprint, probe) =
            reader.text().zip(reader.numbers::<2>()).ok_or(CheckpointFault::Damaged)?;
        let mut plan = None;
        if let Some(rest) = reader.0.strip_prefix(PLAN) {
            reader = Reader(rest);
            plan = Some(Record::decode(&mut reader).ok_or(CheckpointFault::Damaged)?);
        }
        Ok((Self { fingerprint, probe, plan }, reader))
    }
}

/// A checkpoint in use.
pub(super) struct CheckpointFile {
    checkpoint: Checkpoint,
    fingerprint: String,
    /// The mean and the standard deviation of the probe's samples, or zeros.
    probe: [f64; 2],
    plan: Option<Record>,
    pub(super) journal: Journal,
    /// How many tallies of the same samples the run has begun.
    pub(super) generations: BTreeMap<Series, u64>,
    /// When to write next, or nothing on a rank that does not.
    due: Option<Instant>,
    /// Why the last write failed.
    failure: Option<io::Error>,
    /// Nothing on a rank that does not write.
    pub(super) lock: Option<Lock>,
    /// Why nothing can be written beside the file, if that was so from the start.
    refusal: Option<io::ErrorKind>,
}

impl CheckpointFile {
    /// Goes on from `bytes`, or starts the file if there are none. `facts` are the run's part of the fingerprint.
    pub(super) fn open(
        checkpoint: &Checkpoint,
        bytes: Option<&[u8]>,
        (facts, probe, outputs): (&str, [f64; 2], usize),
        plan: Option<Record>,
    ) -> Result<Self, CheckpointFault> {
        let mut file = Self {
            fingerprint: format!("{facts}\n{}", checkpoint.problem),
            probe,
            plan: plan.filter(|_| !checkpoint.is_part),
            due: Some(Instant::now()),
            ..Self::reading(checkpoint, Journal::default())
        };
        if let Some(bytes) = bytes {
            let stored = file.decode(bytes, outputs)?;
            let has_grown = file
                .plan
                .as_ref()
                .is_some_and(|plan| !stored.as_ref().is_some_and(|own| own.has_all_of(plan)));
            file.plan = file.plan.or(stored);
            let partial = partial_of(&checkpoint.path);
            file.refusal = File::create(&partial)
                .map(drop)
                .and_then(|()| fs::remove_file(&partial))
                .err()
                .map(|error| error.kind());
            if has_grown && file.refusal.is_none() {
                file.save();
            }
            return Ok(file);
        }
        file.save();
        file.failure.take().map_or(Ok(file), |error| Err(error.into()))
    }

    /// One that has the records of the file, and never writes it.
    pub(super) fn reading(checkpoint: &Checkpoint, journal: Journal) -> Self {
        let checkpoint = checkpoint.clone();
        Self {
            checkpoint,
            fingerprint: String::new(),
            probe: [0.0; 2],
            plan: None,
            journal,
            generations: BTreeMap::new(),
            due: None,
            failure: None,
            lock: None,
            refusal: None,
        }
    }

    /// Takes in the records of `bytes`, and returns the plan there.
    fn decode(&mut self, bytes: &[u8], outputs: usize) -> Result<Option<Record>, CheckpointFault> {
        let (Head { fingerprint, probe, plan }, reader) = Head::decode(bytes)?;
        if fingerprint != self.fingerprint {
            return Err(CheckpointFault::OtherProblem(difference(fingerprint, &self.fingerprint)));
        }
        // Another CPU may round differently.
        let allowed = 1e-9 * (probe[0].abs() + probe[1]);
        if self.checkpoint.probe
            && probe != [0.0; 2]
            && probe.iter().zip(self.probe).any(|(theirs, ours)| (theirs - ours).abs() > allowed)
        {
            return Err(CheckpointFault::OtherProblem("the same noise gives other samples now".into()));
        }
        self.journal = Journal::decode(reader, outputs).ok_or(CheckpointFault::Damaged)?;
        Ok(plan)
    }

    /// That between writes, unless they are slow.
    pub(super) fn interval(&self) -> Duration {
        self.checkpoint.interval.unwrap_or(DEFAULT_INTERVAL)
    }

    /// Makes a write due now.
    pub(super) fn hasten(&mut self) {
        self.due = self.due.map(|_| Instant::now());
    }

    /// A file in a read-only folder gives its samples, but new ones would be lost.
    pub(super) fn check_writable(&self) -> Result<(), Error> {
        use io::ErrorKind::{IsADirectory, PermissionDenied, ReadOnlyFilesystem};
        match self.refusal {
            Some(kind @ (PermissionDenied | ReadOnlyFilesystem | IsADirectory)) => Err(self
                .checkpoint
                .error(io::Error::new(kind, "the run needs more samples, and its folder cannot be written"))),
            _ => Ok(()),
        }
    }

    pub(super) fn is_due(&self) -> bool {
        self.due.is_some_and(|due| Instant::now() >= due)
    }

    /// A failure is kept for the result, and the run goes on: the disk may have room again later.
    pub(super) fn save(&mut self) {
        let Some(start) = self.due.map(|_| Instant::now()) else { return };
        let mut writer = Writer(MAGIC.into());
        writer.integers(&[FORMAT]);
        writer.text(&self.fingerprint);
        writer.numbers(&self.probe);
        if let Some(plan) = &self.plan {
            writer.0.extend(PLAN);
            plan.encode(&mut writer);
        }
        self.journal.encode(&mut writer);
        writer.0.extend(crc32fast::hash(&writer.0).to_le_bytes());
        self.failure = replace(&self.checkpoint.path, &writer.0).err();
        let interval =
            self.checkpoint.interval.unwrap_or_else(|| DEFAULT_INTERVAL.max(PATIENCE * start.elapsed()));
        self.due = Some(Instant::now() + interval.min(Duration::from_secs(1 << 30)));
    }

    pub(super) fn warnings(&self) -> impl Iterator<Item = String> {
        let path = &self.checkpoint.path;
        let unwritten = self.failure.as_ref().map(|error| {
            format!("the checkpoint {path:?} could not be written ({error}), so it holds an earlier state")
        });
        // What cannot be written needs no lock.
        let unlocked =
            self.lock.as_ref().filter(|_| self.refusal.is_none()).and_then(|lock| lock.warning(path));
        unwritten.into_iter().chain(unlocked)
    }
}

/// A line of each fingerprint that the other lacks, from a little before the place where the two part.
fn difference(theirs: &str, ours: &str) -> String {
    let lacked = |text: &str, other: &str| {
        text.lines().find(|line| other.lines().all(|own| own != *line)).map(String::from)
    };
    let lines = [lacked(theirs, ours), lacked(ours, theirs)];
    let [a, b] = lines.each_ref().map(|line| line.as_deref().unwrap_or_default());
    let shared = a.chars().zip(b.chars()).take_while(|(a, b)| a == b).count();
    let hidden = if shared + LEAD > SHOWN { shared - LEAD } else { 0 };
    let show = |line: String| {
        format!(
            "{}{:?}",
            if hidden > 0 { "…" } else { "" },
            line.chars().skip(hidden).take(SHOWN).collect::<String>()
        )
    };
    let [theirs, ours] = lines.map(|line| line.map_or_else(|| "nothing".into(), show));
    format!("it has {theirs} where this one has {ours}")
}

/// The file that a new state of the checkpoint at `path` is first written to. The lock keeps other runs from it.
fn facts_of_parts(seed: u64) -> String {
    format!("seed {seed}\nin parts")
}

fn partial_of(path: &Path) -> PathBuf {
    with_suffix(&resolved(path), PARTIAL)
}

fn replace(path: &Path, bytes: &[u8]) -> io::Result<()> {
    let partial = partial_of(path);
    replace_through((File::create(&partial)?, &partial), &resolved(path), bytes)
}
