//! The `tables` of a model: functions from values that are written out, or that stand in a file.

mod npy;
mod spreadsheet;

use crate::Failure;
use crate::file::{Item, Table, read_bytes_up_to, read_text_up_to};
use crate::kind::Reading;
use mlmc_core::ParameterError;
use mlmc_formula::is_name;
use std::path::{Path, PathBuf};
use std::sync::Arc;

/// The keys of the knots, in the order of a table's arguments.
const AXES: [&str; 4] = ["x", "y", "z", "t"];
/// Of a file, and of the values of one table.
const MOST_BYTES: u64 = 256 << 20;
const MOST_VALUES: usize = 1 << 25;

/// The knots of each variable, and the values with the last variable changing fastest.
struct Grid {
    knots: Vec<Vec<f64>>,
    values: Vec<f64>,
}

/// It adds any files to those that the problem is made of.
pub(crate) fn read(file: &mut Reading<'_>) -> Result<Vec<(String, Arc<mlmc_formula::Table>)>, Failure> {
    let Some(tables) = file.model.optional_table("tables")? else { return Ok(Vec::new()) };
    let named = |item: Item<'_>| {
        if !is_name(item.key()) {
            return Err(item.refuse_key());
        }
        let table =
            item.table().ok_or_else(|| item.refuse("a table such as { x = [0, 1], values = [2, 3] }"))?;
        Ok((item.key().to_owned(), Arc::new(read_table(&table, file)?)))
    };
    tables.items().into_iter().map(named).collect()
}

fn read_table(table: &Table<'_>, file: &mut Reading<'_>) -> Result<mlmc_formula::Table, Failure> {
    table.allow(&[&AXES[..], &["values", "interpolation", "file", "columns"]].concat())?;
    let has_steps = table.named("interpolation", &[("linear", false), ("step", true)], Some(false))?;
    let Grid { mut knots, values } = match table.optional::<String>("file")? {
        Some(name) => from_file(table, &name, file)?,
        None => written(table)?,
    };
    let made = match (has_steps, knots.len()) {
        (false, _) => mlmc_formula::Table::on_grid(knots, values),
        (true, 1) => mlmc_formula::Table::steps(knots.remove(0), values),
        (true, _) => Err(ParameterError::new("interpolation", "step", "linear in two variables or more")),
    };
    made.map_err(|error| table.reject(error))
}

fn knots(table: &Table<'_>) -> Result<Vec<Vec<f64>>, Failure> {
    let mut knots = vec![table.required("x")?];
    for item in AXES[1..].iter().filter_map(|key| table.item(key)) {
        knots.push(item.get().ok_or_else(|| item.refuse("a list of increasing numbers"))?);
    }
    Ok(knots)
}

fn written(table: &Table<'_>) -> Result<Grid, Failure> {
    let knots = knots(table)?;
    let mut items = vec![table.required_item("values")?];
    for own in &knots {
        let lists =
            items.iter().map(Item::list).collect::<Option<Vec<_>>>().ok_or_else(|| table.refuse("values"))?;
        for list in &lists {
            ParameterError::check_length("values", list.len(), own.len())
                .map_err(|error| table.reject(error))?;
        }
        items = lists.concat();
    }
    let values = items.iter().map(Item::get).collect::<Option<_>>().ok_or_else(|| table.refuse("values"))?;
    Ok(Grid { knots, values })
}

fn from_file(table: &Table<'_>, name: &str, file: &mut Reading<'_>) -> Result<Grid, Failure> {
    let path = if file.folder.as_os_str().is_empty() { Path::new(".") } else { file.folder }.join(name);
    let named = |message: String| Failure::at_line(table.line("file"), format_args!("{path:?}: {message}"));
    let is_array = path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("npy"));
    let grid = if is_array {
        table.allow(&[&AXES[..], &["file", "interpolation"]].concat())?;
        let knots = knots(table)?;
        let shape: Vec<_> = knots.iter().map(Vec::len).collect();
        let bytes = read_bytes_up_to(&path, MOST_BYTES).map_err(|failure| named(failure.to_string()))?;
        Grid { knots, values: npy::values(&bytes, &shape).map_err(named)? }
    } else {
        table.allow(&["file", "columns", "interpolation"])?;
        let columns: Option<Vec<String>> = table.optional("columns")?;
        let text = read_text_up_to(&path, MOST_BYTES).map_err(|failure| named(failure.to_string()))?;
        spreadsheet::grid(&text, columns.as_deref()).map_err(named)?
    };
    let mut hasher = crc32fast::Hasher::new();
    grid.knots.iter().flatten().chain(&grid.values).for_each(|number| hasher.update(&number.to_le_bytes()));
    file.identity.push(format!("a table of {} values, {:08x}", grid.values.len(), hasher.finalize()));
    file.files.push(path);
    Ok(grid)
}

/// The numbers that `table` points to with its `file` and `column`, and that file. It is relative to `folder`.
pub(crate) fn read_column(table: &Table<'_>, folder: &Path) -> Result<(Vec<f64>, PathBuf), Failure> {
    table.allow(&["file", "column"])?;
    let path = Path::new(".").join(folder).join(table.required::<String>("file")?);
    let named = |message: String| Failure::at_line(table.line("file"), format_args!("{path:?}: {message}"));
    let text = read_text_up_to(&path, MOST_BYTES).map_err(|failure| named(failure.to_string()))?;
    let numbers = spreadsheet::column(&text, &table.required::<String>("column")?).map_err(named)?;
    Ok((numbers, path))
}
