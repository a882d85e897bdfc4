//! One reaction, and its notation, which is Antimony's.

use crate::error::excerpt;
use crate::{Expr, FormulaError};
use mlmc_formula::{Operator, Place, Syntax, is_name};

const ARROWS: [&str; 3] = ["->", "=>", "→"];
const TWO_WAY_ARROWS: [&str; 5] = ["<->", "<=>", "↔", "⇌", "⇄"];
const NOTHING: [&str; 4] = ["", "0", "∅", "Ø"];
/// The most molecules of one species that mass action multiplies out.
const HIGHEST_ORDER: u32 = 100;

/// A species and its stoichiometry. Until a network is written out, the name may have formulas as its indices.
pub(crate) type Term = (String, Expr);
pub(crate) type Side = Vec<Term>;

/// Whether its SBML says that a reaction's rate may be a net one.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Reversible {
    No,
    /// It says nothing, and that is the default of level 2.
    ByDefault,
    Stated,
}

/// A reaction and its propensity, which is the rate at which it fires.
///
/// It parses from text such as `2 P -> D; 0.001*P*(P - 1)`. What follows the semicolon is the whole propensity. A stoichiometry in
/// brackets is a formula, and may draw at random. With `for i in 1..n` at its end, it stands for one reaction at each index.
///
/// ```
/// use mlmc_reactions::Reaction;
///
/// let repressed: Reaction = "-> M; 7/(1 + (P/60)^2)".parse()?;
/// let binding = Reaction::mass_action("E + S -> C", 0.03)?;
/// # Ok::<(), mlmc_reactions::FormulaError>(())
/// ```
#[derive(Clone, Debug)]
pub struct Reaction {
    pub(crate) reactants: Side,
    pub(crate) products: Side,
    pub(crate) propensity: Expr,
    pub(crate) place: Place,
    pub(crate) reversible: Reversible,
}

impl Reaction {
    fn new([reactants, products]: [Side; 2], propensity: Expr, place: Place) -> Self {
        Self { reactants, products, propensity, place, reversible: Reversible::No }
    }

    /// Reads `text`, which errors will say is from `line`.
    ///
    /// # Errors
    ///
    /// If it is not one reaction in one direction, with a propensity.
    pub fn parse(text: &str, line: usize) -> Result<Self, FormulaError> {
        let place = Place::of(text, line);
        let law = text.split_once(';').map(|(equation, law)| (equation, law.trim().trim_end_matches(';')));
        let (equation, law) = law
            .ok_or_else(|| place.error("give the propensity after a semicolon, as in `A + B -> C; k*A*B`"))?;
        Ok(Self::new(sides(equation, &place)?, Expr::parse_repeated(law, line)?, place))
    }

    /// The reaction of `equation` by mass action. Its propensity is the rate `constant` times X(X − 1)…(X − n + 1) for each
    /// reactant that it takes n of. There is no division by n!.
    ///
    /// # Errors
    ///
    /// If that is not one reaction in one direction.
    pub fn mass_action(equation: &str, constant: impl Into<Expr>) -> Result<Self, FormulaError> {
        let place = Place::of(equation, 1);
        let [reactants, products] = sides(equation, &place)?;
        let formula = |syntax: Syntax| Expr::new(syntax, place.clone());
        let mut factors = Vec::new();
        for (name, order) in &reactants {
            let order = if let Syntax::Number(order) = order.syntax { order as u32 } else { u32::MAX };
            if order > HIGHEST_ORDER {
                return Err(place.error(format!("mass action takes at most {HIGHEST_ORDER} of one species")));
            }
            for taken in 0..order {
                let count = formula(Expr::from(name.as_str()).syntax);
                let left = Syntax::Chain(count.into(), vec![(Operator::Minus, f64::from(taken).into())]);
                factors.push((Operator::Times, formula(left)));
            }
        }
        let propensity = formula(Syntax::Chain(Box::new(constant.into()), factors));
        Ok(Self::new([reactants, products], propensity, place))
    }
}

/// As [`Reaction::parse`], from line 1.
impl std::str::FromStr for Reaction {
    type Err = FormulaError;

    fn from_str(text: &str) -> Result<Self, FormulaError> {
        Self::parse(text, 1)
    }
}

/// The reactants and the products of an `equation`, which may begin with a name and a colon.
fn sides(equation: &str, place: &Place) -> Result<[Side; 2], FormulaError> {
    let equation =
        equation.split_once(':').filter(|(name, _)| is_name(name.trim())).map_or(equation, |(_, rest)| rest);
    if TWO_WAY_ARROWS.iter().any(|arrow| equation.contains(arrow)) {
        return Err(place.error("write each direction as a reaction of its own, with its own propensity"));
    }
    let halves = ARROWS.iter().find_map(|arrow| equation.split_once(arrow));
    let (left, right) = halves.ok_or_else(|| place.error("a reaction needs an arrow, as in `A + B -> C`"))?;
    Ok([side(left, place)?, side(right, place)?])
}

/// The parts of `text` between the plus signs that are in no bracket.
fn terms(text: &str) -> impl Iterator<Item = &str> {
    let mut depth = 0i64;
    let splits = move |character: char| {
        depth += i64::from(matches!(character, '(' | '[')) - i64::from(matches!(character, ')' | ']'));
        character == '+' && depth <= 0
    };
    text.split(splits).map(str::trim)
}

/// The stoichiometry that a `term` begins with, and the rest of it.
fn stoichiometry<'a>(term: &'a str, place: &Place) -> Result<(Option<Expr>, &'a str), FormulaError> {
    if term.starts_with('(') {
        let mut depth = 0;
        let closes = |character: char| {
            depth += i64::from(character == '(') - i64::from(character == ')');
            depth == 0
        };
        let (formula, rest) = term.split_at(term.find(closes).map_or(term.len(), |end| end + 1));
        return Ok((Some(Expr::parse(formula, place.error("").line())?), rest));
    }
    let rest = term.trim_start_matches(|character: char| character.is_ascii_digit());
    let digits = &term[..term.len() - rest.len()];
    let count = if digits.is_empty() { Some(1) } else { digits.parse::<u32>().ok() };
    Ok((count.map(|count| Expr::new(Syntax::Number(count.into()), place.clone())), rest))
}

fn side(text: &str, place: &Place) -> Result<Side, FormulaError> {
    let mut side = Side::new();
    if NOTHING.contains(&text.trim()) {
        return Ok(side);
    }
    for term in terms(text) {
        let (count, rest) = stoichiometry(term, place)?;
        let name = if rest.len() == term.len() {
            rest
        } else {
            rest.trim_start().trim_start_matches('*').trim_start()
        };
        let is_species =
            is_name(name) || (name.ends_with(']') && matches!(Expr::from(name).syntax, Syntax::Name(..)));
        let Some(count) = count.filter(|_| is_species) else {
            return Err(place.error(format!(
                "`{}` must be a species, or a whole number of one such as `2 X`, or a formula in brackets such as `(n) X`",
                excerpt(term)
            )));
        };
        match (
            side.iter_mut().find(|(own, _)| own == name).map(|(_, earlier)| &mut earlier.syntax),
            &count.syntax,
        ) {
            (Some(Syntax::Number(earlier)), Syntax::Number(more)) => *earlier += more,
            _ => side.push((name.into(), count)),
        }
    }
    Ok(side)
}
