//! Tables from files.

use crate::{estimates, file};
use mlmc_problem::{Controls, Failure, Problem};

/// The value of `formula`, where the table `u` has these further `keys` and its file has this `name` and `content`.
fn value(name: &str, content: &[u8], keys: &str, formula: &str) -> Result<f64, Failure> {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join(name), content).unwrap();
    let model = format!(
        "equations = ['dX/dt = 1', 'dY/dt = {formula}']\nstart = {{ X = 0, Y = 0 }}\nhorizon = 1\ntables.u = {{ file = '{name}'{keys} }}"
    );
    let problem = Problem::parse_in(folder.path(), &file(&model, "y = 'Y'", "eps = 1e-6"), &[])?;
    Ok(estimates(&problem.run(&Controls::default())?)[0].value)
}

#[test]
fn a_table_is_read_as_spreadsheets_save_it() {
    for text in [
        "x,u\n0,1.5\n2,2.5\n",
        "0,1.5\n2,2.5",
        "\u{feff}x;u\r\n0;1,5\r\n2;2,5\r\n;\r\n",
        "sep=;\nx;u\n2;2,5\n0;1,5\n",
        "\"x\"\t\"u\"\n0\t1.5\n\n2\t2.5\n",
        ",x,u\n0,0,1.5\n1,2,2.5\n",
        "Flow at the weir,\n,\nx,u\n0,1.5\n2,2.5\n",
    ] {
        assert!((value("u.csv", text.as_bytes(), "", "u(X)").unwrap() - 1.75).abs() < 1e-5, "{text}");
    }
}

#[test]
fn a_matrix_and_a_list_of_points_give_one_table() {
    for text in [",0,1\n0,0,1\n1,2,3\n", "x,y,u\n0,0,0\n1,1,3\n0,1,1\n1,0,2\n"] {
        assert!((value("u.csv", text.as_bytes(), "", "u(X, 0.25)").unwrap() - 1.25).abs() < 1e-5, "{text}");
    }
}

#[test]
fn a_missing_cell_matters_only_where_a_path_enters_it() {
    let text = b"x,u,note\n0,1,a\n2,1,b\n3,,c\n";
    assert!((value("u.csv", text, ", columns = ['x', 'u']", "u(X)").unwrap() - 1.0).abs() < 1e-9);
    let failure = value("u.csv", text, ", columns = ['x', 'u']", "u(3*X)").unwrap_err().to_string();
    assert!(failure.contains("table `u`"), "{failure}");
}

#[test]
fn a_bad_cell_is_named() {
    for (text, words) in [("x,u\n0,1\n2,two\n", "line 3 has `two`"), ("x,u\n0,1\n0,2\n", "line 3 repeats")] {
        let failure = value("u.csv", text.as_bytes(), "", "u(X)").unwrap_err().to_string();
        assert!(failure.contains(words), "{failure}");
    }
}

#[test]
fn an_array_of_four_variables_is_read_in_either_order() {
    for (order, weights) in [("False", [8.0, 4.0, 2.0, 1.0]), ("True", [1.0, 2.0, 4.0, 8.0])] {
        let header = format!("{{'descr': '<f8', 'fortran_order': {order}, 'shape': (2, 2, 2, 2), }}\n");
        let mut bytes = [b"\x93NUMPY\x01\x00", &[header.len() as u8, 0][..], header.as_bytes()].concat();
        bytes.extend((0..16).flat_map(|place| f64::from(place).to_le_bytes()));
        let keys = ", x = [0, 1], y = [0, 1], z = [0, 1], t = [0, 1]";
        let exact = 0.5 * weights[0] + 0.1 * weights[1] + 0.2 * weights[2] + 0.3 * weights[3];
        assert!((value("u.npy", &bytes, keys, "u(X, 0.1, 0.2, 0.3)").unwrap() - exact).abs() < 1e-5);
        assert!(value("u.npy", &bytes[..bytes.len() - 3], keys, "u(X, 0, 0, 0)").is_err());
    }
}
