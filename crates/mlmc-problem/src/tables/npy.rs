//! An array of numbers as `numpy.save` writes it.

const MAGIC: &[u8] = b"\x93NUMPY";

/// What follows `key` in the `header`, which is a Python dict.
fn after<'a>(header: &'a str, key: &str) -> Option<&'a str> {
    Some(header.split_once(&format!("'{key}':"))?.1.trim_start())
}

/// The header, and the data.
fn parts(bytes: &[u8]) -> Option<(&str, &[u8])> {
    let (&[major, _], rest) = bytes.strip_prefix(MAGIC)?.split_first_chunk()?;
    let (length, rest) = rest.split_at_checked(if major == 1 { 2 } else { 4 })?;
    let (header, data) =
        rest.split_at_checked(length.iter().rev().fold(0, |sum, &byte| sum << 8 | usize::from(byte)))?;
    Some((std::str::from_utf8(header).ok()?, data))
}

fn decoded<const N: usize>(data: &[u8], is_big_endian: bool, number: fn([u8; N]) -> f64) -> Vec<f64> {
    let value = |&(mut bytes): &[u8; N]| {
        if is_big_endian {
            bytes.reverse();
        }
        number(bytes)
    };
    data.as_chunks().0.iter().map(value).collect()
}

/// Those of an array that must have this `shape`, with the last index changing fastest.
pub(super) fn values(bytes: &[u8], shape: &[usize]) -> Result<Vec<f64>, String> {
    let fields = |(header, data)| {
        let kind = after(header, "descr")?.split('\'').nth(1)?;
        let lengths = after(header, "shape")?.strip_prefix('(')?.split_once(')')?.0.split(',').map(str::trim);
        let lengths = lengths
            .filter(|own| !own.is_empty())
            .map(|own| own.parse().ok())
            .collect::<Option<Vec<usize>>>()?;
        Some((kind, lengths, after(header, "fortran_order")?.starts_with("True"), data))
    };
    let (kind, lengths, is_fortran, data) =
        parts(bytes).and_then(fields).ok_or("this is not a NumPy array")?;
    if lengths != shape {
        return Err(format!("the array has the shape {lengths:?}, where the knots need {shape:?}"));
    }
    let is_big_endian = kind.starts_with('>');
    let values = match kind.trim_start_matches(['<', '>', '=', '|']) {
        "f8" => decoded(data, is_big_endian, f64::from_le_bytes),
        "f4" => decoded(data, is_big_endian, |bytes| f32::from_le_bytes(bytes).into()),
        "i8" => decoded(data, is_big_endian, |bytes| i64::from_le_bytes(bytes) as f64),
        "i4" => decoded(data, is_big_endian, |bytes| i32::from_le_bytes(bytes).into()),
        _ => return Err("the array must hold floats or integers of 32 or 64 bits".into()),
    };
    if Some(values.len()) != shape.iter().try_fold(1usize, |count, &length| count.checked_mul(length)) {
        return Err("the array is cut short, or has more data than its shape".into());
    }
    // In Fortran's order the first index changes fastest.
    let transposed = |place: usize| {
        shape
            .iter()
            .rev()
            .fold((place, 0), |(rest, own), length| (rest / length, own * length + rest % length))
            .1
    };
    Ok(if is_fortran { (0..values.len()).map(|place| values[transposed(place)]).collect() } else { values })
}
