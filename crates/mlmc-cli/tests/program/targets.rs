//! A file that the program writes replaces no input, and no earlier output until it is whole.

use crate::{DECAY, MLMC, finish, fresh, mlmc, start};
use std::os::unix::fs::{PermissionsExt, symlink};
use std::path::PathBuf;

fn empty_folder(name: &str) -> PathBuf {
    let folder = fresh(name);
    _ = std::fs::remove_dir_all(&folder);
    std::fs::create_dir(&folder).unwrap();
    folder
}

/// Runs the program from a shell, after the commands in `before`.
fn in_shell(before: &str, arguments: &str) -> crate::Output {
    finish(start(&["sh", "-c", &format!("{before} exec {MLMC} {arguments}")], "sh", DECAY))
}

#[test]
fn no_input_is_replaced_however_it_is_named() {
    let folder = empty_folder("inputs");
    let model = include_str!("../../../mlmc-reactions/tests/data/dimerisation.xml");
    let problem =
        "model = { kind = 'sbml', file = 'model.xml', horizon = 1 }\noutputs.m = { of = 'M', times = 2 }";
    std::fs::write(folder.join("model.xml"), model).unwrap();
    std::fs::write(folder.join("run.partial"), problem).unwrap();
    symlink("model.xml", folder.join("soft")).unwrap();
    std::fs::hard_link(folder.join("model.xml"), folder.join("hard")).unwrap();
    for targets in [
        "--csv inputs/model.xml",
        "--plot inputs/../inputs/soft",
        "--csv inputs/hard",
        "--checkpoint inputs/run",
        "--checkpoint inputs/kept --csv inputs/kept.0123abcd",
        "--store inputs/kept --csv inputs/kept.rank-1",
    ] {
        mlmc(&format!("run inputs/run.partial {targets}"), "").assert_refused(&["would be lost"]);
    }
    mlmc("paths inputs/run.partial --csv inputs/model.xml", "").assert_refused(&["would be lost"]);
    assert_eq!(std::fs::read_to_string(folder.join("model.xml")).unwrap(), model);

    std::fs::write(folder.join("decay.toml"), DECAY).unwrap();
    in_shell("", "run - --csv inputs/decay.toml < inputs/decay.toml").assert_refused(&["would be lost"]);
    assert_eq!(mlmc("run - --checkpoint inputs/kept --csv inputs/kept.csv", DECAY).status, 0);
}

#[test]
fn an_earlier_output_stays_until_the_new_one_is_whole() {
    let folder = empty_folder("outputs");
    let file = folder.join("earlier");
    std::fs::write(&file, "earlier").unwrap();
    std::fs::set_permissions(&file, PermissionsExt::from_mode(0o600)).unwrap();
    symlink("earlier", folder.join("link")).unwrap();
    for command in ["paths - --csv outputs/link", "run - --plot outputs/earlier"] {
        let output = in_shell("trap '' XFSZ; ulimit -f 1;", command);
        assert!(output.status == 1 && output.stderr.contains("could not write"), "{output:?}");
        assert_eq!(std::fs::read_to_string(&file).unwrap(), "earlier");
    }

    assert_eq!(mlmc("run - --csv outputs/link", DECAY).status, 0);
    assert!(std::fs::read_to_string(&file).unwrap().starts_with("output,time"));
    assert!(
        folder.join("link").is_symlink() && file.metadata().unwrap().permissions().mode() & 0o777 == 0o600
    );
    assert_eq!(std::fs::read_dir(&folder).unwrap().count(), 2);
}

#[test]
fn standard_output_takes_a_table_after_the_result() {
    let folder = empty_folder("streams");
    let piped = mlmc("run - --csv /dev/stdout", DECAY).stdout;
    assert!(piped.starts_with("value") && piped.contains("output,time"), "{piped}");
    in_shell("", "run - --csv /dev/stdout > streams/both");
    assert_eq!(std::fs::read_to_string(folder.join("both")).unwrap(), piped);
}
