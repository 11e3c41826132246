//! What every command shares, and `list`, `check`, `init` and `completions`.

use std::fs;
use std::process::{Command, Stdio};

use ebbtide::Scenario;
use tempfile::tempdir;

use crate::support::{ebbtide, json, refuse, succeed};

#[test]
fn help_comes_with_no_arguments_and_has_examples() {
    let folder = tempdir().unwrap();
    assert!(succeed(folder.path(), &[]).contains("Usage: ebbtide <COMMAND>"));
    for command in ["run", "list", "check", "init", "validate", "completions"] {
        let help = succeed(folder.path(), &[command, "--help"]);
        let (_, examples) = help.split_once("Examples:").unwrap();
        assert!(examples.contains(&format!("ebbtide {command}")));
    }
}

#[test]
fn completions_know_the_options() {
    let folder = tempdir().unwrap();
    for shell in ["bash", "zsh", "fish"] {
        assert!(succeed(folder.path(), &["completions", shell]).contains("parquet"));
    }
    assert!(refuse(folder.path(), &["completions", "csh"]).contains("bash"));
}

#[test]
fn a_closed_pipe_is_not_an_error() {
    for arguments in [&[][..], &["list"], &["completions", "bash"], &["run"]] {
        let (reader, writer) = std::io::pipe().unwrap();
        drop(reader);
        let mut command = Command::new(env!("CARGO_BIN_EXE_ebbtide"));
        command
            .args(arguments)
            .stdout(writer)
            .stderr(Stdio::piped());
        let output = command.output().unwrap();
        assert!(
            output.status.success() && output.stderr.is_empty(),
            "{output:?}"
        );
    }
}

#[test]
fn every_bundled_scenario_is_listed_and_passes_its_check() {
    let folder = tempdir().unwrap();
    let list = succeed(folder.path(), &["list"]);
    for name in Scenario::bundled() {
        // A name alone on its line has no description.
        assert!(
            list.lines()
                .any(|line| line.starts_with(&format!("{name} ")))
        );
        let said = succeed(folder.path(), &["check", name]);
        let ready = format!("{name} is ready to run, with 0 warnings\n");
        assert!(said.starts_with(&ready), "{said}");
    }
}

#[test]
fn keys_show_their_value_and_where_it_comes_from() {
    let folder = tempdir().unwrap();
    let text = "(format: 1, extends: \"swp803\", shock: (rate_bps: Fitted(7, \"a target\")))";
    fs::write(folder.path().join("a.ron"), text).unwrap();
    let arguments = ["check", "a.ron", "--keys", "--set", "shock.credit_bps=12.5"];
    let keys = succeed(folder.path(), &arguments);
    let words = |line: &str| line.split_whitespace().collect::<Vec<_>>().join(" ");
    let lines: Vec<_> = keys.lines().map(words).collect();
    assert!(lines.contains(&"shock.rate_bps 7 fitted: a target".into()));
    assert!(lines.contains(&"shock.credit_bps 12.5 from --set".into()));
}

#[test]
fn the_keys_that_the_contract_names_are_listed() {
    let keys = succeed(tempdir().unwrap().path(), &["check", "swes", "--keys"]);
    for key in ["shock.scale ", "days ", "events ", "feedback.rounds "] {
        assert!(keys.lines().any(|line| line.starts_with(key)), "{key}");
    }
}

#[test]
fn check_reports_several_mistakes_at_once() {
    let folder = tempdir().unwrap();
    let text = "(format: 1, extends: \"swp803\",\nshok: (),\nshock: (rate_bsp: 1))";
    fs::write(folder.path().join("a.ron"), text).unwrap();
    let said = refuse(
        folder.path(),
        &["check", "a.ron", "--set", "shock.credit=1"],
    );
    for expected in [
        "a.ron:2:1",
        "`shock`?",
        "a.ron:3:9",
        "`rate_bps`?",
        "`shock.credit_bps`?",
    ] {
        assert!(said.contains(expected), "{expected} is not in {said}");
    }
    assert!(refuse(folder.path(), &["check", "swp830"]).contains("did you mean"));
}

#[test]
fn a_copy_of_any_bundled_scenario_gives_its_metrics_wherever_it_is_moved() {
    let folder = tempdir().unwrap();
    let folder = folder.path();
    for name in Scenario::bundled() {
        let smaller: &[&str] = match name.starts_with("bank-choice") {
            true => &["--set", "paths=200"],
            false => &[],
        };
        succeed(
            folder,
            &[&["init", "copy", "--from", name], smaller].concat(),
        );
        let moved = format!("moved {name}");
        fs::rename(folder.join("copy"), folder.join(&moved)).unwrap();
        let bundled = json(folder, &[&["run", name], smaller].concat());
        assert_eq!(json(folder, &["run", &moved]), bundled, "{name}");
    }
}

#[test]
fn init_writes_the_firms_that_a_seed_and_a_count_draw() {
    let folder = tempdir().unwrap();
    let folder = folder.path();
    let said = succeed(folder, &["init", "it's", "--seed", "3", "--firms", "150"]);
    assert!(said.ends_with("ebbtide run 'it'\\''s/scenario.ron' --seed 3\n"));
    let population = fs::read_to_string(folder.join("it's/population.csv")).unwrap();
    assert_eq!(population.lines().count(), 151);
    assert!(folder.join("it's/types/bank.ron").exists());
    let drawn = json(folder, &["run", "--seed", "3", "--firms", "150"]);
    assert_eq!(json(folder, &["run", "it's", "--seed", "3"]), drawn);

    succeed(folder, &["init", "again", "--from", "it's"]);
    assert_eq!(json(folder, &["run", "again", "--seed", "3"]), drawn);
}

#[test]
fn init_overwrites_only_with_force() {
    let folder = tempdir().unwrap();
    let folder = folder.path();
    fs::write(folder.join("population.csv"), "mine").unwrap();
    assert!(refuse(folder, &["init", "."]).contains("population.csv"));
    assert_eq!(fs::read_dir(folder).unwrap().count(), 1);
    succeed(folder, &["init", ".", "--force"]);
    assert!(refuse(folder, &["init", "."]).contains("--force"));
}

#[test]
fn a_folder_that_a_bundled_name_hides_gets_a_warning() {
    let folder = tempdir().unwrap();
    succeed(folder.path(), &["init", "swp803", "--from", "swp803"]);
    let output = ebbtide(folder.path()).args(["check", "swp803"]).unwrap();
    assert!(String::from_utf8_lossy(&output.stderr).contains("./swp803"));
}
