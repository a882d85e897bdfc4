//! The bytes of a store. `docs/simulators.md` has the format.

use crate::codec::{Reader, Writer};

pub(super) const MAGIC: &[u8; 8] = b"MLMCEVAL";
const FORMAT: u64 = 1;
/// A length and its checksum.
const HEAD: usize = 8;
const CHECKSUM: usize = 4;

/// One finished evaluation of one model.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Evaluation {
    /// The name of the model.
    pub model: String,
    /// Tells apart samples with equal inputs, which a model with noise of its own answers differently.
    pub sample: u64,
    /// What the model was given.
    pub inputs: Vec<f64>,
    /// All that it gave.
    pub outputs: Vec<f64>,
    /// How long it took.
    pub seconds: f64,
}

/// The length has a checksum of its own, so that a damaged one is never taken for a record that was cut short.
fn framed(payload: &[u8]) -> Vec<u8> {
    let length = (payload.len() as u32).to_le_bytes();
    [&length[..], &crc32fast::hash(&length).to_le_bytes(), payload, &crc32fast::hash(payload).to_le_bytes()]
        .concat()
}

pub(super) fn header(version: &str) -> Vec<u8> {
    [&MAGIC[..], &FORMAT.to_le_bytes(), &framed(version.as_bytes())].concat()
}

impl Evaluation {
    pub(super) fn encode(&self) -> Vec<u8> {
        let mut writer = Writer::default();
        writer.text(&self.model);
        writer.integers(&[self.sample, self.inputs.len() as u64]);
        writer.numbers(&[self.seconds]);
        writer.numbers(&self.inputs);
        writer.numbers(&self.outputs);
        framed(&writer.0)
    }

    fn decode(mut reader: Reader<'_>) -> Option<Self> {
        let model = reader.text()?.into();
        let [sample, count] = reader.integers()?;
        let [seconds] = reader.numbers()?;
        let mut inputs: Vec<_> =
            reader.0.as_chunks().0.iter().map(|&bytes| f64::from_le_bytes(bytes)).collect();
        let outputs = inputs.split_off(usize::try_from(count).ok().filter(|&count| count <= inputs.len())?);
        Some(Self { model, sample, inputs, outputs, seconds })
    }
}

/// The next payload of `bytes`, which then move past it. Nothing at their end, or at what a crash left of a last record.
fn next<'a>(bytes: &mut &'a [u8]) -> Result<Option<&'a [u8]>, String> {
    let Some((head, rest)) = bytes.split_first_chunk::<HEAD>() else { return Ok(None) };
    let (length, checksum) = head.split_at(HEAD - CHECKSUM);
    let matches = |bytes: &[u8], checksum: &[u8]| crc32fast::hash(bytes).to_le_bytes() == checksum;
    // After a loss of power, a file can end in zeros.
    let damaged = |rest: &[u8]| {
        if rest.iter().all(|&byte| byte == 0) { Ok(None) } else { Err("is damaged".to_owned()) }
    };
    if !matches(length, checksum) {
        return damaged(rest);
    }
    let length = u32::from_le_bytes([head[0], head[1], head[2], head[3]]) as usize;
    let Some((record, rest)) = rest.split_at_checked(length.saturating_add(CHECKSUM)) else {
        return Ok(None);
    };
    let (payload, checksum) = record.split_at(length);
    if !matches(payload, checksum) {
        return if rest.is_empty() && checksum != [0; CHECKSUM] {
            Err("is damaged".into())
        } else {
            damaged(rest)
        };
    }
    *bytes = rest;
    Ok(Some(payload))
}

/// What a file holds.
#[derive(Default)]
pub(super) struct Contents {
    /// Nothing if its header was never finished.
    pub(super) version: Option<String>,
    pub(super) evaluations: Vec<Evaluation>,
    /// How many of its bytes are whole records.
    pub(super) length: usize,
}

impl Contents {
    /// An error says what is wrong with the file.
    pub(super) fn decode(bytes: &[u8]) -> Result<Self, String> {
        if !bytes.iter().zip(MAGIC).all(|(own, magic)| own == magic) {
            return Err("is no store of evaluations".into());
        }
        let mut reader = Reader(bytes.get(MAGIC.len()..).unwrap_or_default());
        match reader.integers() {
            None => return Ok(Self::default()),
            Some([FORMAT]) => {}
            Some([other]) => {
                return Err(format!("has format {other}, and this version reads up to {FORMAT}"));
            }
        }
        let mut rest = reader.0;
        let Some(version) = next(&mut rest)? else { return Ok(Self::default()) };
        let mut evaluations = Vec::new();
        while let Some(payload) = next(&mut rest)? {
            evaluations.push(Evaluation::decode(Reader(payload)).ok_or("is damaged")?);
        }
        Ok(Self {
            version: Some(String::from_utf8_lossy(version).into()),
            evaluations,
            length: bytes.len() - rest.len(),
        })
    }
}
