//! The `mlmc` program.

fn main() -> std::process::ExitCode {
    mlmc_cli::main()
}
