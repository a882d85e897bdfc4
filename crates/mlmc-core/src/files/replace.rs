//! Writes beside a file and then renames, so that a crash or a full disk leaves the old file or the new one.

use super::{PARTIAL, with_suffix};
use std::fs::{self, File};
use std::io::{self, ErrorKind, Write};
use std::path::{Path, PathBuf};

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

/// Puts `bytes` at `path`, by way of the empty `file` at `partial`.
pub(crate) fn replace_through(
    (mut file, partial): (File, &Path),
    path: &Path,
    bytes: &[u8],
) -> io::Result<()> {
    if let Ok(earlier) = fs::metadata(path) {
        // A file system that has no permissions has none to keep.
        _ = file.set_permissions(earlier.permissions());
    }
    let written = file.write_all(bytes).and_then(|()| file.sync_all());
    // Not every file system renames a file that is open.
    drop(file);
    written.and_then(|()| fs::rename(partial, path)).inspect_err(|_| _ = fs::remove_file(partial))
}

/// Writes `bytes` to the file at `path`, which keeps its earlier content until the new one is whole. A device or a pipe is
/// written to directly.
///
/// # Errors
///
/// If the file or its folder cannot be written.
pub fn write_whole(path: &Path, bytes: &[u8]) -> io::Result<()> {
    match fs::metadata(path) {
        Ok(earlier) if !earlier.is_file() => return fs::write(path, bytes),
        // A rename would replace even a file that is protected from writing.
        Ok(_) => drop(File::options().write(true).open(path)?),
        Err(_) => {}
    }
    let path = resolved(path);
    let mut number = std::process::id();
    loop {
        let partial = with_suffix(&path, &format!(".{number}{PARTIAL}"));
        match File::create_new(&partial) {
            Err(error) if error.kind() == ErrorKind::AlreadyExists => number = number.wrapping_add(1),
            file => return replace_through((file?, &partial), &path, bytes),
        }
    }
}
