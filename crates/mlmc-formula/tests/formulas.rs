//! The evaluator against a plain scalar one, derivatives against differences, and the parser against any text.

use mlmc_formula::{Binary, Equation, Expr, Graph, Id, MAX_LENGTH, Node, Program, Slot, Table, Variables};
use mlmc_math::{LANES, Lanes};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use std::rc::Rc;
use std::sync::Arc;

fn scope() -> Variables {
    Variables::default().input("x", Slot::new(0, 0)).input("y", Slot::new(1, 1)).constant("κ", 1.5)
}

fn lower(text: &str) -> Result<(Graph, Id), String> {
    let mut scope = scope();
    let id = Expr::parse(text, 1)
        .and_then(|formula| formula.lower(&mut scope))
        .map_err(|error| error.to_string())?;
    Ok((scope.into_graph(), id))
}

/// At t = 0.5, x = 2 and y = 3.
fn value(text: &str) -> f64 {
    let (graph, id) = lower(text).unwrap();
    value_of(&graph, id)
}

fn value_of(graph: &Graph, id: Id) -> f64 {
    graph.evaluate(&[id], 0.5, |slot| 2.0 + f64::from(slot.bank()))[0]
}

/// A program does not keep the sign of a zero, and so of this infinity.
fn divides_by_minus_zero(graph: &Graph, id: Id) -> bool {
    graph.parts(&[id]).into_iter().any(|part| match graph.node(part) {
        Node::Binary(Binary::Div, _, divisor) => value_of(graph, divisor).to_bits() == (-0.0_f64).to_bits(),
        _ => false,
    })
}

/// A text, and the same function of t, x and y by the standard library.
#[derive(Clone)]
struct Case(String, Rc<dyn Fn([f64; 3]) -> f64>);

impl std::fmt::Debug for Case {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(&self.0)
    }
}

type OfOne = (&'static str, fn(f64) -> f64);
type OfTwo = (&'static str, fn(f64, f64) -> f64);

/// Each is finite for every finite argument of a moderate size.
const OF_ONE: &[OfOne] = &[
    ("(-#)", |a| -a),
    ("(#)^2", |a| a * a),
    ("(#)**3", |a| a * a * a),
    ("(#/7)", |a| a / 7.0),
    ("sqrt(1 + (#)²)", |a| (1.0 + a * a).sqrt()),
    ("cbrt(1 + (#)²)", |a| (1.0 + a * a).cbrt()),
    ("log(1 + (#)²)", |a| (1.0 + a * a).ln()),
    ("log10(2 + sin(#))", |a| (2.0 + a.sin()).log10()),
    ("log2(2 + cos(#))", |a| (2.0 + a.cos()).log2()),
    ("round(# + 0.123)", |a| (a + 0.623).floor()),
    ("log1p(abs(#))", |a| a.abs().ln_1p()),
    ("(2 + cos(#))^-1.5", |a| (2.0 + a.cos()).powf(-1.5)),
    ("exp(tanh(#))", |a| a.tanh().exp()),
    ("sinh(atan(#))", |a| a.atan().sinh()),
    ("cosh(sin(#))", |a| a.sin().cosh()),
    ("tan(cos(#))", |a| a.cos().tan()),
    ("acos(sin(#)/2)", |a| (a.sin() / 2.0).acos()),
    ("erf(#)", libm::erf),
    ("erfc(#)", libm::erfc),
    ("normpdf(#)", |a| (-a * a / 2.0).exp() / std::f64::consts::TAU.sqrt()),
    ("floor(# + 0.123)", |a| (a + 0.123).floor()),
    ("ceil(# + 0.123)", |a| (a + 0.123).ceil()),
    ("mod(# + 0.123, 0.7)", |a| (a + 0.123).rem_euclid(0.7)),
    ("clip(#, -1, 0.5)", |a| a.clamp(-1.0, 0.5)),
];
const OF_TWO: &[OfTwo] = &[
    ("(# + @)", |a, b| a + b),
    ("(# - @)", |a, b| a - b),
    ("(# * @)", |a, b| a * b),
    ("(3*# - @*2)", |a, b| 3.0 * a - b * 2.0),
    ("(# * @ + #)", |a, b| a * b + a),
    ("(# / (1 + (@)^2))", |a, b| a / (1.0 + b * b)),
    ("(2 + sin(#))^cos(@)", |a, b| (2.0 + a.sin()).powf(b.cos())),
    ("hypot(#, @)", f64::hypot),
    ("mod(# + 0.123, 2 + sin(@))", |a, b| (a + 0.123).rem_euclid(2.0 + b.sin())),
    ("min(#, @)", f64::min),
    ("max(#, @, 0.1)", |a, b| a.max(b).max(0.1)),
    ("atan2(#, 2 + sin(@))", |a, b| a.atan2(2.0 + b.sin())),
    ("if(# > 0.321, @, #)", |a, b| if a > 0.321 { b } else { a }),
    ("(# < 0.321 and not @ >= 0.123 or # > 1.1)", |a, b| f64::from(a < 0.321 && b < 0.123 || a > 1.1)),
];

fn cases() -> impl Strategy<Value = Case> {
    let variable =
        (0..3usize).prop_map(|index| Case(["t", "x", "y"][index].into(), Rc::new(move |point| point[index])));
    let number = (0..9).prop_map(|halves| {
        Case(format!("{}", f64::from(halves) / 2.0), Rc::new(move |_| f64::from(halves) / 2.0))
    });
    prop_oneof![3 => variable, 1 => number].prop_recursive(4, 24, 2, |inner| {
        let of_one =
            (prop::sample::select(OF_ONE), inner.clone()).prop_map(|((text, function), Case(a, first))| {
                Case(text.replace('#', &a), Rc::new(move |point| function(first(point))))
            });
        let of_two = (prop::sample::select(OF_TWO), inner.clone(), inner).prop_map(
            |((text, function), Case(a, first), Case(b, second))| {
                Case(
                    text.replace('#', &a).replace('@', &b),
                    Rc::new(move |point| function(first(point), second(point))),
                )
            },
        );
        prop_oneof![1 => of_one, 2 => of_two]
    })
}

/// Rows of t, x and y.
fn points() -> [Lanes; 3] {
    [0.37, 1.91, 2.73].map(|frequency| {
        let mut row = Lanes::ZERO;
        row.set(|lane| 1.5 * (frequency * (lane as f64 + 1.0)).sin());
        row
    })
}

fn config(cases: u32) -> ProptestConfig {
    ProptestConfig {
        cases,
        rng_seed: RngSeed::Fixed(0),
        failure_persistence: None,
        ..ProptestConfig::default()
    }
}

/// `FUZZ_CASES` and `FUZZ_SEED` make a long run of it.
fn fuzz_config() -> ProptestConfig {
    let setting = |name: &str| std::env::var(name).ok().and_then(|value| value.parse::<u32>().ok());
    let rng_seed = RngSeed::Fixed(setting("FUZZ_SEED").unwrap_or(0).into());
    ProptestConfig { rng_seed, ..config(setting("FUZZ_CASES").unwrap_or(20_000)) }
}

const PIECES: &[&str] = &[
    "x",
    "y",
    "t",
    "κ",
    "i",
    "1",
    "0",
    "2.5",
    "1e9",
    "1e",
    ".",
    "..",
    "+",
    "−",
    "*",
    "/",
    "^",
    "²",
    "⁻",
    "√",
    "(",
    "(",
    ")",
    ")",
    "[",
    "]",
    ",",
    "<",
    "==",
    "=",
    " and ",
    " not ",
    " if ",
    "if(",
    " else ",
    " for i in 1..3",
    " for ",
    "sum(",
    "max(",
    "sqrt(",
    "mod(",
    " ",
    "\n",
];

fn jumbles() -> impl Strategy<Value = String> {
    prop::collection::vec(prop::sample::select(PIECES), 0..12).prop_map(|pieces| pieces.concat())
}

/// Few jumbles are formulas, and fewer still are infinite or NaN. Many of these are.
fn sentences() -> impl Strategy<Value = String> {
    let operand = || {
        prop::sample::select(
            &["x", "y", "t", "2.5", "-x", "(x - 2)", "√(-y)", "log(x - 2)", "exp(1e3*y)"][..],
        )
    };
    let operator = prop::sample::select(&["+", "−", "*", "/", "^", "<", "==", " and ", " or "][..]);
    (operand(), prop::collection::vec((operator, operand()), 0..4)).prop_map(|(first, rest)| {
        rest.iter().fold(first.to_string(), |text, (operator, operand)| format!("{text}{operator}{operand}"))
    })
}

proptest! {
    #![proptest_config(config(2000))]

    #[test]
    fn programs_agree_with_a_plain_evaluator(cases in prop::collection::vec(cases(), 1..4)) {
        let mut scope = scope();
        let ids: Vec<_> = cases.iter().map(|case| Expr::parse(&case.0, 1).unwrap().lower(&mut scope).unwrap()).collect();
        let graph = scope.into_graph();
        let program = Program::new(&graph, &ids);
        let bounds = graph.bounds(&ids, [-1.5, 1.5], |_| [-1.5, 1.5]);
        let [times, x, y] = points();
        let banks: [&[Lanes]; 2] = [&[x], &[Lanes::ZERO, y]];
        let (mut hoisted, mut each) = (vec![Lanes::ZERO; ids.len()], vec![Lanes::ZERO; ids.len()]);
        program.run(0.77, &banks, &mut hoisted);
        program.run_each(&times, &banks, &mut each);
        for (result, case) in cases.iter().enumerate() {
            for lane in 0..LANES {
                for (time, found) in [(0.77, hoisted[result][lane]), (times[lane], each[result][lane])] {
                    let expected = case.1([time, x[lane], y[lane]]);
                    let allowed = 1e-9 * (1.0 + expected.abs());
                    prop_assert!((found - expected).abs() <= allowed, "{found} is not {expected}");
                    prop_assert!(bounds[result][0] - allowed <= found && found <= bounds[result][1] + allowed);
                }
            }
        }
    }

    #[test]
    fn derivatives_agree_with_differences(case in cases()) {
        let (mut graph, id) = lower(&case.0).unwrap();
        let slope = graph.derivative(id, Slot::new(0, 0));
        let [times, x, y] = points();
        for lane in 0..8 {
            let at = |shift: f64| case.1([times[lane], x[lane] + shift, y[lane]]);
            let [forward, backward] = [1e-6, -1e-6].map(|step| (at(step) - at(0.0)) / step);
            let allowed = 1e-3 * (1.0 + forward.abs()) + 1e-8 * at(0.0).abs();
            // Where the two differ there is a kink or a jump.
            if (forward - backward).abs() < allowed {
                let found = graph.evaluate(&[slope], times[lane], |slot| [x, y][usize::from(slot.bank())][lane])[0];
                prop_assert!((found - forward).abs() < allowed, "{found} is not {forward}");
            }
        }
    }
}

proptest! {
    #![proptest_config(fuzz_config())]

    #[test]
    fn any_text_runs_or_gets_an_error_with_a_place(
        text in prop_oneof![7 => jumbles(), 2 => sentences(), 1 => ".{0,20}"]
    ) {
        if let Err(error) = Equation::parse(&text, 1) {
            prop_assert!(error.to_string().ends_with('^'));
        }
        match lower(&text) {
            Err(error) => prop_assert!(error.ends_with('^') && error.lines().count() == 3, "{error}"),
            Ok((graph, id)) if divides_by_minus_zero(&graph, id) => {}
            Ok((graph, id)) => {
                let mut result = [Lanes::ZERO];
                Program::new(&graph, &[id]).run(0.5, &[&[Lanes::splat(2.0)], &[Lanes::splat(3.0); 2]], &mut result);
                let expected = value(&text);
                let found = result[0][0];
                let is_near = expected.is_finite() && (found - expected).abs() <= 1e-6 * (1.0 + expected.abs());
                prop_assert!(is_near || found == expected || (found.is_nan() && expected.is_nan()), "{found} is not {expected}");
            }
        }
    }
}

#[test]
fn operators_bind_as_in_mathematics() {
    for (text, expected) in [
        ("-x^2", -4.0),
        ("2^3^2", 512.0),
        ("x**-1", 0.5),
        ("12/x/y", 2.0),
        ("1 - x - y", -4.0),
        ("1 < x < y", 1.0),
        ("y > x > 2", 0.0),
        ("not x > y and y", 1.0),
        ("1 or 0 and 0", 1.0),
        ("5 if x ≠ 2 else 6 if y ≤ 3 else 7", 6.0),
        ("−κ·x² × y⁻¹ ÷ √4", -1.0),
        ("1e−1*5 + .5 + 1.", 2.0),
        ("sum(i*j for i in 1..3 for j in i..3)", 25.0),
        ("prod(i for i in 1..0) + mean(x, y)", 3.5),
        ("if(x < 0, log(-x), 1)", 1.0),
        ("sign(-x) + round(2.6) + heaviside(0) + hypot(y, 4)", 8.0),
    ] {
        assert!((value(text) - expected).abs() < 1e-14, "{text} is {}", value(text));
    }
}

#[test]
fn a_failure_is_never_turned_into_a_number() {
    for text in ["max(sqrt(-x), 0)", "min(0, log(-x))", "sqrt(-x) > 1", "if(sqrt(-x), 1, 2)", "not sqrt(-x)"]
    {
        assert!(value(text).is_nan(), "{text}");
    }
}

#[test]
fn a_branch_with_no_value_matters_only_where_it_is_taken() {
    for text in ["if(x > 0, y, nan)", "where(x < 0, nan, y)", "y if x > 0 else nan", "if(κ > 0, y, nan)"] {
        assert_eq!(value(text), 3.0, "{text}");
    }
    assert!(value("if(x < 0, y, nan)").is_nan());
}

#[test]
fn errors_point_at_the_place_and_suggest_the_mend() {
    assert_eq!(
        lower("κ + 2x").unwrap_err(),
        "an operator is missing here; to multiply, write `2*x`\n    κ + 2x\n         ^"
    );
    for (text, expected) in [
        ("X + 1", "did you mean `x`?"),
        ("sqr(x)", "did you mean `sqrt`?"),
        ("κx", "write `κ*x`"),
        ("κ(x + 1)", "write `κ*(`"),
        ("(x + 1", "never closed"),
        ("x + 1)", "never opened"),
        ("x = 1", "`==`"),
        ("x && y", "`and`"),
        ("max(x)", "`maximum`"),
        ("sin(x, y)", "one argument"),
        ("x/(κ - 1.5)", "divisor is 0"),
        ("x + sqrt(-κ)", "no value"),
        ("x + nan", "only be a branch"),
        ("if(nan, x, y)", "only be a branch"),
        ("if(κ > 2, x, nan)", "never taken"),
        ("", "ends where"),
        (&"(".repeat(50_000), "nested at most"),
        (&"-".repeat(50_000), "nested at most"),
        (&"x^".repeat(40_000), "nested at most"),
        (&"x+".repeat(MAX_LENGTH), "at most 100000 bytes"),
        ("sum(x for i in 1..1e9)", "over 2000000 parts"),
    ] {
        let error = lower(text).unwrap_err();
        assert!(error.contains(expected) && error.len() < 500, "{error}");
    }
}

#[test]
fn a_long_sum_needs_no_deep_stack() {
    let (mut graph, id) = lower(&format!("{}x", "x*y+".repeat(20_000))).unwrap();
    let slope = graph.derivative(id, Slot::new(0, 0));
    let mut results = [Lanes::ZERO; 2];
    Program::new(&graph, &[id, slope]).run(
        0.0,
        &[&[Lanes::splat(2.0)], &[Lanes::splat(3.0); 2]],
        &mut results,
    );
    assert_eq!([results[0][5], results[1][5]], [120_002.0, 60_001.0]);
}

#[test]
fn constants_and_functions_of_time_cost_no_instruction_and_common_parts_one() {
    let instructions =
        |text: &str| lower(text).map(|(graph, id)| Program::new(&graph, &[id]).instructions()).unwrap();
    assert_eq!(instructions("exp(κ)*sin(2*pi*t)*x/7 + cos(t)^2"), 1);
    assert_eq!(instructions("exp(x*y)*exp(y*x)"), 3);
}

#[test]
fn a_whole_quotient_is_exact_where_that_decides_a_jump() {
    let (graph, id) = lower("floor(x/49)").unwrap();
    let mut result = [Lanes::ZERO];
    Program::new(&graph, &[id]).run(0.0, &[&[Lanes::splat(49.0)]], &mut result);
    assert_eq!(result[0][0], 1.0);
}

#[test]
fn tables_reproduce_a_bilinear_function_and_its_slopes() {
    let exact = |x: f64, y: f64| 1.0 + 2.0 * x - y + 3.0 * x * y;
    let (xs, ys) = (vec![0.0, 0.5, 3.0], vec![-1.0, 1.0, 2.0, 4.0]);
    let rows: Vec<Vec<_>> = xs.iter().map(|&x| ys.iter().map(|&y| exact(x, y)).collect()).collect();
    let mut graph = Graph::default();
    let table = graph.add_table(Arc::new(Table::bilinear(xs, ys, &rows).unwrap()));
    let x = graph.input(Slot::new(0, 0));
    let value = graph.lookup(table, [x, Id::TIME]);
    let slope = graph.derivative(value, Slot::new(0, 0));
    let mut results = [Lanes::ZERO; 2];
    for (x, expected) in [(1.75, [exact(1.75, 1.5), 6.5]), (9.0, [exact(3.0, 1.5), 0.0])] {
        Program::new(&graph, &[value, slope]).run(1.5, &[&[Lanes::splat(x)]], &mut results);
        assert!((results[0][0] - expected[0]).abs() + (results[1][0] - expected[1]).abs() < 1e-13);
    }
    let steps = Table::steps(vec![1.0, 2.0], vec![5.0, 7.0]).unwrap();
    assert_eq!([0.0, 1.0, 1.5, 9.0].map(|x| steps.at([x, 0.0])), [5.0, 5.0, 7.0, 7.0]);
    let flat = Table::linear(vec![0.0, 3.0], vec![0.7, 0.7]).unwrap();
    assert!((0..300).all(|step| flat.at([f64::from(step) / 100.0, 0.0]) == 0.7));
    assert!(Table::linear(vec![1.0, 1.0], vec![0.0, 0.0]).is_err());
}

#[test]
fn a_long_weighted_sum_is_one_instruction() {
    let mut graph = mlmc_formula::Graph::default();
    let inputs: Vec<_> = (0..23).map(|row| graph.input(mlmc_formula::Slot::new(0, row))).collect();
    let mut sum = graph.mul(inputs[0], inputs[1]);
    for (weight, &input) in (2..).zip(&inputs) {
        let term = graph.scale(f64::from(weight), input);
        sum = if weight % 3 == 0 { graph.sub(sum, term) } else { graph.add(sum, term) };
    }
    let program = mlmc_formula::Program::new(&graph, &[sum]);
    assert!(program.instructions() <= 3, "{}", program.instructions());
    let value = |row: usize, lane: usize| ((row * 7 + lane) % 11) as f64;
    let mut rows = vec![mlmc_math::Lanes::ZERO; inputs.len()];
    rows.iter_mut().enumerate().for_each(|(row, lanes)| lanes.set(|lane| value(row, lane)));
    let mut result = [mlmc_math::Lanes::ZERO];
    program.run(0.0, &[&rows], &mut result);
    for (lane, &total) in result[0].iter().enumerate() {
        assert_eq!(total, graph.evaluate(&[sum], 0.0, |slot| value(slot.row(), lane))[0]);
    }
}

#[test]
fn a_table_on_even_knots_is_read_in_lanes_as_at_one_point() {
    let knots = |count: u32| (0..count).map(|knot| 0.3 * f64::from(knot) - 1.0).collect::<Vec<_>>();
    let values: Vec<Vec<_>> =
        knots(7).iter().map(|x| knots(5).iter().map(|y| (3.0 * x + y * y).sin()).collect()).collect();
    let table = mlmc_formula::Table::bilinear(knots(7), knots(5), &values).unwrap();
    let mut graph = mlmc_formula::Graph::default();
    let (at, number) = (
        [0, 1].map(|row| graph.input(mlmc_formula::Slot::new(0, row))),
        graph.add_table(table.clone().into()),
    );
    let root = graph.lookup(number, at);
    let [mut x, mut y, mut result] = [mlmc_math::Lanes::ZERO; 3];
    x.set(|lane| 0.05 * lane as f64 - 1.5);
    y.set(|lane| 0.15 * (lane % 13) as f64 - 1.3);
    (x[5], y[6], x[7]) = (f64::NAN, f64::NAN, f64::INFINITY);
    mlmc_formula::Program::new(&graph, &[root]).run(0.0, &[&[x, y]], std::slice::from_mut(&mut result));
    for (lane, value) in result.iter().enumerate() {
        let expected = table.at([x[lane], y[lane]]);
        assert!((value - expected).abs() < 1e-14 || (value.is_nan() && expected.is_nan()), "{lane}");
    }
}
