//! Keeps two runs from writing one checkpoint or store.
//!
//! The lock is on an empty file beside it. On Windows and SMB a locked file cannot be read by anyone else, and NFS locks only a file
//! that is open for writing.

use super::names::{LOCK, resolved, with_suffix};
use same_file::Handle;
use std::fs::{self, File, TryLockError};
use std::io;
use std::path::{Path, PathBuf};
use std::time::Duration;

/// A child process that is just starting holds its parent's locks for a moment, so a busy lock is tried this often.
const ATTEMPTS: u32 = 25;
const PAUSE: Duration = Duration::from_millis(20);

/// It is held until it is dropped, or its process ends.
#[derive(Debug)]
pub(crate) struct Lock {
    /// The file to remove at the end. One that could not be opened may be another user's.
    opened: Option<PathBuf>,
    /// The locked file, or why there is none.
    held: io::Result<Handle>,
}

impl Lock {
    /// The lock of the file at `guarded`. Some file systems have none, which is no reason to stop but gives a [`warning`](Self::warning).
    ///
    /// # Errors
    ///
    /// If another run holds it.
    pub(crate) fn take(guarded: &Path) -> io::Result<Self> {
        Self::take_by(guarded, File::try_lock)
    }

    fn take_by(guarded: &Path, try_lock: fn(&File) -> Result<(), TryLockError>) -> io::Result<Self> {
        let path = with_suffix(&resolved(guarded), LOCK);
        for _ in 0..ATTEMPTS {
            let file = match File::options().read(true).write(true).create(true).truncate(false).open(&path) {
                Ok(file) => file,
                Err(cause) => return Ok(Self { opened: None, held: Err(cause) }),
            };
            let held = match try_lock(&file) {
                Ok(()) => Handle::from_file(file),
                Err(TryLockError::Error(cause)) => Err(cause),
                Err(TryLockError::WouldBlock) => {
                    std::thread::sleep(PAUSE);
                    continue;
                }
            };
            // The run before may have removed the file just after it was opened here.
            let is_gone = |handle: &Handle| !Handle::from_path(&path).is_ok_and(|present| present == *handle);
            if !held.as_ref().is_ok_and(is_gone) {
                return Ok(Self { opened: Some(path), held });
            }
        }
        Err(io::Error::other("another run is using it"))
    }

    /// What a run that writes the `guarded` file should say, if it has no lock.
    pub(crate) fn warning(&self, guarded: &Path) -> Option<String> {
        let cause = self.held.as_ref().err()?;
        Some(format!(
            "{guarded:?} could not be locked ({cause}), so let no other run use it at the same time"
        ))
    }
}

impl Drop for Lock {
    /// The file goes while it is still locked, so that no other run can lock a file that is about to go.
    fn drop(&mut self) {
        if let Some(path) = &self.opened
            && fs::metadata(path).is_ok_and(|file| file.len() == 0)
        {
            _ = fs::remove_file(path);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn scratch(name: &str) -> PathBuf {
        std::env::temp_dir().join(format!("mlmc-{name}-{}", std::process::id()))
    }

    #[test]
    fn one_holder_at_a_time_and_no_file_is_left() {
        let guarded = scratch("lock");
        let first = Lock::take(&guarded).unwrap();
        assert!(first.warning(&guarded).is_none() && Lock::take(&guarded).is_err());
        drop(first);
        assert!(!with_suffix(&guarded, LOCK).exists());
        assert!(Lock::take(&guarded).is_ok());
    }

    #[test]
    fn a_lock_that_the_file_system_refuses_is_warned_of() {
        let guarded = scratch("no-lock");
        let lock =
            Lock::take_by(&guarded, |_| Err(TryLockError::Error(io::Error::other("no locks")))).unwrap();
        assert!(lock.warning(&guarded).unwrap().contains("could not be locked (no locks)"));
    }
}
