use super::records::{Contents, Evaluation, MAGIC, header};
use crate::files::{Lock, RANK, with_suffix};
use crate::{Error, SampleError};
use std::collections::HashMap;
use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Instant;

/// A store with no file keeps no more than this many numbers, which is 128 MB.
const MOST_UNFILED: usize = 1 << 24;
/// What an entry takes beside its inputs and outputs, counted as numbers.
const OVERHEAD: usize = 12;
/// An evaluation that took this many seconds is worth a wait for the disk, so that it survives a loss of power too.
const WORTH_SYNCING: f64 = 1.0;

/// The sample, and then the bits of the inputs.
type Key = Box<[u64]>;
/// The outputs, and the seconds that they took.
type Entry = (Box<[f64]>, f64);

/// The file that a run adds to. It is not opened to append, since Windows cannot cut such a file.
struct Log {
    file: File,
    /// That of its whole records.
    length: u64,
    lock: Lock,
}

impl Log {
    /// Drops what a crash or a failed write has left of a record, which must not be followed by another.
    fn cut(&mut self) -> io::Result<()> {
        self.file.set_len(self.length)?;
        self.file.seek(SeekFrom::Start(self.length)).map(drop)
    }

    fn append(&mut self, record: &[u8]) -> io::Result<()> {
        self.file.write_all(record).inspect_err(|_| _ = self.cut())?;
        self.length += record.len() as u64;
        Ok(())
    }
}

#[derive(Default)]
struct Shelves {
    /// The evaluations of each model.
    known: HashMap<String, HashMap<Key, Entry>>,
    numbers: usize,
    file: Option<Log>,
    added: usize,
}

/// The evaluations of [`Models`](crate::Models), so that none is made twice.
///
/// Each is appended to a file as soon as it ends, and survives a kill at any moment. The default has no file, and lasts as long as
/// its clones do.
#[doc(alias("cache", "evaluation database"))]
#[derive(Clone, Default)]
pub struct Store {
    shelves: Arc<Mutex<Shelves>>,
    pub(super) path: Option<PathBuf>,
    pub(super) has_version: bool,
    /// Whether an evaluation that it lacks is an error.
    pub(super) is_closed: bool,
}

/// Why a sample failed if its store is [`closed`](Store::closed).
#[derive(Debug, thiserror::Error)]
#[error("the store lacks this evaluation")]
#[non_exhaustive]
pub struct NotStored;

pub(super) fn refusal(path: &Path, message: impl ToString) -> Error {
    Error::Store { path: path.into(), message: message.to_string() }
}

fn unusable(path: &Path) -> impl Fn(io::Error) -> Error {
    move |error| refusal(path, format!("cannot be used: {error}"))
}

fn contents(path: &Path) -> Result<Contents, Error> {
    match std::fs::metadata(path) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(Contents::default()),
        Ok(metadata) if !metadata.is_file() => return Err(refusal(path, "is not a file")),
        _ => {}
    }
    // Another kind of file may be huge, so it is refused on its first bytes.
    let mut file = File::open(path).map_err(unusable(path))?;
    let mut bytes = Vec::new();
    (&mut file).take(MAGIC.len() as u64).read_to_end(&mut bytes).map_err(unusable(path))?;
    if bytes == MAGIC {
        file.read_to_end(&mut bytes).map_err(unusable(path))?;
    }
    Contents::decode(&bytes).map_err(|fault| refusal(path, format!("{fault}; it was left untouched")))
}

fn file_of(path: &Path, rank: usize) -> PathBuf {
    if rank == 0 { path.into() } else { with_suffix(path, &format!("{RANK}{rank}")) }
}

/// The file at `path`, and those of other ranks beside it.
fn files(path: &Path) -> Vec<PathBuf> {
    let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
    let prefix = format!("{}{RANK}", path.file_name().unwrap_or_default().display());
    let rank_of =
        |entry: std::fs::DirEntry| entry.file_name().to_string_lossy().strip_prefix(&prefix)?.parse().ok();
    let mut ranks: Vec<usize> =
        std::fs::read_dir(folder).into_iter().flatten().flatten().filter_map(rank_of).chain([0]).collect();
    ranks.sort_unstable();
    ranks.dedup();
    ranks.into_iter().map(|rank| file_of(path, rank)).collect()
}

fn key(sample: u64, inputs: &[f64]) -> Key {
    [sample].into_iter().chain(inputs.iter().map(|input| input.to_bits())).collect()
}

impl Shelves {
    fn insert(&mut self, evaluation: Evaluation) {
        self.numbers += OVERHEAD + evaluation.inputs.len() + evaluation.outputs.len();
        let key = key(evaluation.sample, &evaluation.inputs);
        self.known
            .entry(evaluation.model)
            .or_default()
            .entry(key)
            .or_insert((evaluation.outputs.into(), evaluation.seconds));
    }
}

impl Store {
    /// The store at `path`, which is made if it is not there. `version` names the state of the simulator, or is empty.
    ///
    /// # Errors
    ///
    /// If it is damaged, of another version, in use by another run, or cannot be written.
    pub fn open(path: impl AsRef<Path>, version: &str) -> Result<Self, Error> {
        Self::open_on_rank(path, version, 0)
    }

    /// The same for one `rank` of a cluster. Each appends to a file of its own beside `path`, and reads them all.
    ///
    /// # Errors
    ///
    /// As [`open`](Self::open).
    pub fn open_on_rank(path: impl AsRef<Path>, version: &str, rank: usize) -> Result<Self, Error> {
        let own = file_of(path.as_ref(), rank);
        if own.exists() && !own.is_file() {
            return Err(refusal(&own, "is not a file"));
        }
        let lock = Lock::take(&own).map_err(unusable(&own))?;
        let (store, length) = Self::load(path.as_ref(), version, &own)?;
        let file =
            File::options().write(true).create(true).truncate(false).open(&own).map_err(unusable(&own))?;
        let mut log = Log { file, length: length as u64, lock };
        let start = if length == 0 { header(version) } else { Vec::new() };
        log.cut().and_then(|()| log.append(&start)).map_err(unusable(&own))?;
        store.shelves().file = Some(log);
        Ok(store)
    }

    /// What the store at `path` holds, if there is one, with nothing written. Models that use it make no evaluation, and fail
    /// with [`NotStored`] if they need one.
    ///
    /// # Errors
    ///
    /// If it is damaged, or of another version.
    pub fn closed(path: Option<&Path>, version: &str) -> Result<Self, Error> {
        let store = path.map(|path| Self::load(path, version, path)).transpose()?.map(|(store, _)| store);
        Ok(Self { is_closed: true, ..store.unwrap_or_default() })
    }

    /// With the length of the whole records of the file that is its `own`.
    fn load(path: &Path, version: &str, own: &Path) -> Result<(Self, usize), Error> {
        let mut shelves = Shelves::default();
        let mut own_length = 0;
        for file in files(path) {
            let contents = contents(&file)?;
            if let Some(other) = contents.version.filter(|other| other != version) {
                return Err(refusal(
                    &file,
                    format!("is of the version {other:?}, and not {version:?}; it was left untouched"),
                ));
            }
            own_length = if file == own { contents.length } else { own_length };
            contents.evaluations.into_iter().for_each(|evaluation| shelves.insert(evaluation));
        }
        let shelves = Arc::new(Mutex::new(shelves));
        Ok((
            Self { shelves, path: Some(path.into()), has_version: !version.is_empty(), is_closed: false },
            own_length,
        ))
    }

    /// Every evaluation in the store at `path`, which a run may be adding to.
    ///
    /// # Errors
    ///
    /// If it is not there, or is damaged.
    pub fn read(path: impl AsRef<Path>) -> Result<Vec<Evaluation>, Error> {
        let path = path.as_ref();
        std::fs::metadata(path).map_err(unusable(path))?;
        let mut all = Vec::new();
        for file in files(path) {
            all.extend(contents(&file)?.evaluations);
        }
        Ok(all)
    }

    /// How many evaluations have been made since it was opened.
    pub fn added(&self) -> usize {
        self.shelves().added
    }

    /// What a result should say of it.
    pub(super) fn warning(&self) -> Option<String> {
        self.shelves().file.as_ref()?.lock.warning(self.path.as_ref()?)
    }

    fn shelves(&self) -> MutexGuard<'_, Shelves> {
        self.shelves.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// The quickest evaluation of `model`, as its inputs, its outputs and its seconds.
    pub(super) fn quickest(&self, model: &str) -> Option<(Vec<f64>, Vec<f64>, f64)> {
        let shelves = self.shelves();
        let (key, (outputs, seconds)) =
            shelves.known.get(model)?.iter().min_by(|a, b| a.1.1.total_cmp(&b.1.1))?;
        Some((key[1..].iter().map(|&bits| f64::from_bits(bits)).collect(), outputs.to_vec(), *seconds))
    }

    /// The outputs of `model` for `sample` at `inputs`, and the seconds that they took. `evaluate` is called if they are not known.
    pub(super) fn recall_or(
        &self,
        (model, sample): (&str, u64),
        inputs: &[f64],
        evaluate: impl FnOnce() -> Result<Vec<f64>, SampleError>,
    ) -> Result<(Vec<f64>, f64), SampleError> {
        if let Some((outputs, seconds)) =
            self.shelves().known.get(model).and_then(|own| own.get(&key(sample, inputs)))
        {
            return Ok((outputs.to_vec(), *seconds));
        }
        if self.is_closed {
            return Err(SampleError::new(0, NotStored));
        }
        let start = Instant::now();
        let outputs = evaluate()?;
        let seconds = start.elapsed().as_secs_f64();
        let evaluation = Evaluation {
            model: model.into(),
            sample,
            inputs: inputs.into(),
            outputs: outputs.clone(),
            seconds,
        };
        self.append(evaluation)
            .map_err(|error| SampleError::new(0, format!("the store could not be written: {error}")))?;
        Ok((outputs, seconds))
    }

    fn append(&self, evaluation: Evaluation) -> io::Result<()> {
        let mut shelves = self.shelves();
        shelves.added += 1;
        if let Some(log) = &mut shelves.file {
            log.append(&evaluation.encode())?;
            if evaluation.seconds >= WORTH_SYNCING {
                log.file.sync_data()?;
            }
        }
        if shelves.file.is_some() || shelves.numbers < MOST_UNFILED {
            shelves.insert(evaluation);
        }
        Ok(())
    }
}

impl std::fmt::Debug for Store {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Store").field("path", &self.path).finish_non_exhaustive()
    }
}
