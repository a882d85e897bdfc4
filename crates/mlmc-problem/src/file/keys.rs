//! What each key accepts, for a value that cannot be read at all. The libraries check the exact ranges.

pub(super) fn accepts(key: &str) -> Option<&'static str> {
    Some(match key {
        "volatility" => "a number of 0 or more, such as 0.2 for 20% (in a basket, also a list), or a curve",
        "rate" | "dividend" => {
            "a number, such as 0.05 for 5%, or a curve such as { times = [1, 2], values = [0.03, 0.04] }"
        }
        "spot" => "a number above 0, such as 100 (in a basket, a list)",
        "barrier" | "lower" | "upper" | "extremum" => "a number above 0, such as 85",
        "strike" | "cash" | "rebate" => "a number of 0 or more, such as 100",
        "maturity" => "a number of years, 0 or more, such as 0.5, or a date",
        "theta" | "beta" | "jump_mean" => "a number, such as 0.04",
        "jump_rate" | "alpha" | "delta" | "c" | "g" | "m" => "a number above 0, such as 5",
        "y" => "a number between 0 and 2, such as 0.5",
        "exercises" => "a number of dates such as 12, or a list of times such as [0.5, 1]",
        "greeks" => {
            "a list of some of \"delta\", \"gamma\", \"vega\", \"rho\", \"theta\", \"deltas\" and \"vegas\""
        }
        "sensitivities" => "a list of the model's parameters, such as [\"kappa\", \"xi\"]",
        "hurst" => "a number from 0.01 to 0.5, such as 0.1",
        "valuation_date" => "a date such as 2027-01-15",
        "cash_dividends" => "a table such as { times = [0.25, 0.75], amounts = [1.5, 1.5] }",
        "past_fixings" | "prices" | "amounts" => "a list of numbers above 0, such as [95, 105]",
        "discount_factors" | "implied_volatilities" => "a list with a number for each of `times`",
        "payoff" => "a table, or for a book a list of tables",
        "v0" | "kappa" | "xi" | "sigma" | "nu" | "jump_std" | "xi0" | "eta" => {
            "a number of 0 or more, such as 0.04"
        }
        "rho" => "a number from -1 to 1, such as -0.5",
        "correlation" => "a number from -1 to 1, or a matrix such as [[1, 0.5], [0.5, 1]]",
        "weights" => "a list of numbers, such as [0.5, 0.5]",
        "fixings" | "monitoring" => {
            "a number of dates such as 12, a list of times such as [0.5, 1], or \"continuous\""
        }
        "eps" | "rel_eps" | "max_seconds" | "max_work" | "budget" | "budget_seconds" | "cost"
        | "timeout_seconds" => "a number above 0, such as 0.005",
        "seed" | "max_level" | "format" | "retries" => "a whole number of 0 or more",
        "output" => "a whole number of 0 or more, a list of them, or \"all\"",
        "version" | "token_variable" | "certificate" | "file" => "text in quotes",
        "shape" | "scale" => "a number above 0, such as 2",
        "threads" | "steps" | "refinement" | "concurrency" | "count" => "a whole number above 0",
        "url" => "an address in quotes, such as \"http://127.0.0.1:4242\"",
        "name" => "text in quotes: that of one of the server's models, or any for a payoff",
        "levels" => "a list of tables, such as [{ config = { level = 0 }, cost = 1 }]",
        "inputs" => "a list of tables, such as [{ kind = \"normal\", mean = 0, std = 1 }]",
        "config" => "a table of finite numbers, text, booleans, lists and tables",
        "mean" | "std" | "low" | "mode" | "high" => "a number",
        "importance_sampling" | "tolerate_failures" | "estimate_bias" | "twin" | "touched" => "true or false",
        "kind" | "side" | "average" | "direction" | "knock" | "estimator" | "scheme" | "smoothing"
        | "small_jumps" | "construction" | "day_count" | "paid" => "a name in straight quotes",
        "model" | "method" | "outputs" | "risk" => "a table",
        "equations" => "a list of equations in quotes, such as [\"dX = -X*dt + dW\"]",
        "start" | "history" | "parameters" | "set" => {
            "a table of numbers or formulas, such as { X = 1, \"θ\" = \"2*k\" }"
        }
        "horizon" => "a time of 0 or more, or inf",
        "reflect" | "absorb" => "a table of intervals, such as { X = [0, inf] }",
        "events" => "a list of tables, such as [{ times = [1, 2], set = { X = \"X + 1\" } }]",
        "jumps" => "a list of tables, such as [{ rate = 2, set = { X = \"X + 1\" } }]",
        "tables" => "a table of tables, such as { f = { x = [0, 1], values = [2, 3] } }",
        "x" | "landings" => "a list of increasing numbers",
        "values" => "a list of numbers, or with `y` a list of such rows, and so on for `z` and `t`",
        "columns" => "a list of the names of columns, with that of the values last",
        "of" | "stop" | "pay" | "exercise" | "call" | "when" | "given" => "a formula in quotes",
        "times" => "a list of times such as [0.5, 1], or in an output a count such as 50",
        "level" => "a probability, such as 0.01, or a list of them",
        "derivative" => "the name of a parameter, a state or a table, in quotes",
        "points" => "the name of a point set, or for a field how many points it has along each axis",
        "order" => "1 or 2",
        "adaptive" => "a tolerance for each step, such as 0.05",
        "spring" => "true, false or a stiffness",
        "data" => "a list of numbers, or in an output with no `times` one number",
        "noise" => {
            "the standard deviation of the data, or for a PDE a table such as { kind = \"white\", amplitude = 1 }"
        }
        "draws" | "cells" => "a whole number",
        "domain" => "the ends of an interval, such as [0, 1], or a list of two or three such pairs",
        "flux" => "a formula of u in quotes, such as \"u^2/2\"",
        "lognormal" => "a table such as { kind = \"exponential\", variance = 1, length = 0.3 }",
        "variance" | "length" | "smoothness" => "a number above 0",
        _ => return None,
    })
}
