//! What the scheduler and the proposer can reach. Rust lets any module name all that its crate shares,
//! so the two limits that privacy cannot set are set here.

use std::path::Path;

/// Compiled alone, it has no crate to name a set in.
#[allow(dead_code, unused_imports)]
#[path = "../src/solve/schedule/mod.rs"]
mod schedule;

/// All that the proposer may import. None of it draws a set, or shows one that is not in the pool.
const PROPOSER_IMPORTS: [&str; 10] = [
    "certify::hops",
    "certify::knapsack",
    "certify::rivals",
    "certify::{Finding, PoolView, Seeds}",
    "error::Result",
    "problem::{Bill, Goal, Limit, Problem}",
    "select",
    "smooth::{MAX_COPIES, Room, Smoothing}",
    "solve::{Algorithm, schedule}",
    "store::{Coverage, Index, RrSets, Totals, each_set}",
];

/// Words by which code could read the clock, the free memory or the graph, or change what code outside
/// its folder means.
const FORBIDDEN: &str = "ctx graph spilled_bytes unsafe extern static type trait cfg cfg_attr path \
    include macro_rules macro_use macro_export";

/// The words and signs of a file, without its comments and the line that declares its tests.
fn tokens(path: &Path) -> Vec<String> {
    let text = std::fs::read_to_string(path).unwrap();
    let text = text.replace("#[cfg(test)]\nmod tests;", "");
    assert!(!text.contains("/*") && !text.contains("mod tests"));
    let lines = text.lines().filter(|line| !line.trim().starts_with("//"));
    let spaced = |c: char| match c.is_alphanumeric() || c == '_' {
        true => c.to_string(),
        false => format!(" {c} "),
    };
    let code: String = lines
        .flat_map(|line| line.chars().chain([' ']))
        .map(spaced)
        .collect();
    let code = code.replace(" :  : ", " :: ");
    code.split_whitespace().map(str::to_owned).collect()
}

/// The paths that `a::{b, c}` stands for.
fn paths(import: &str) -> Vec<String> {
    match import.split_once('{') {
        Some((stem, names)) => (names.split([',', '}']).map(str::trim))
            .filter(|name| !name.is_empty())
            .map(|name| format!("{stem}{name}"))
            .collect(),
        None => vec![import.to_owned()],
    }
}

/// Checks that `folder` takes only `imports` from the crate, and only `roots` from elsewhere.
fn check(folder: &str, imports: &[&str], roots: &[&str]) {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join(folder);
    let files = folder
        .read_dir()
        .unwrap()
        .map(|entry| entry.unwrap().path());
    let files = files.filter(|path| !path.ends_with("tests.rs"));
    let files: Vec<_> = files.map(|path| (tokens(&path), path)).collect();
    assert!(files.len() > 1);
    let pairs = files.iter().flat_map(|(code, _)| code.windows(2));
    let declarations = pairs.filter(|pair| ["struct", "enum", "mod"].contains(&&*pair[0]));
    let own: Vec<&str> = declarations.map(|pair| &*pair[1]).collect();
    let allowed: Vec<_> = imports.iter().flat_map(|import| paths(import)).collect();
    for (code, file) in &files {
        let code: Vec<&str> = code.iter().map(String::as_str).collect();
        for (at, &word) in code.iter().enumerate().skip(1) {
            let (before, rest) = (code[at - 1], &code[at + 1..]);
            let until = |end| &rest[..rest.iter().position(|&word| word == end).unwrap()];
            let is_root = rest.first() == Some(&"::") && before != "::" && before != ".";
            let is_allowed = match word {
                "crate" => paths(&until(";").concat()).iter().all(|path| {
                    let is_within = |stem| format!("{path}::").starts_with(&format!("::{stem}::"));
                    allowed.iter().any(is_within)
                }),
                "super" if is_root => !file.ends_with("mod.rs") && !until(";").contains(&"super"),
                "super" => before == "(",
                "use" => !until(";").contains(&"as") && rest[1] == "::",
                // A method of another folder's type could hide one that the certifier calls.
                "impl" if before != ":" => {
                    let mut names = until("{").iter();
                    names.all(|name| !name.starts_with(char::is_uppercase) || own.contains(name))
                }
                _ if is_root && word.starts_with(char::is_lowercase) => {
                    own.contains(&word) || roots.contains(&word)
                }
                _ => !FORBIDDEN.split_whitespace().any(|other| other == word),
            };
            assert!(
                is_allowed,
                "{}: {word} {}",
                file.display(),
                rest[..rest.len().min(9)].concat()
            );
        }
    }
}

#[test]
fn the_proposer_reaches_only_what_it_may() {
    let roots = [
        "foldhash",
        "hashbrown",
        "f64",
        "u16",
        "u32",
        "u64",
        "u128",
        "usize",
    ];
    check("src/solve/propose", &PROPOSER_IMPORTS, &roots);
}

#[test]
fn the_scheduler_reaches_nothing() {
    check("src/solve/schedule", &[], &["f64", "u64"]);
}

#[test]
fn every_tuning_number_names_a_job_of_the_corpus() {
    let root = Path::new(env!("CARGO_MANIFEST_DIR"));
    let jobs = std::fs::read_to_string(root.join("benches/suite/corpus/jobs.rs")).unwrap();
    let files =
        ["src/solve/propose", "src/solve/schedule"].map(|folder| root.join(folder).read_dir());
    let paths = files
        .into_iter()
        .flat_map(Result::unwrap)
        .map(|entry| entry.unwrap().path());
    let mut numbers = 0;
    for path in paths.filter(|path| !path.ends_with("tests.rs")) {
        let text = std::fs::read_to_string(&path).unwrap();
        let lines: Vec<_> = text.lines().collect();
        for pair in lines.windows(2).filter(|pair| pair[1].contains("const ")) {
            let job = pair[0]
                .strip_suffix("`.")
                .and_then(|doc| doc.rsplit('`').next());
            let is_listed = job.is_some_and(|job| jobs.contains(&format!("(\"{job}\",")));
            assert!(is_listed, "{}: {}", path.display(), pair[1]);
            numbers += 1;
        }
    }
    assert!(numbers > 0);
}
