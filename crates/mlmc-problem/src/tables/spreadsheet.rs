//! A table of numbers as spreadsheets save it.
//!
//! Each row has a point and then its value. Or the file is a matrix, with the knots of its two variables down its side and along its top.

use super::{AXES, Grid, MOST_VALUES};
use mlmc_formula::Place;

/// What stands in a cell that has no value, in lower case.
const MISSING: [&str; 7] = ["", "nan", "na", "n/a", "#n/a", "null", "-"];

/// A row that is not blank, with the number of its line.
type Row = (u64, Vec<String>);

struct Sheet {
    rows: Vec<Row>,
    /// Whether a comma is a decimal point, as where it does not part the cells.
    has_decimal_commas: bool,
}

/// The first of the usual delimiters that a `line` has outside quotes.
fn delimiter_of(line: &str) -> u8 {
    let has =
        |delimiter: &u8| line.split('"').step_by(2).any(|outside| outside.contains(char::from(*delimiter)));
    [b'\t', b';', b',', b'|', b' '].into_iter().find(has).unwrap_or(b',')
}

impl Sheet {
    fn parse(text: &str) -> Result<Self, String> {
        let is_remark = |line: &str| line.starts_with("# ") || line.trim_matches('"').starts_with("sep=");
        let stated =
            text.lines().next().and_then(|line| line.trim_matches('"').strip_prefix("sep=")?.bytes().next());
        let last =
            text.lines().rfind(|line| line.contains(|own: char| own.is_ascii_digit()) && !is_remark(line));
        let delimiter = stated.unwrap_or_else(|| delimiter_of(last.unwrap_or_default()));
        let mut builder = csv::ReaderBuilder::new();
        builder.has_headers(false).flexible(true).delimiter(delimiter);
        let mut rows = Vec::new();
        for record in builder.from_reader(text.as_bytes()).records() {
            let record = record.map_err(|error| error.to_string())?;
            let cells = record.iter().filter(|cell| delimiter != b' ' || !cell.is_empty());
            let cells: Vec<_> = cells.map(|cell| cell.trim().trim_matches('"').to_owned()).collect();
            let is_remark = cells.first().is_some_and(|first| first == "#" || is_remark(first));
            if !is_remark && cells.iter().any(|cell| !cell.is_empty()) {
                rows.push((record.position().map_or(0, csv::Position::line), cells));
            }
        }
        // Titles and units may stand above the numbers. The fullest of those rows has the names.
        let has_number =
            |(_, cells): &Row| cells.iter().any(|cell| cell.replace(',', ".").parse::<f64>().is_ok());
        let filled = |(_, cells): &Row| cells.iter().filter(|cell| !cell.is_empty()).count();
        let first = rows.iter().position(|row| has_number(row) && filled(row) > 1).unwrap_or(0);
        let most = rows[..first].iter().map(filled).max().filter(|&most| most > 1);
        let names = rows.drain(..first).find(|row| Some(filled(row)) == most);
        rows.splice(..0, names);
        // A spreadsheet may pad every row with empty cells.
        let used =
            |(_, cells): &Row| cells.iter().rposition(|cell| !cell.is_empty()).map_or(0, |last| last + 1);
        let width = rows.iter().map(used).max().ok_or("the file has no rows")?;
        if rows.len().saturating_mul(width) > MOST_VALUES {
            return Err(format!("the file has over {MOST_VALUES} cells"));
        }
        if let Some((line, _)) = rows.iter().find(|(_, cells)| cells.len() < width) {
            return Err(format!(
                "line {line} has fewer than the {width} cells of the longest; leave a missing value empty"
            ));
        }
        rows.iter_mut().for_each(|(_, cells)| cells.truncate(width));
        Ok(Self { rows, has_decimal_commas: delimiter != b',' })
    }

    /// The number in a `cell`, or NaN if it has none. Nothing if it has other text.
    fn number(&self, cell: &str) -> Option<f64> {
        let text = cell.replace('−', "-");
        let text = if self.has_decimal_commas { text.replace(',', ".") } else { text };
        if MISSING.contains(&text.to_lowercase().as_str()) {
            Some(f64::NAN)
        } else {
            text.parse().ok().filter(|own: &f64| own.is_finite())
        }
    }

    fn value(&self, (line, cells): &Row, column: usize) -> Result<f64, String> {
        let shown = || Place::of(&cells[column], 0).excerpt();
        self.number(&cells[column]).ok_or_else(|| {
            format!(
                "line {line} has `{}` in column {}, which is no number; `columns` can leave that column out",
                shown(),
                column + 1
            )
        })
    }

    fn knot(&self, row: &Row, column: usize) -> Result<f64, String> {
        let knot = Some(self.value(row, column)? + 0.0).filter(|knot| !knot.is_nan());
        knot.ok_or_else(|| {
            format!("line {} has no number in column {}, and only a value may be missing", row.0, column + 1)
        })
    }

    /// That of the column with this `name`.
    fn place(&self, name: &str) -> Result<usize, String> {
        let missing = || format!("the first row names no column `{}`", Place::of(name, 0).excerpt());
        self.rows[0].1.iter().position(|own| own == name).ok_or_else(missing)
    }

    /// Each point with its value last, and its line.
    fn points(&self, names: Option<&[String]>) -> Result<Vec<(u64, Vec<f64>)>, String> {
        let ((_, first), rest) = (&self.rows[0], &self.rows[1..]);
        let is_number = |cell: &String| self.number(cell).is_some_and(|own| !own.is_nan());
        if names.is_none() && first.len() > 2 && !is_number(&first[0]) && first[1..].iter().all(is_number) {
            let cells = rest.iter().flat_map(|row| (1..first.len()).map(move |column| (row, column)));
            let point = |(row, column): (&Row, usize)| {
                Ok((
                    row.0,
                    vec![self.knot(row, 0)?, self.knot(&self.rows[0], column)?, self.value(row, column)?],
                ))
            };
            return cells.map(point).collect();
        }
        let has_header = names.is_some() || !first.iter().any(is_number);
        // The index that pandas writes has no name.
        let unnamed = usize::from(has_header && first[0].is_empty());
        let columns: Vec<_> = names.map_or_else(
            || Ok((unnamed..first.len()).collect()),
            |names| names.iter().map(|name| self.place(name)).collect(),
        )?;
        let Some((&last, variables)) =
            columns.split_last().filter(|(_, own)| (1..=AXES.len()).contains(&own.len()))
        else {
            return Err(format!(
                "it needs one to four columns of variables and then one of values, not {} in all; `columns` chooses them by name",
                columns.len()
            ));
        };
        let point = |row: &Row| {
            let knots = variables.iter().map(|&column| self.knot(row, column));
            Ok((row.0, knots.chain([self.value(row, last)]).collect::<Result<_, String>>()?))
        };
        self.rows[usize::from(has_header)..].iter().map(point).collect()
    }
}

/// From the `text` of a file, or from its columns with these `names`. A point of the grid that no row has is missing.
pub(super) fn grid(text: &str, names: Option<&[String]>) -> Result<Grid, String> {
    let points = Sheet::parse(text)?.points(names)?;
    let variables = points.first().ok_or("the file has no numbers")?.1.len() - 1;
    let knots_of = |axis: usize| {
        let mut knots: Vec<_> = points.iter().map(|(_, point)| point[axis]).collect();
        knots.sort_by(f64::total_cmp);
        knots.dedup();
        knots
    };
    let knots: Vec<_> = (0..variables).map(knots_of).collect();
    let count = knots.iter().map(Vec::len).fold(1, usize::saturating_mul);
    /// Points that fill under one part in so many of their grid are scattered.
    const SPARSEST: usize = 16;
    if count > MOST_VALUES.min(SPARSEST * points.len()) {
        return Err("the points do not lie on a grid; if a column is no variable, `columns` chooses the others by name".into());
    }
    let mut values = vec![None; count];
    for (line, point) in &points {
        let place = knots
            .iter()
            .zip(point)
            .fold(0, |place, (knots, &own)| place * knots.len() + knots.partition_point(|&knot| knot < own));
        if values[place].replace(point[variables]).is_some() {
            return Err(format!("line {line} repeats an earlier point"));
        }
    }
    Ok(Grid { knots, values: values.into_iter().map(|value| value.unwrap_or(f64::NAN)).collect() })
}

/// The numbers of the column with this `name` in the `text` of a file. A missing one is NaN.
pub(super) fn column(text: &str, name: &str) -> Result<Vec<f64>, String> {
    let sheet = Sheet::parse(text)?;
    let place = sheet.place(name)?;
    sheet.rows[1..].iter().map(|row| sheet.value(row, place)).collect()
}
