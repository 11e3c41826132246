//! The command line.

mod batch;
mod breaking;
mod calibrate;
mod check;
mod completions;
mod draw;
pub mod embed;
mod explain;
mod host;
mod import;
mod init;
mod layout;
mod list;
mod merge;
mod narration;
mod options;
mod progress;
mod rank;
mod report;
mod reverse;
mod run;
mod serve;
mod summary;
mod terminal;
mod validate;

use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::sync::OnceLock;

use clap::{CommandFactory, Parser, Subcommand};

use crate::error::{Error, Result};
use crate::plugin::Plugin;
use crate::plugin::parts::OF_THE_PROGRAM;

const EXAMPLES: &str = "Examples:
  ebbtide run                        Run the system-wide stress test
  ebbtide run --out results          Keep its report, tables and inputs
  ebbtide serve                      Move sliders, and watch 100 runs answer
  ebbtide init my-system             Copy it, to put in your own firms
  ebbtide validate                   Compare every model with published figures
  ebbtide help run                   Show a command's options and examples";

/// A simulator of system-wide liquidity stress.
#[derive(Parser)]
#[command(name = "ebbtide", version, after_help = EXAMPLES)]
struct Arguments {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    Run(run::Arguments),
    Batch(batch::Arguments),
    Serve(serve::Arguments),
    Merge(merge::Arguments),
    Reverse(reverse::Arguments),
    Calibrate(calibrate::Arguments),
    Rank(rank::Arguments),
    Explain(explain::Arguments),
    Report(report::Arguments),
    Import(import::Arguments),
    Draw(draw::Arguments),
    List(list::Arguments),
    Check(check::Arguments),
    Init(init::Arguments),
    Validate(validate::Arguments),
    Completions(completions::Arguments),
}

impl Command {
    fn execute(self) -> Result<()> {
        match self {
            Self::Run(arguments) => arguments.execute(),
            Self::Batch(arguments) => arguments.execute(),
            Self::Serve(arguments) => arguments.execute(),
            Self::Merge(arguments) => arguments.execute(),
            Self::Reverse(arguments) => arguments.execute(),
            Self::Calibrate(arguments) => arguments.execute(),
            Self::Rank(arguments) => arguments.execute(),
            Self::Explain(arguments) => arguments.execute(),
            Self::Report(arguments) => arguments.execute(),
            Self::Import(arguments) => arguments.execute(),
            Self::Draw(arguments) => arguments.execute(),
            Self::List(arguments) => arguments.execute(),
            Self::Check(arguments) => arguments.execute(),
            Self::Init(arguments) => arguments.execute(),
            Self::Validate(arguments) => arguments.execute(),
            Self::Completions(arguments) => arguments.execute(),
        }
    }
}

/// As [`main`], with plugins that every command gives to every daily scenario.
///
/// The first call's plugins stay with the process, for any scenario that it loads later.
///
/// ```no_run
/// fn main() -> std::process::ExitCode {
///     ebbtide::cli::main_with([ebbtide::plugin::Plugin::new("mine 1")])
/// }
/// ```
pub fn main_with(plugins: impl IntoIterator<Item = Plugin>) -> ExitCode {
    OF_THE_PROGRAM.get_or_init(|| plugins.into_iter().collect());
    main()
}

/// Runs the command that the process was given, and returns its exit code.
pub fn main() -> ExitCode {
    exit_code_of(std::env::args_os().collect()).into()
}

/// `arguments` start with the program's name.
fn exit_code_of(arguments: Vec<OsString>) -> u8 {
    let execute = || match arguments.len() {
        ..=1 => terminal::print(Arguments::command().render_help().to_string().trim_end()),
        _ => Arguments::parse_from(arguments).command.execute(),
    };
    // Unwinding removes any files that were staged, so a bug leaves no partial results.
    let result = std::panic::catch_unwind(execute).unwrap_or_else(|_| {
        let cause = match OF_THE_PROGRAM.get() {
            None => "this is a bug in Ebbtide; please report it with the message above",
            Some(_) => "this is a bug in a plugin or in Ebbtide; the message above says where",
        };
        Err(Error::Failure(cause.into()))
    });
    match result {
        Ok(()) => 0,
        Err(error) => {
            terminal::report(&error);
            error.exit_code()
        }
    }
}

/// The file that starts the command, where that is a script and not the running executable.
static LAUNCHER: OnceLock<PathBuf> = OnceLock::new();

/// The file to run to give this program another command.
fn program() -> Result<PathBuf> {
    let path = LAUNCHER
        .get()
        .cloned()
        .map_or_else(std::env::current_exe, Ok);
    path.map_err(|error| Error::io("find", Path::new("ebbtide"), error))
}
