//! All that the pilots of a task have given, as a checkpoint keeps it.

use super::choices::{Entries, Plan, entry, lookup};
use super::value::Value;
use crate::codec::{Reader, Writer};

/// Names one sampler of a task.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Part {
    /// What a user knows it by.
    pub(crate) name: String,
    /// A hash of all that its pilots depend on.
    pub(crate) conditions: u64,
}

impl Part {
    pub(crate) fn new(name: &str, conditions: &str) -> Self {
        let mut hash = Self::OFFSET;
        for byte in conditions.bytes() {
            hash = (hash ^ u64::from(byte)).wrapping_mul(Self::PRIME);
        }
        Self { name: name.into(), conditions: hash }
    }

    /// Those of the hash of Fowler, Noll and Vo. Checkpoints hold it, so it must not change.
    const OFFSET: u64 = 0xcbf2_9ce4_8422_2325;
    const PRIME: u64 = 0x100_0000_01b3;
}

/// The results of the pilots of one part.
#[derive(Clone, Debug, Default, PartialEq)]
pub(super) struct Results {
    pub(super) choices: Entries,
    /// These hold only under the part's conditions.
    pub(super) findings: Entries,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Record {
    /// What the pilots' streams come from.
    pub(super) seed: u64,
    /// Whether it stands for the missing plan of a checkpoint that is older than plans.
    pub(super) is_implied: bool,
    parts: Vec<(Part, Results)>,
    /// The places of the parts that this task has built, which may be fewer than a checkpoint has.
    built: Vec<usize>,
}

impl Record {
    pub(crate) fn new(seed: u64) -> Self {
        Self { seed, ..Self::default() }
    }

    /// That of a checkpoint from before there were plans, whose pilots all drew from the seed 0.
    pub(crate) fn implied() -> Self {
        Self { is_implied: true, ..Self::new(0) }
    }

    /// What `part` need not run again: its results so far, and the choices that are `pinned`.
    pub(super) fn known(&self, part: &Part, pinned: &Plan) -> Results {
        let pinned = pinned.choices(&part.name);
        let agrees = |results: &&Results| {
            pinned.iter().all(|(name, value)| lookup(&results.choices, name).is_none_or(|own| own == value))
        };
        // A finding may rest on a choice, so none outlives a change of one.
        let stored =
            self.parts.iter().find(|(own, _)| own == part).map(|(_, results)| results).filter(agrees);
        let mut known = stored.cloned().unwrap_or_default();
        known.choices.extend_from_slice(pinned);
        known
    }

    pub(super) fn enter(&mut self, part: &Part, results: Results) {
        let place = self.parts.iter().position(|(own, _)| own == part).unwrap_or(self.parts.len());
        match self.parts.get_mut(place) {
            Some((_, own)) => *own = results,
            None => self.parts.push((part.clone(), results)),
        }
        if !self.built.contains(&place) {
            self.built.push(place);
        }
    }

    pub(crate) fn has_all_of(&self, other: &Self) -> bool {
        self.parts == other.parts
    }

    /// The choices of the parts that have been built. Of two with one name, the later counts.
    pub(crate) fn plan(&self) -> Plan {
        let mut plan = Plan::default();
        for (part, results) in self.built.iter().map(|&place| &self.parts[place]) {
            if !results.choices.is_empty() {
                entry(&mut plan.parts, &part.name, Vec::new()).clone_from(&results.choices);
            }
        }
        plan
    }

    /// `docs/clusters.md` has the layout.
    pub(crate) fn encode(&self, writer: &mut Writer) {
        writer.integers(&[self.seed, self.parts.len() as u64]);
        for (part, results) in &self.parts {
            writer.text(&part.name);
            writer.integers(&[part.conditions]);
            for entries in [&results.choices, &results.findings] {
                writer.integers(&[entries.len() as u64]);
                for (name, value) in entries {
                    writer.text(name);
                    value.encode(writer);
                }
            }
        }
    }

    pub(crate) fn decode(reader: &mut Reader<'_>) -> Option<Self> {
        let [seed, count] = reader.integers()?;
        let mut record = Self::new(seed);
        for _ in 0..count {
            let part = Part { name: reader.text()?.into(), conditions: reader.integers::<1>()?[0] };
            let results = Results { choices: decode_entries(reader)?, findings: decode_entries(reader)? };
            record.parts.push((part, results));
        }
        Some(record)
    }
}

fn decode_entries(reader: &mut Reader<'_>) -> Option<Entries> {
    let [count] = reader.integers()?;
    (0..count).map(|_| Some((reader.text()?.to_owned(), Value::decode(reader, 0)?))).collect()
}
