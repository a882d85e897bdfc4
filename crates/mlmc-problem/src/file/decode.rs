//! From bytes, as editors and shells save them, to text.

use crate::Failure;
use std::io::Read;
use std::path::Path;

const MAX_BYTES: u64 = 1 << 20;

/// The text of the problem file at `path`, or of standard input for `-`.
///
/// # Errors
///
/// If it cannot be read, or is over 1 MiB.
pub fn read_text(path: &Path) -> Result<String, Failure> {
    read_text_up_to(path, MAX_BYTES)
}

pub(crate) fn read_bytes_up_to(path: &Path, most_bytes: u64) -> Result<Vec<u8>, Failure> {
    let unreadable = |error: std::io::Error| Failure::Input(format!("cannot be read: {error}"));
    let source: Box<dyn Read> = if path == Path::new("-") {
        Box::new(std::io::stdin())
    } else {
        Box::new(std::fs::File::open(path).map_err(unreadable)?)
    };
    let mut bytes = Vec::new();
    source.take(most_bytes + 1).read_to_end(&mut bytes).map_err(unreadable)?;
    if bytes.len() as u64 > most_bytes {
        return Err(Failure::Input(format!("larger than {} MiB, which is the limit", most_bytes >> 20)));
    }
    Ok(bytes)
}

pub(crate) fn read_text_up_to(path: &Path, most_bytes: u64) -> Result<String, Failure> {
    let text = decode(&read_bytes_up_to(path, most_bytes)?);
    // Old editors end a file with Ctrl-Z, and text pasted from a page brings its no-break spaces.
    let text = text.trim_start_matches('\u{feff}').trim_end_matches('\u{1a}').replace('\u{a0}', " ");
    Ok(text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace('\r', "\n"))
}

/// Bytes of an unknown code page do no harm in a comment, and are refused in a key or a formula.
fn decode(bytes: &[u8]) -> String {
    let utf16 = |unit: fn([u8; 2]) -> u16| {
        String::from_utf16_lossy(&bytes.as_chunks().0.iter().map(|&pair| unit(pair)).collect::<Vec<_>>())
    };
    let utf32 = |unit: fn([u8; 4]) -> u32| {
        bytes
            .as_chunks()
            .0
            .iter()
            .map(|&four| char::from_u32(unit(four)).unwrap_or(char::REPLACEMENT_CHARACTER))
            .collect()
    };
    match bytes {
        [0xff, 0xfe, 0, 0, ..] | [1..=255, 0, 0, 0, ..] => utf32(u32::from_le_bytes),
        [0, 0, ..] => utf32(u32::from_be_bytes),
        [0xff, 0xfe, ..] | [_, 0, ..] => utf16(u16::from_le_bytes),
        [0xfe, 0xff, ..] | [0, ..] => utf16(u16::from_be_bytes),
        _ => String::from_utf8_lossy(bytes).into_owned(),
    }
}
