//! The `ebbtide` command.

#![forbid(unsafe_code)]

fn main() -> std::process::ExitCode {
    ebbtide::cli::main()
}
