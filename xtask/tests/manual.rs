//! The problem files in the README and the manual run as they stand.

use mlmc_core::Tolerance;
use mlmc_problem::{Controls, Problem};

#[test]
fn every_problem_file_converges() {
    let pages = [
        include_str!("../../README.md"),
        include_str!("../../docs/tutorial.md"),
        include_str!("../../docs/equations.md"),
        include_str!("../../docs/command-line.md"),
        include_str!("../../docs/contracts.md"),
        include_str!("../../docs/reactions.md"),
        include_str!("../../docs/pdes.md"),
        include_str!("../../docs/rare-events.md"),
        include_str!("../../docs/parameters.md"),
        include_str!("../../docs/portfolios.md"),
    ];
    for page in pages {
        let files: Vec<_> =
            page.split("```toml").skip(1).filter_map(|rest| rest.split("```").next()).collect();
        assert!(!files.is_empty());
        for file in files {
            let mut problem = Problem::parse(file).unwrap_or_else(|failure| panic!("{file}{failure}"));
            problem.method.tolerance = Tolerance::Relative(0.03);
            let answer = problem.run(&Controls::default()).unwrap();
            assert!(answer.is_converged(), "{file}{answer}");
        }
    }
}
