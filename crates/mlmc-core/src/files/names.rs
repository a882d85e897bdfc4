//! The names of the files that a run keeps, and whether two names are of one file.

use std::ffi::OsString;
use std::fs;
use std::path::{Path, PathBuf};

/// What a run adds to the name of its checkpoint or store, for the files that it keeps beside that.
pub(crate) const LOCK: &str = ".mlmc-lock";
pub(crate) const PARTIAL: &str = ".partial";
pub(crate) const RANK: &str = ".rank-";
/// A part of a checkpoint adds a dot and this many hexadecimal digits.
const PART_DIGITS: usize = 8;

pub(crate) fn with_suffix(path: &Path, suffix: &str) -> PathBuf {
    let mut name = OsString::from(path);
    name.push(suffix);
    name.into()
}

/// Links in a longer chain than this are taken for a loop.
const MOST_LINKS: usize = 40;

/// The file that `path` leads to through any links, though it may not be there yet.
pub(crate) fn resolved(path: &Path) -> PathBuf {
    let mut path = std::path::absolute(path).unwrap_or_else(|_| path.into());
    for _ in 0..MOST_LINKS {
        let Ok(target) = fs::read_link(&path) else { break };
        path.pop();
        path.push(target);
    }
    let in_real_folder = || Some(path.parent()?.canonicalize().ok()?.join(path.file_name()?));
    path.canonicalize().ok().or_else(in_real_folder).unwrap_or(path)
}

/// Whether two paths lead to one file, which need not be there yet.
pub fn is_same_file(first: &Path, second: &Path) -> bool {
    // Opening a pipe to compare it would wait for its other end.
    let are_files = first.is_file() && second.is_file();
    resolved(first) == resolved(second)
        || (are_files && same_file::is_same_file(first, second).unwrap_or(false))
}

/// Whether `path` is one of the further files that a run may write beside its checkpoint or store, which is at `kept`.
pub fn is_kept_beside(path: &Path, kept: &Path) -> bool {
    let [path, kept] = [path, kept].map(|own| resolved(own).to_string_lossy().into_owned());
    let is_ours = |part: &str| {
        let suffix = format!(".{part}");
        let is_rank = suffix.strip_prefix(RANK).is_some_and(|rank| rank.parse::<usize>().is_ok());
        let is_part = part.len() == PART_DIGITS && part.bytes().all(|digit| digit.is_ascii_hexdigit());
        is_rank || is_part || [LOCK, PARTIAL].contains(&suffix.as_str())
    };
    path.strip_prefix(&format!("{kept}.")).is_some_and(|suffixes| suffixes.split('.').all(is_ours))
}
