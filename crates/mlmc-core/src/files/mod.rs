//! Locks and replaces files, by operations that Linux, macOS, Windows and network file systems all document.

mod lock;
mod names;
mod replace;

pub(crate) use lock::Lock;
pub(crate) use names::{PARTIAL, RANK, resolved, with_suffix};
pub use names::{is_kept_beside, is_same_file};
pub(crate) use replace::replace_through;
pub use replace::write_whole;
