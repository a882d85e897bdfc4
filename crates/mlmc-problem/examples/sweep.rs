//! The chance of crossing a double well's barrier, as the noise grows.

use mlmc_problem::{Controls, Failure, Problem};

const FILE: &str = r#"
[model]
kind = "sde"
equations = ["dx = (x - x^3)*dt + s*dW"]
start = { x = -1 }
parameters = { s = 0.5 }
horizon = 2

[outputs]
crossed = "maximum(x) > 0"

[method]
rel_eps = 0.01
"#;

fn main() -> Result<(), Failure> {
    for noise in ["0.2", "0.4", "0.6", "0.8"] {
        let answer = Problem::parse_with(FILE, &[("s", noise)])?.run(&Controls::default())?;
        println!("s = {noise}: {}", answer.estimate.brief());
    }
    Ok(())
}
