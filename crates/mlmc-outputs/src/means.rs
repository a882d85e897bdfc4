//! A formula with `expect` in it, taken apart into the means that it is a function of.

use mlmc_formula::{Expr, Operator, Syntax};

const EXPECT: &str = "expect";
/// The functions that jump.
const SWITCHES: &[&str] = &["floor", "ceil", "round", "mod", "sign", "heaviside"];

/// The mean of one formula, in which a placeholder stands for each mean inside it.
pub(crate) struct Mean {
    body: Expr,
    /// The numbers of those.
    pub(crate) inner: Vec<usize>,
    /// How deep they go.
    pub(crate) height: usize,
    /// Whether the formula that holds it may jump as it moves.
    pub(crate) is_switched: bool,
}

/// A name that no formula can spell.
fn placeholder(number: usize) -> String {
    format!("#mean {number}")
}

fn is_switch(formula: &Expr) -> bool {
    use Operator::{Minus, Over, Plus, Times};
    match &formula.syntax {
        Syntax::Chain(_, rest) => {
            rest.iter().any(|(operator, _)| !matches!(operator, Plus | Minus | Times | Over))
        }
        Syntax::Call(name, _) => SWITCHES.contains(&name.as_str()),
        _ => false,
    }
}

/// `formula` with a placeholder for each outermost `expect`, whose number is added to `found`.
fn hollowed(formula: &Expr, is_switched: bool, means: &mut Vec<Mean>, found: &mut Vec<usize>) -> Expr {
    formula.rewritten(&mut |part| match &part.syntax {
        // Inside a range it may read an index, so it is left to the model.
        Syntax::Repeated(..) => Some(part.clone()),
        Syntax::Call(name, arguments) if name == EXPECT && arguments.len() == 1 => {
            add(&arguments[0], is_switched, means);
            found.push(means.len() - 1);
            Some(Expr::new(Syntax::Name(placeholder(means.len() - 1), Vec::new()), part.place.clone()))
        }
        _ => (!is_switched && is_switch(part)).then(|| hollowed(part, true, means, found)),
    })
}

fn add(formula: &Expr, is_switched: bool, means: &mut Vec<Mean>) {
    let mut inner = Vec::new();
    let body = hollowed(formula, false, means, &mut inner);
    let height = inner.iter().map(|&own| means[own].height + 1).max().unwrap_or(0);
    means.push(Mean { body, inner, height, is_switched });
}

impl Mean {
    /// Those of `formula`, each after the ones inside it. The last is of the whole.
    pub(crate) fn all(formula: &Expr) -> Vec<Self> {
        let mut means = Vec::new();
        add(formula, false, &mut means);
        means
    }

    /// Its formula, with what `value` gives for each mean inside it.
    pub(crate) fn with(&self, mut value: impl FnMut(usize) -> Expr) -> Expr {
        self.body.rewritten(&mut |part| {
            let Syntax::Name(name, _) = &part.syntax else { return None };
            let &number = self.inner.iter().find(|&&number| *name == placeholder(number))?;
            Some(Expr::new(value(number).syntax, part.place.clone()))
        })
    }

    /// A formula with no `expect` that has every name of these `means`, and the value of the first.
    pub(crate) fn stand_in(means: &[Self]) -> Expr {
        let mut formulas: Vec<Expr> = Vec::new();
        for mean in means {
            // Each mean is moved by its own amount, so that no difference of two vanishes.
            let moved = |number: usize| {
                Expr::filled("a + b", &[&formulas[number], &(2.0 + number as f64).sqrt().into()])
            };
            formulas.push(mean.with(moved));
        }
        Expr::filled("a + 0*b", &[&formulas[0], &formulas[formulas.len() - 1]])
    }
}
