//! Problem files as people save them, and as they get them wrong.

use crate::{CALL, mlmc};

#[test]
fn harmless_differences_give_the_same_result() {
    let utf16 =
        |text: &str, bytes: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(bytes).collect::<Vec<_>>();
    let (marked, windows) = (format!("\u{feff}{CALL}"), format!("\u{feff}{}", CALL.replace('\n', "\r\n")));
    let variants = [
        CALL.replace("100.0", "100").into(),
        CALL.replace("100.0", "1e2").replace("gbm", "GBM").replace("call", "Call").into(),
        CALL.replace('\n', "\r").replace(" = ", "\u{a0}=\t").into(),
        format!("format = 1\n{CALL}").into(),
        [b"# caf\xe9\n", CALL.as_bytes()].concat(),
        utf16(&windows, u16::to_le_bytes),
        utf16(&marked, u16::to_be_bytes),
        utf16(CALL, u16::to_le_bytes),
        marked.chars().flat_map(|c| u32::from(c).to_le_bytes()).collect(),
        windows.into(),
    ];
    let clean = mlmc("run - --json", CALL).json();
    for variant in variants {
        assert_eq!(mlmc("run - --json", variant).json(), clean);
    }
}

#[test]
fn a_mistake_is_named_with_its_line() {
    for (from, to, words) in [
        ("volatility", "volatilty", &["line 5", "`volatilty`", "nearest valid key is `volatility`"][..]),
        ("kind = \"gbm\"", "knid = \"gbm\"", &["line 2", "is `kind`"]),
        ("[method]", "[methods]", &["line 13", "is `method`"]),
        ("strike", "barrier", &["line 10", "`barrier`"]),
        ("0.2", "-0.2", &["line 5", "`volatility` is -0.2", "from 0"]),
        ("0.2", "nan", &["line 5", "`volatility` is NaN", "from 0"]),
        ("0.2", "\"20%\"", &["line 5", "`volatility`", "0.2 for 20%"]),
        ("0.2", "20%", &["line 5", "`volatility`", "0.2 for 20%"]),
        ("0.2", "0,2", &["line 5", "`volatility`", "0.2 for 20%"]),
        ("eps = 0.05", "eps = 0", &["line 14", "`eps`", "above 0"]),
        ("eps = 0.05", "eps = 1\nrel_eps = 1", &["line 15", "`rel_eps`"]),
        ("eps = 0.05", "refinement = 1", &["line 14", "`refinement`"]),
        ("eps = 0.05", "seed = -1", &["line 14", "`seed`"]),
        ("\"call\"", "\"cal\"", &["line 9", "\"call\", \"put\""]),
        ("\"call\"", "call", &["line 9", "quotes"]),
        ("maturity = 1", "", &["[payoff] has no `maturity`"]),
        ("maturity = 1", "maturity = 2027-01-01", &["line 11", "years"]),
        ("rate = 0.05", "rate = 0.05\nrate = 0.06", &["line 5", "duplicate"]),
        ("[model]", "format = 2\n[model]", &["`format` is 2"]),
    ] {
        mlmc("run -", CALL.replacen(from, to, 1)).assert_refused(words);
    }
    mlmc("run -", "").assert_refused(&["[model]"]);
}

#[test]
fn a_basket_takes_a_matrix_and_refuses_an_impossible_one() {
    let basket = |correlation: &str| {
        let model = format!(
            "\"basket\"\nspot = [100, 100, 100]\nweights = [0.2, 0.3, 0.5]\ncorrelation = {correlation}"
        );
        mlmc("run - --json", CALL.replace("\"gbm\"\nspot = 100.0", &model))
    };
    let together = basket("[[1, 1, 1], [1, 1, 1], [1, 1, 1]]").json();
    assert!(
        together == basket("1").json() && (together["value"].as_f64().unwrap() - 10.450_583_6).abs() < 0.2
    );
    basket("[[1, 0.9, -0.9], [0.9, 1, 0.9], [-0.9, 0.9, 1]]")
        .assert_refused(&["line 5", "positive semi-definite"]);
    basket("[[1, 0], [0, 1]]").assert_refused(&["line 5", "3 × 3"]);
}

#[test]
fn a_percentage_taken_for_a_fraction_is_warned_of() {
    let output = mlmc("run - --json", CALL.replace("0.2", "20"));
    assert!(
        output.stderr.contains("2000%")
            && output.json()["warnings"][0].as_str().unwrap().contains("write 0.2")
    );
}

#[test]
fn huge_and_endless_files_are_refused() {
    mlmc("run -", format!("{CALL}{}", "# padding\n".repeat(110_000))).assert_refused(&["1 MiB"]);
    for nested in [
        format!("a = {}", "[".repeat(500_000)),
        format!("a = {}", "{b=".repeat(300_000)),
        format!("{}a = 1", "a.".repeat(400_000)),
    ] {
        let output = mlmc("run -", nested);
        output.assert_refused(&[]);
        assert!(output.stderr.len() < 400);
    }
}

#[test]
fn a_mistake_beside_a_password_does_not_print_it() {
    for url in
        ["= http://a:hunter2@x", "= ['http://a:hunter2@x']", "'http://a:hunter2@x'", "= 'http://a:hunter2@x'"]
    {
        let output = mlmc("run -", include_str!("../data/simulator.toml").replace("= \"URL\"", url));
        output.assert_refused(&["url"]);
        assert!(!output.stderr.contains("hunter2"), "{output:?}");
    }
}
