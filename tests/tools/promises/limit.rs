//! The memory limit holds, more of it is never worse, and a limit that a refusal names is enough.

use super::{budgets, with_edges, write_wide_prices};
use crate::memory::{least_limit, limit_named_in, within};
use crate::sandbox::{Sandbox, number, parse, seeds, stderr};

fn with_long_ids(nodes: u32) -> Sandbox {
    let id = |node: u32| format!("{node:u>1000}");
    with_edges(
        (0..nodes / 2).map(|pair| (id(2 * pair), id(2 * pair + 1))),
        "",
    )
}

#[test]
fn the_seeds_of_many_budgets_are_written_within_the_limit() {
    let sandbox = Sandbox::with_synthetic(20_000, 100_000);
    let line = format!("solve g.bin -k {} --samples 10000 --threads 1", budgets(25));
    let found = within(&sandbox, &line, 40);
    assert_eq!(seeds(&found["results"][63]).len(), 1600);
}

#[test]
fn long_ids_are_written_within_the_limit() {
    let sandbox = with_long_ids(40_000);
    let line = "solve g.bin -k 15000 --samples 80000 --threads 1 -o small.csv";
    let found = within(&sandbox, line, 32);
    assert_eq!(seeds(&found).len(), 15_000);
    assert!(sandbox.size("small.csv") > 15_000_000);
}

#[test]
fn prices_over_twelve_powers_of_ten_stay_within_the_limit() {
    let sandbox = Sandbox::with_synthetic(400_000, 2_000_000);
    write_wide_prices(&sandbox, 400_000);
    let line = "solve g.bin --costs wide.txt --budget 100 --threads 1";
    let found = within(&sandbox, line, 48);
    assert!(number(&found, "ratio") > 0.3, "{}", found["ratio"]);
}

#[test]
fn more_memory_gives_more_of_many_seeds() {
    let sandbox = Sandbox::with_synthetic(300_000, 1_500_000);
    let line = "solve g.bin -k 60000 --threads 1";
    let found = [32, 40, 80].map(|megabytes| within(&sandbox, line, megabytes));
    assert!(found.is_sorted_by_key(|answer| number(answer, "ratio")));
    assert_eq!(seeds(&found[2]).len(), 60_000);
    assert!(number(&found[2], "ratio") >= 0.8);
}

#[test]
fn the_limit_that_is_named_does_for_huge_sets() {
    const SIDE: u32 = 400;
    let across = (0..SIDE).flat_map(|row| (1..SIDE).map(move |at| (row, at)));
    let edges = across.flat_map(|(row, at)| {
        let [right, down] = [row * SIDE + at, at * SIDE + row];
        [(right - 1, right), (down - SIDE, down)]
    });
    let edges = edges.map(|(from, to)| (from.to_string(), to.to_string()));
    let sandbox = with_edges(edges, "--undirected");
    for bound in ["paired", "paper"] {
        let line = format!("solve g.bin -k 2 --prob uniform:0.6 --samples 20 --bound {bound}");
        let found = within(&sandbox, &line, least_limit(&sandbox, &line));
        assert_eq!(found["stop"], "samples");
    }
}

#[test]
fn the_limit_that_prep_names_does_for_long_ids() {
    let sandbox = with_long_ids(40_000);
    let line = "prep g.txt -o small.bin";
    for too_small in [4, 30] {
        let refused = format!("{line} --memory-limit {too_small}M");
        let named = limit_named_in(&sandbox.refuses(&refused, 1, &["too small"]));
        assert!(named < 100, "{named}");
        within(&sandbox, line, named);
        assert!(sandbox.read("small.bin") == sandbox.read("g.bin"));
    }
    // A pipe cannot be read twice, so no figure is promised.
    let mut piped = sandbox.shell("cat g.txt | bim-prep - -o small.bin --memory-limit 30M");
    let message = stderr(&piped.output().unwrap());
    assert!(message.ends_with("; raise --memory-limit\n"), "{message}");
}

#[test]
fn a_run_that_the_limit_holds_back_says_so() {
    let sandbox = Sandbox::with_synthetic(100_000, 500_000);
    write_wide_prices(&sandbox, 100_000);
    let line = "solve g.bin --costs wide.txt --budget 100 --threads 1 --memory-limit 22M";
    let text = String::from_utf8(sandbox.run(line).stdout).unwrap();
    for said in [
        "The target of 80% was not met: the memory limit",
        "A higher --memory-limit would help.",
        "Most of the budget is left: --memory-limit leaves no room",
    ] {
        assert!(text.contains(said), "{text}");
    }
    assert_eq!(sandbox.json(line)["short_of_memory"], true);
}

#[test]
fn only_what_memory_holds_back_is_blamed_on_it() {
    let sandbox = Sandbox::with_synthetic(20_000, 200_000);
    // One seed meets the target, and twenty come to the bound's ceiling.
    let line = "solve g.bin --model lt -k 1,20 --ratio 0.99 --memory-limit 200M --json";
    let found = &parse(&sandbox.run(line))["results"];
    assert_eq!(
        [&found[0]["stop"], &found[1]["stop"]],
        ["target", "ceiling"]
    );
    assert_eq!(found[1]["short_of_memory"], false);
    for job in ["--samples 50000000", "--bound dual --ratio 0.999"] {
        let line = format!("solve g.bin -k 1 --prob uniform:0.001 --threads 1 {job}");
        let found = within(&sandbox, &line, least_limit(&sandbox, &line));
        assert_eq!(found["stop"], "max-samples", "{job}");
        assert_eq!(found["short_of_memory"], true, "{job}");
    }
}
