//! The numbers that a program has written.

use mlmc_formula::Place;

/// Fortran may write its exponent with a D.
fn number(word: &str) -> Option<f64> {
    word.parse().ok().or_else(|| word.replace(['D', 'd'], "e").parse().ok())
}

/// Those of one `line`, without any labels that end in `=` or `:`. The error is a word that is no number.
fn of_line(line: &str) -> Result<Vec<f64>, &str> {
    let mut numbers = Vec::new();
    for field in line.split_inclusive(['=', ':']) {
        let is_gap = |own: char| own.is_whitespace() || ",;[]{}()=:".contains(own);
        let mut words: Vec<_> = field.split(is_gap).filter(|word| !word.is_empty()).collect();
        if field.ends_with(['=', ':']) {
            words.truncate(words.iter().position(|word| number(word).is_none()).unwrap_or(words.len()));
        }
        numbers
            .extend(words.into_iter().map(|word| number(word).ok_or(word)).collect::<Result<Vec<_>, _>>()?);
    }
    Ok(numbers)
}

/// Those of all the `lines`. Any lines of text alone must come first, as a header does: a later one may stand for a number that is missing.
pub(super) fn numbers<'a>(lines: impl Iterator<Item = &'a str>) -> Result<Vec<f64>, String> {
    let is_header = |line: &&str| {
        of_line(line).is_err() && !line.split([' ', '\t', ',', ';', '=']).any(|word| number(word).is_some())
    };
    let lines = lines
        .filter(|line| !line.trim_start().starts_with('#') && !line.trim().is_empty())
        .skip_while(is_header);
    let numbers = lines.map(of_line).collect::<Result<Vec<_>, _>>();
    let numbers = numbers
        .map_err(|word| {
            format!("wrote `{}` among its results, which is no number", Place::of(word, 0).excerpt())
        })?
        .concat();
    if numbers.is_empty() { Err("wrote no number".into()) } else { Ok(numbers) }
}

#[cfg(test)]
mod tests {
    use super::numbers;

    #[test]
    fn numbers_are_read_as_solvers_write_them() {
        for text in [
            "1.5 -20",
            "drag,lift\r\n1.5,-2e1\r\n",
            "# made by 2 cores\ndrag = 1.5\nlift force: -0.2D+02",
            "{\"a\": 1.5, \"b\": [-20]}",
        ] {
            assert_eq!(numbers(text.lines()), Ok(vec![1.5, -20.0]), "{text}");
        }
    }

    #[test]
    fn a_word_among_the_numbers_is_refused() {
        for text in ["1.5 ***** 2", "1.5\nfailed\n2", "converged in 12 steps", ""] {
            assert!(numbers(text.lines()).is_err(), "{text}");
        }
    }
}
