//! The commands in the README, the tutorial and the reference, run as they are written.
//!
//! A page's `sh` blocks run in order in a folder that holds the examples. A `text` block shows lines
//! of what the block before it prints. The Python blocks are run by the Python package's tests.

use std::fs;

use crate::sandbox::{Sandbox, number, project_file, stderr, tool};

/// These build and test the project, so a test of the project cannot run them in turn.
const BUILD_COMMANDS: [&str; 7] = [
    "cargo test",
    "cargo install --locked --path .",
    concat!("cargo install --locked --git URL ", env!("CARGO_PKG_NAME")),
    "pip install .",
    "pip install git+URL",
    "pip install \".[test]\"",
    "pytest",
];

fn read(page: &str) -> String {
    fs::read_to_string(project_file(page)).unwrap()
}

/// `block` without its build commands, and with `cargo run` replaced by the tool that it would run.
fn script(block: &str) -> String {
    let commands = block
        .lines()
        .map(|line| line.split(" #").next().unwrap().trim_end());
    let commands = commands.filter(|command| !BUILD_COMMANDS.contains(command));
    let direct = |command: &str| match command.strip_prefix("cargo run --release --bin ") {
        Some(rest) => rest.replacen(" -- ", " ", 1) + "\n",
        None => format!("{command}\n"),
    };
    commands.map(direct).collect()
}

/// Whether the lines have the same words, and figures that a reader would call the same.
fn reads_alike(shown: &str, printed: &str) -> bool {
    let figure = |word: &str| {
        word.trim_matches(|c: char| !c.is_ascii_digit())
            .replace(',', "")
            .parse::<f64>()
    };
    let alike = |(shown, printed): (&str, &str)| match (figure(shown), figure(printed)) {
        (Ok(shown), Ok(printed)) => (shown - printed).abs() <= 0.04 * shown + 0.05,
        _ => shown == printed,
    };
    // A time is not expected to repeat.
    let [shown, printed] =
        [shown, printed].map(|line| line.split(", in ").next().unwrap().split(' '));
    shown.clone().count() == printed.clone().count() && shown.zip(printed).all(alike)
}

/// Runs the page, and returns its folder.
fn follow(page: &str) -> Sandbox {
    let sandbox = Sandbox::new();
    fs::create_dir(sandbox.path("examples")).unwrap();
    for name in [
        "examples/town.txt",
        "examples/town-districts.csv",
        "examples/town-prices.csv",
        "examples/town-shares.csv",
    ] {
        fs::copy(project_file(name), sandbox.path(name)).unwrap();
    }
    let path = format!(
        "{}:/usr/bin:/bin",
        tool("solve").parent().unwrap().display()
    );
    let mut printed = String::new();
    for (index, part) in read(page).split("```").enumerate() {
        match part.split_once('\n') {
            _ if index % 2 == 0 => assert!(
                !part.contains("\n\n    "),
                "{page} has a command outside a fence"
            ),
            Some(("sh", block)) => {
                let script = script(block);
                assert!(
                    !script.contains("cargo ") && !script.contains("pip "),
                    "{script}"
                );
                let mut shell = sandbox.program("sh");
                shell
                    .args(["-ec", &script])
                    .env("PATH", &path)
                    .env("HOME", sandbox.path(""));
                let output = shell.output().unwrap();
                assert!(output.status.success(), "{script}{}", stderr(&output));
                printed = String::from_utf8(output.stdout).unwrap();
            }
            Some(("text", block)) => {
                for shown in block.lines() {
                    assert!(
                        printed.lines().any(|line| reads_alike(shown, line)),
                        "{page} shows\n{shown}\nbut the tool prints\n{printed}"
                    );
                }
            }
            Some(("python", _)) => {}
            _ => panic!("{page} has a block that nothing runs: {part}"),
        }
    }
    sandbox
}

#[test]
fn the_readme_and_the_reference_can_be_followed() {
    for page in ["README.md", "docs/commands.md"] {
        assert!(follow(page).size("plan.html") > 0);
    }
    assert!(follow("docs/learning.md").size("learned.bin") > 0);
}

#[test]
fn each_question_can_be_followed() {
    assert!(follow("docs/questions.md").size("seeds.csv") > 0);
}

#[test]
fn the_tutorial_can_be_followed_and_its_conclusions_hold() {
    let sandbox = follow("docs/tutorial.md");
    for flags in ["", "--model lt", "--prob uniform:0.1"] {
        let spread = |seeds| {
            number(
                &sandbox.json(&format!("eval town.bin --seeds {seeds} {flags}")),
                "spread",
            )
        };
        assert!(spread("seeds.csv") > spread("ada.txt") + 1.0, "{flags}");
    }
}

#[test]
fn every_flag_is_in_the_reference() {
    let pages = read("docs/commands.md") + &read("docs/learning.md") + &read("docs/inputs.md");
    let words: Vec<_> = pages
        .split(|c: char| !c.is_alphanumeric() && c != '-')
        .collect();
    for name in ["prep", "learn", "solve", "eval", "info", "gen"] {
        let help = String::from_utf8(Sandbox::new().run(&format!("{name} --help")).stdout).unwrap();
        for line in help
            .lines()
            .filter(|line| line.trim_start().starts_with('-'))
        {
            let mut spellings = line.split([' ', ',']).filter(|word| word.starts_with('-'));
            assert!(
                spellings.any(|flag| words.contains(&flag)),
                "bim-{name}: {line}"
            );
        }
    }
}
