//! From the bytes of a problem file to typed values that know their lines.

mod canonical;
mod decode;
mod item;
mod keys;
mod settings;
mod source;
mod table;
mod values;
mod words;

pub(crate) use canonical::Spelling;
pub use decode::read_text;
pub(crate) use decode::{read_bytes_up_to, read_text_up_to};
pub(crate) use item::Item;
pub(crate) use settings::{detached, entry_along, number_at, table_at};
pub(crate) use source::{NO_LINE, Source};
pub(crate) use table::{Fault, Kind, Reader, Table};
pub(crate) use values::{FromValue, OneOrEach};
pub use words::{choose, nearest};
