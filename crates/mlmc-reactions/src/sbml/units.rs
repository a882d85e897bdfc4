//! The units of a model. SBML converts nothing between units, so they matter only for how many molecules an amount is.

use super::xml::{Element, Read};
use std::collections::{BTreeMap, HashMap};

/// The value that SBML level 3 fixes.
pub(super) const AVOGADRO: f64 = 6.022_141_79e23;
/// Units whose sizes differ by less than this share are the same, since files give Avogadro's number to few digits.
const SAME_SIZE: f64 = 1e-3;

/// A size times powers of base units. An item is the number 1, and a mole is Avogadro's number.
#[derive(Clone)]
struct Unit<'a> {
    size: f64,
    powers: BTreeMap<&'a str, f64>,
}

impl<'a> Unit<'a> {
    fn base(kind: &'a str) -> Self {
        let (size, power) = match kind {
            "item" | "dimensionless" => (1.0, None),
            "mole" | "avogadro" => (AVOGADRO, None),
            "litre" | "liter" => (1e-3, Some(("metre", 3.0))),
            "meter" => (1.0, Some(("metre", 1.0))),
            _ => (1.0, Some((kind, 1.0))),
        };
        Self { size, powers: power.into_iter().collect() }
    }

    fn defined(definition: Element<'a>) -> Read<Self> {
        let mut product = Self::base("dimensionless");
        for unit in definition.list("listOfUnits", "unit")? {
            let base = Self::base(unit.required("kind")?);
            let exponent = unit.number("exponent")?.unwrap_or(1.0);
            let multiplier = unit.number("multiplier")?.unwrap_or(1.0);
            let scale = unit.number("scale")?.unwrap_or(0.0);
            product.size *= (multiplier * 10f64.powf(scale) * base.size).powf(exponent);
            for (kind, power) in base.powers {
                *product.powers.entry(kind).or_default() += power * exponent;
            }
        }
        product.powers.retain(|_, power| *power != 0.0);
        Ok(product)
    }
}

pub(super) fn are_same_size(a: f64, b: f64) -> bool {
    (a / b - 1.0).abs() < SAME_SIZE
}

pub(super) struct Units<'a> {
    model: Element<'a>,
    definitions: HashMap<&'a str, Element<'a>>,
}

impl<'a> Units<'a> {
    pub(super) fn new(model: Element<'a>) -> Read<Self> {
        let definitions = model.list("listOfUnitDefinitions", "unitDefinition")?;
        let named = |definition: Element<'a>| Some((definition.attribute("id")?, definition));
        Ok(Self { model, definitions: definitions.into_iter().filter_map(named).collect() })
    }

    /// Nothing if its definition cannot be read, which need not stop a model of counts.
    fn unit(&self, name: &'a str) -> Option<Unit<'a>> {
        if let Some(&definition) = self.definitions.get(name) {
            return Unit::defined(definition).ok();
        }
        // Level 2 has these defaults.
        Some(match name {
            "substance" => Unit::base("mole"),
            "volume" => Unit::base("litre"),
            "area" => Unit { size: 1.0, powers: [("metre", 2.0)].into() },
            "length" => Unit::base("metre"),
            "time" => Unit::base("second"),
            _ => Unit::base(name),
        })
    }

    /// The name of the unit of a `species`' amount. Level 3 has no default.
    pub(super) fn of_species(&self, species: Element<'a>) -> Option<&'a str> {
        let stated = species.attribute("substanceUnits").or(self.model.attribute("substanceUnits"));
        stated.or(self.default_substance())
    }

    /// The name of the unit that rate laws are stated in, for each unit of time.
    pub(super) fn of_extent(&self) -> Option<&'a str> {
        self.model.attribute("extentUnits").or(self.default_substance())
    }

    fn default_substance(&self) -> Option<&'a str> {
        (!self.model.is_of_level_3() || self.definitions.contains_key("substance")).then_some("substance")
    }

    /// How many molecules the unit called `name` is, if it is a number of them.
    pub(super) fn molecules(&self, name: &'a str) -> Option<f64> {
        let size = self.unit(name).filter(|unit| unit.powers.is_empty())?.size;
        if are_same_size(size, 1.0) {
            Some(1.0)
        } else {
            Some(size).filter(|size| (1.0..f64::INFINITY).contains(size))
        }
    }

    /// For a message.
    pub(super) fn describe(&self, name: &str) -> String {
        if name == "substance" && !self.definitions.contains_key(name) {
            "the default unit of level 2, the mole".into()
        } else {
            format!("`{}`", crate::error::excerpt(name))
        }
    }

    /// Refuses a `key` of `element` that names other units than the `usual` ones. Early versions of level 2 have such keys,
    /// and they ask for a conversion.
    pub(super) fn expect(&self, element: Element<'a>, key: &str, usual: &'a str) -> Read<()> {
        let Some(name) = element.attribute(key).filter(|&name| name != usual) else { return Ok(()) };
        match self.unit(name).zip(self.unit(usual)) {
            Some((own, usual)) if own.powers == usual.powers && are_same_size(own.size, usual.size) => Ok(()),
            _ => Err(element.wrong(key, &format!("the same unit as `{}`", crate::error::excerpt(usual)))),
        }
    }
}
