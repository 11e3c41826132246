//! The whole `ebbtide` command line, with a clearing house.

mod clearing;

fn main() -> std::process::ExitCode {
    ebbtide::cli::main_with([clearing::plugin()])
}
