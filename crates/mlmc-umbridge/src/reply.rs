//! Replies as servers really send them.

use serde_json::Value;

/// JSON in which Python's bare `nan` and `inf`, in any spelling, are `null` as C++ servers have them. Its `True` is `true`.
pub(crate) fn parse(body: &str) -> Option<Value> {
    let (mut json, mut rest) = (String::with_capacity(body.len()), body);
    while let Some(first) = rest.chars().next() {
        let is_word = |c: char| c.is_ascii_alphanumeric() || matches!(c, '-' | '+' | '.');
        let length = match first {
            '"' => {
                let mut is_escaped = true;
                rest.find(|c| {
                    let is_end = c == '"' && !is_escaped;
                    is_escaped = c == '\\' && !is_escaped;
                    is_end
                })? + 1
            }
            _ if is_word(first) => rest.find(|c| !is_word(c)).unwrap_or(rest.len()),
            _ => first.len_utf8(),
        };
        let (token, after) = rest.split_at(length);
        json += match token {
            "True" => "true",
            "False" => "false",
            _ if token.parse::<f64>().is_ok_and(|number| !number.is_finite()) => "null",
            _ => token,
        };
        rest = after;
    }
    serde_json::from_str(&json).ok()
}

/// The vectors of an `output`, one after another, if they have these `sizes`. A `null` is NaN, and `true` is 1.
/// A model that fails often gives one `null` for a whole vector, or for all of them.
pub(crate) fn outputs(reply: &Value, sizes: &[usize]) -> Option<Vec<f64>> {
    let output = reply.get("output")?;
    if is_only_null(output) {
        return Some(vec![f64::NAN; sizes.iter().sum()]);
    }
    let vectors = output.as_array().filter(|vectors| vectors.len() == sizes.len())?;
    let mut values = Vec::new();
    for (vector, &size) in vectors.iter().zip(sizes) {
        if is_only_null(vector) {
            values.resize(values.len() + size, f64::NAN);
            continue;
        }
        for value in vector.as_array().filter(|vector| vector.len() == size)? {
            values.push(match value {
                Value::Null => f64::NAN,
                Value::Bool(holds) => f64::from(*holds),
                number => number.as_f64()?,
            });
        }
    }
    Some(values)
}

fn is_only_null(value: &Value) -> bool {
    match value {
        Value::Array(items) => !items.is_empty() && items.iter().all(is_only_null),
        other => other.is_null(),
    }
}

/// A server's words, short enough and safe enough for a terminal.
pub(crate) fn excerpt(text: &str) -> String {
    text.trim().chars().take(300).map(|c| if c.is_control() { ' ' } else { c }).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use proptest::prelude::*;

    #[test]
    fn every_spelling_of_a_value_that_is_not_finite_is_read_and_text_is_left_alone() {
        let reply =
            parse(r#"{"note": "nan \" inf\\", "output": [[nan, -inf, Infinity, null, 1e999], [-1.5e-3]]}"#)
                .unwrap();
        let values = outputs(&reply, &[5, 1]).unwrap();
        assert!(
            values[..5].iter().all(|value| value.is_nan())
                && values[5] == -1.5e-3
                && reply["note"] == "nan \" inf\\"
        );
        assert!(
            outputs(&reply, &[6]).is_none()
                && outputs(&parse(r#"{"output": [["1"]]}"#).unwrap(), &[1]).is_none()
        );
        let flags = parse(r#"{"output": [[True, false]]}"#).unwrap();
        assert_eq!(outputs(&flags, &[2]).unwrap(), [1.0, 0.0]);
        assert!(parse(&"[".repeat(100_000)).is_none());
    }

    #[test]
    fn one_null_stands_for_a_whole_vector() {
        let finite = |body: &str| {
            outputs(&parse(body).unwrap(), &[2, 1])
                .map(|values| values.iter().map(|value| value.is_finite()).collect())
        };
        assert_eq!(finite(r#"{"output": [[null]]}"#), Some(vec![false; 3]));
        assert_eq!(finite(r#"{"output": [[nan], [1]]}"#), Some(vec![false, false, true]));
        assert_eq!(finite(r#"{"output": [[1], [null]]}"#), None);
        assert_eq!(finite(r#"{"output": []}"#), None);
    }

    proptest! {
        #![proptest_config(ProptestConfig::with_cases(std::env::var("PROPTEST_CASES").map_or(2000, |cases| cases.parse().unwrap())))]

        #[test]
        fn valid_json_is_read_as_it_is_and_nothing_panics(body in r#"([\[\]{}:, "\\é]|"output"|nan|-inf|null|-?[0-9](\.5)?(e9{1,2})?){0,12}"#) {
            let read = parse(&body);
            read.iter().for_each(|reply| _ = outputs(reply, &[1]));
            if let Ok(plain) = serde_json::from_str::<Value>(&body) {
                prop_assert_eq!(read, Some(plain));
            }
        }
    }
}
