//! Writes beside a file and then renames, so that a crash or a full disk leaves the old file or the new one.

use super::names::{PARTIAL, resolved, with_suffix};
use std::fs::{self, File};
use std::io::{self, ErrorKind, Write};
use std::path::Path;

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
