//! Tabulates a formula in x and its derivative: `cargo run --example slope -- "x^2*exp(-x)"`.

use mlmc_formula::{Expr, FormulaError, Slot, Variables};

fn tabulate(text: &str) -> Result<(), FormulaError> {
    let slot = Slot::new(0, 0);
    let mut scope = Variables::default().input("x", slot);
    let formula = Expr::parse(text, 1)?.lower(&mut scope)?;
    let mut graph = scope.into_graph();
    let slope = graph.derivative(formula, slot);
    for x in [0.5, 1.0, 1.5, 2.0] {
        let values = graph.evaluate(&[formula, slope], 0.0, |_| x);
        println!("{x:4} {:12.6} {:12.6}", values[0], values[1]);
    }
    Ok(())
}

fn main() {
    let text = std::env::args().nth(1).unwrap_or_else(|| "x^2*exp(-x)".into());
    if let Err(error) = tabulate(&text) {
        eprintln!("{error}");
    }
}
