//! Content MathML as formulas.

use super::definitions;
use super::units::AVOGADRO;
use super::xml::{Element, Read};
use crate::Expr;
use crate::error::excerpt;
use crate::network::hidden::{MISSING, TIME, UNDEFINED};
use mlmc_formula::{Operator, Syntax};
use std::f64::consts::{E, PI};

/// Those of any number of operands, each with its value for none.
const CHAINS: [(&str, Operator, f64); 4] = [
    ("plus", Operator::Plus, 0.0),
    ("times", Operator::Times, 1.0),
    ("and", Operator::And, 1.0),
    ("or", Operator::Or, 0.0),
];
const COMPARISONS: [(&str, Operator); 6] = [
    ("eq", Operator::Equal),
    ("neq", Operator::Unequal),
    ("gt", Operator::Greater),
    ("lt", Operator::Less),
    ("geq", Operator::GreaterOrEqual),
    ("leq", Operator::LessOrEqual),
];
/// Functions of one operand that formulas have under the same name.
const FUNCTIONS: [&str; 13] =
    ["abs", "exp", "ln", "floor", "sin", "cos", "tan", "sinh", "cosh", "tanh", "arcsin", "arccos", "arctan"];

/// What the identifiers in some mathematics stand for.
pub(super) trait Symbols {
    /// The value of `id`, which is in the element `at`.
    fn value(&self, id: &str, at: Element<'_>) -> Read<Expr>;

    /// The function `id` of these `operands`.
    fn call(&self, id: &str, at: Element<'_>, operands: Vec<Expr>) -> Read<Expr>;
}

/// Builds formulas that are placed at an element.
impl Element<'_> {
    pub(super) fn formula(self, syntax: Syntax) -> Expr {
        Expr::new(syntax, self.place())
    }

    pub(super) fn constant(self, value: f64) -> Expr {
        self.formula(Syntax::Number(value))
    }

    pub(super) fn variable(self, name: &str) -> Expr {
        self.formula(Syntax::Name(name.into(), Vec::new()))
    }

    pub(super) fn call(self, name: &str, arguments: impl Into<Vec<Expr>>) -> Expr {
        self.formula(Syntax::Call(name.into(), arguments.into()))
    }

    pub(super) fn join(self, left: Expr, operator: Operator, right: Expr) -> Expr {
        self.formula(Syntax::Chain(left.into(), vec![(operator, right)]))
    }

    /// In place of the value that the attribute `key` would give.
    pub(super) fn missing(self, key: &str) -> Expr {
        self.call(MISSING, [self.variable(key)])
    }

    /// The number in the attribute `key`, which may be missing.
    pub(super) fn value_of(self, key: &str) -> Read<Expr> {
        Ok(self.number(key)?.map_or_else(|| self.missing(key), |value| self.constant(value)))
    }

    fn chain(self, operands: Vec<Expr>, operator: Operator) -> Option<Expr> {
        let mut operands = operands.into_iter();
        let first = operands.next()?;
        Some(self.formula(Syntax::Chain(first.into(), operands.map(|operand| (operator, operand)).collect())))
    }

    /// All its text, around any comments.
    pub(super) fn words(self) -> String {
        self.node
            .children()
            .filter(|node| node.is_text())
            .filter_map(|node| node.text())
            .collect::<String>()
            .trim()
            .into()
    }

    pub(super) fn only_child(self) -> Read<Self> {
        match self.children().collect::<Vec<_>>()[..] {
            [only] => Ok(only),
            _ => Err(self.error(format!("<{}> must hold one expression", self.name()))),
        }
    }
}

/// The formula in the `<math>` of `owner`.
pub(super) fn math(owner: Element<'_>, symbols: &dyn Symbols) -> Read<Expr> {
    expression(owner.required_child("math")?.only_child()?, symbols)
}

pub(super) fn expression(element: Element<'_>, symbols: &dyn Symbols) -> Read<Expr> {
    Ok(match element.name() {
        "ci" => symbols.value(&element.words(), element)?,
        "cn" => match number(element)? {
            value if value.is_nan() => element.variable(UNDEFINED),
            value => element.constant(value),
        },
        "notanumber" => element.variable(UNDEFINED),
        "true" => element.constant(1.0),
        "false" => element.constant(0.0),
        "pi" => element.constant(PI),
        "exponentiale" => element.constant(E),
        "infinity" => element.constant(f64::INFINITY),
        "csymbol" => match symbol(element)? {
            "time" => element.variable(TIME),
            "avogadro" => element.constant(AVOGADRO),
            _ => return Err(unsupported_symbol(element)),
        },
        "semantics" => expression(element.only_child()?, symbols)?,
        "piecewise" => piecewise(element, symbols)?,
        "apply" => apply(element, symbols)?,
        _ => return Err(element.unsupported()),
    })
}

fn symbol(element: Element<'_>) -> Read<&str> {
    Ok(element.required("definitionURL")?.rsplit('/').next().unwrap_or_default())
}

fn unsupported_symbol(element: Element<'_>) -> crate::NetworkError {
    element.error(format!("the symbol `{}` is not supported", excerpt(symbol(element).unwrap_or_default())))
}

fn number(element: Element<'_>) -> Read<f64> {
    if element.attribute("base").is_some_and(|base| base != "10") {
        return Err(element.wrong("base", "10"));
    }
    element.allow(&["sep"])?;
    let texts = element.node.children().filter(|node| node.is_text()).filter_map(|node| node.text());
    let parts: Vec<_> = texts.map(str::trim).filter(|text| !text.is_empty()).collect();
    let parse = |text: &str| text.parse::<f64>().ok();
    let value = match (element.attribute("type").unwrap_or("real"), &parts[..]) {
        ("real" | "integer" | "double", [text]) => parse(text),
        ("e-notation", [mantissa, exponent]) => parse(&format!("{mantissa}e{exponent}")),
        ("rational", [above, below]) => parse(above).zip(parse(below)).map(|(above, below)| above / below),
        _ => None,
    };
    value.ok_or_else(|| element.error("<cn> does not hold a number of its type"))
}

fn piecewise(element: Element<'_>, symbols: &dyn Symbols) -> Read<Expr> {
    /// Each is nested in the one before.
    const MOST_PIECES: usize = 100;
    let mut pieces: Vec<_> = element.children().collect();
    if pieces.len() > MOST_PIECES {
        return Err(element.error(format!("<piecewise> may have at most {MOST_PIECES} pieces")));
    }
    let mut formula = match pieces.pop_if(|last| last.name() == "otherwise") {
        Some(otherwise) => expression(otherwise.only_child()?, symbols)?,
        // Where no piece applies there is no value, which a path that gets there reports.
        None => element.variable(UNDEFINED),
    };
    for piece in pieces.into_iter().rev() {
        let parts: Vec<_> = piece.children().collect();
        let ("piece", &[value, condition]) = (piece.name(), &parts[..]) else {
            return Err(piece.error("a <piece> with a value and a condition should stand here"));
        };
        formula = piece.call("if", [expression(condition, symbols)?, expression(value, symbols)?, formula]);
    }
    Ok(formula)
}

fn apply(element: Element<'_>, symbols: &dyn Symbols) -> Read<Expr> {
    let mut children = element.children();
    let head = children.next().ok_or_else(|| element.error("<apply> is empty"))?;
    let mut qualifier = None;
    let mut operands = Vec::new();
    for child in children {
        match (head.name(), child.name()) {
            ("root", "degree") | ("log", "logbase") => {
                qualifier = Some(expression(child.only_child()?, symbols)?)
            }
            _ => operands.push(expression(child, symbols)?),
        }
    }
    match head.name() {
        "csymbol" if head.required("definitionURL")?.contains("/distrib/") => {
            definitions::draw(symbol(head)?, head, operands)
        }
        "csymbol" => Err(unsupported_symbol(head)),
        "ci" => symbols.call(&head.words(), head, operands),
        _ => operation(head, operands, qualifier),
    }
}

fn operation(head: Element<'_>, operands: Vec<Expr>, qualifier: Option<Expr>) -> Read<Expr> {
    let (name, count) = (head.name(), operands.len());
    let not = |formula: Expr| head.formula(Syntax::Not(formula.into()));
    let formula = match name {
        // A number counts as true if it is not 0, also when it stands alone.
        "and" | "or" if count == 1 => operands.into_iter().next().map(not).map(not),
        "xor" if count != 2 => {
            let truths = operands.into_iter().map(not).map(not).collect();
            let total = head.chain(truths, Operator::Plus).unwrap_or_else(|| head.constant(0.0));
            Some(head.call("mod", [total, head.constant(2.0)]))
        }
        "min" | "max" if count >= 2 => Some(head.call(name, operands)),
        _ => match (
            CHAINS.iter().find(|(own, ..)| *own == name),
            COMPARISONS.iter().find(|(own, _)| *own == name),
        ) {
            (Some(&(_, operator, empty)), _) => {
                head.chain(operands, operator).or_else(|| Some(head.constant(empty)))
            }
            // Each operand is compared with the next, so nothing fails if there is none.
            (_, Some(_)) if count < 2 => (name != "neq").then(|| head.constant(1.0)),
            (_, Some(&(_, operator))) => head.chain(operands, operator),
            _ if definitions::is_function(name) => definitions::function(head, operands)?,
            _ => of_one_or_two(head, operands, qualifier),
        },
    };
    formula.ok_or_else(|| head.error(format!("<{}> with {count} operands is not supported", excerpt(name))))
}

fn of_one_or_two(head: Element<'_>, operands: Vec<Expr>, qualifier: Option<Expr>) -> Option<Expr> {
    let mut operands = operands.into_iter();
    match [operands.next(), operands.next(), operands.next()] {
        [Some(only), None, _] => of_one(head, only, qualifier),
        [Some(first), Some(second), None] => of_two(head, first, second),
        _ => None,
    }
}

fn of_one(head: Element<'_>, x: Expr, qualifier: Option<Expr>) -> Option<Expr> {
    let is = |formula: &Expr, value: f64| matches!(formula.syntax, Syntax::Number(own) if own == value);
    Some(match (head.name(), qualifier) {
        ("minus", _) => head.formula(Syntax::Negation(x.into())),
        ("not", _) => head.formula(Syntax::Not(x.into())),
        ("min" | "max", _) => x,
        ("ceiling", _) => head.call("ceil", [x]),
        ("root", None) => head.call("sqrt", [x]),
        // These three are exact where the result is whole, which the general forms are not.
        ("root", Some(degree)) if is(&degree, 3.0) => head.call("cbrt", [x]),
        ("log", Some(base)) if is(&base, 2.0) => head.call("log2", [x]),
        ("log", base) if base.as_ref().is_none_or(|base| is(base, 10.0)) => head.call("log10", [x]),
        ("root", Some(degree)) => {
            head.call("pow", [x, head.join(head.constant(1.0), Operator::Over, degree)])
        }
        ("log", Some(base)) => head.join(head.call("ln", [x]), Operator::Over, head.call("ln", [base])),
        (name, _) if FUNCTIONS.contains(&name) => head.call(name, [x]),
        _ => return None,
    })
}

fn of_two(head: Element<'_>, x: Expr, y: Expr) -> Option<Expr> {
    let not = |formula: Expr| head.formula(Syntax::Not(formula.into()));
    Some(match head.name() {
        "minus" => head.join(x, Operator::Minus, y),
        "divide" => head.join(x, Operator::Over, y),
        "power" => head.call("pow", [x, y]),
        "xor" => head.join(not(x), Operator::Unequal, not(y)),
        "implies" => head.join(not(x), Operator::Or, y),
        _ => return None,
    })
}
