//! The files that a command writes. None may be one that it reads, or that it writes for another purpose.

use crate::job::Job;
use mlmc_core::files::{is_kept_beside, is_same_file, write_whole};
use mlmc_problem::{Failure, Problem};
use same_file::Handle;
use std::path::{Path, PathBuf};

/// The flags whose files have further ones beside them.
const KEEPING_FLAGS: [&str; 2] = ["--checkpoint", "--store"];

/// A file that a command uses.
struct Claim<'a> {
    owner: String,
    path: &'a Path,
    has_neighbours: bool,
}

impl Claim<'_> {
    fn covers(&self, path: &Path) -> bool {
        is_same_file(self.path, path) || (self.has_neighbours && is_kept_beside(path, self.path))
    }
}

/// Whether a standard `stream` is the regular file at `path`.
fn is_redirected_to(stream: std::io::Result<Handle>, path: &Path) -> bool {
    path.is_file() && stream.is_ok_and(|stream| Handle::from_path(path).is_ok_and(|file| file == stream))
}

/// Refuses, before any work, `targets` that would replace the problem's `file`, a file that it names, or each other.
pub(crate) fn check(
    file: &Path,
    problem: &Problem,
    targets: &[(&str, &Option<PathBuf>)],
) -> Result<(), Failure> {
    let is_piped = file == Path::new("-");
    let input = |owner: &str, path| Claim { owner: owner.into(), path, has_neighbours: false };
    let mut claims = Vec::from_iter((!is_piped).then(|| input("the problem file", file)));
    claims.extend(problem.input_files().iter().map(|path| input("a file that the problem reads", path)));
    for &(flag, path) in targets {
        let Some(path) = path else { continue };
        let lost = |owner: &str| Err(Failure::Input(format!("`{flag}` names {owner}, which would be lost")));
        let claim = Claim {
            owner: format!("a file of `{flag}`"),
            path,
            has_neighbours: KEEPING_FLAGS.contains(&flag),
        };
        if is_piped && is_redirected_to(Handle::stdin(), path) {
            return lost("the problem file");
        }
        if let Some(other) = claims.iter().find(|other| other.covers(path) || claim.covers(other.path)) {
            return lost(&other.owner);
        }
        claims.push(claim);
    }
    Ok(())
}

/// Replaces the file at `path`, once `text` is whole.
pub(crate) fn write(job: &Job, path: &Path, text: &str) -> Result<(), Failure> {
    // Replacing the file that standard output goes to would lose what has been printed.
    if !job.speaks() || is_redirected_to(Handle::stdout(), path) {
        return job.print(text.trim_end());
    }
    write_whole(path, text.as_bytes())
        .map_err(|error| Failure::Other(format!("could not write {path:?}: {error}")))
}
