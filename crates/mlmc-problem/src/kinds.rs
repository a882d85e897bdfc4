//! The kinds of `[model]`. Each has its name, its keys and its reader.

use crate::file::Kind;
use crate::kind::{Read, Reading};
use crate::{contracts, equations, outside, pdes, reactions};

type Reader = fn(&mut Reading<'_>) -> Read;

pub(crate) fn read(file: &mut Reading<'_>) -> Read {
    let kind = |name, keys, read: Reader| (name, Kind { keys, read });
    let mut kinds = vec![
        kind("sde", equations::KEYS, equations::read),
        kind("reactions", reactions::read::KEYS, reactions::written),
        kind("sbml", reactions::read::SBML_KEYS, reactions::from_sbml),
    ];
    kinds.extend(pdes::KINDS.iter().map(|(name, own)| kind(*name, own.keys, pdes::read)));
    kinds.extend(contracts::market::KINDS.iter().map(|(name, own)| kind(*name, own.keys, contracts::read)));
    kinds.push(kind("umbridge", outside::KEYS, outside::read));
    kinds.push(kind("command", outside::command_keys(), outside::read_command));
    file.model.reader(&kinds, &[])?(file)
}
