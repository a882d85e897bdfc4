//! Text with places for the inputs of a sample, such as `{{x[0]}}`, and for the settings of a level.

use crate::file::nearest;
use crate::outside::inputs::Named;
use mlmc_formula::{Label, Place};

enum Piece {
    Text(String),
    Input(usize),
}

pub(super) struct Template(Vec<Piece>);

/// What the places of a template may name.
pub(super) struct Names<'a> {
    pub(super) input_count: usize,
    pub(super) inputs: &'a [Named],
    /// Those of one level, as text.
    pub(super) settings: Vec<(String, String)>,
}

impl Names<'_> {
    fn piece(&self, name: &str) -> Result<Piece, String> {
        if let Some((_, value)) = self.settings.iter().find(|(own, _)| own == name) {
            return Ok(Piece::Text(value.clone()));
        }
        let (label, all) = (Label::from(name), Named { name: "x".into(), places: 0..self.input_count });
        let place = Place::of(name, 0);
        let Some(input) = self.inputs.iter().chain([&all]).find(|own| own.name == label.name) else {
            let known = self
                .inputs
                .iter()
                .chain([&all])
                .map(|own| own.name.as_str())
                .chain(self.settings.iter().map(|(own, _)| own.as_str()));
            return Err(format!(
                "`{{{{{}}}}}` is neither an input nor in the level's `config`; the nearest is `{}`",
                place.excerpt(),
                nearest(name, known)
            ));
        };
        input.row(&label.indices, &place).map(Piece::Input).map_err(|error| error.to_string())
    }
}

impl Template {
    /// Double braces around anything but a name are left as they are.
    pub(super) fn parse(text: &str, names: &Names<'_>) -> Result<Self, String> {
        let is_a_name = |name: &str| {
            name.starts_with(|own: char| own.is_alphabetic() || own == '_')
                && name.chars().all(|own| own.is_alphanumeric() || "_-[]".contains(own))
        };
        let (mut pieces, mut rest) = (Vec::new(), text);
        while let Some((before, after)) = rest.split_once("}}") {
            match before.rsplit_once("{{").filter(|(_, name)| is_a_name(name.trim())) {
                Some((before, name)) => {
                    pieces.extend([Piece::Text(before.into()), names.piece(name.trim())?])
                }
                None => pieces.push(Piece::Text(format!("{before}}}}}"))),
            }
            rest = after;
        }
        pieces.push(Piece::Text(rest.into()));
        Ok(Self(pieces))
    }

    pub(super) fn has_inputs(&self) -> bool {
        self.0.iter().any(|piece| matches!(piece, Piece::Input(_)))
    }

    /// With each input as `write` gives it.
    pub(super) fn filled(&self, write: impl Fn(usize) -> String) -> String {
        let text = |piece: &Piece| match piece {
            Piece::Text(text) => text.clone(),
            Piece::Input(input) => write(*input),
        };
        self.0.iter().map(text).collect()
    }
}
