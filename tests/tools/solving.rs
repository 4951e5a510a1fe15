//! `bim-solve` and its companions on ordinary work.

use crate::sandbox::{Sandbox, essence, number, parse, seeds};

#[test]
fn the_answer_is_the_same_for_any_threads_and_repeats_from_its_settings() {
    let sandbox = Sandbox::with_synthetic(20_000, 200_000);
    for flags in [
        "",
        "--model lt -k 30",
        "--algorithm image-br --ratio 0.5",
        "--prob trivalency --cost-model degree --samples 20000",
    ] {
        let [one, two, seven] = [1, 2, 7].map(|threads| {
            sandbox.json(&format!("solve g.bin {flags} --seed 5 --threads {threads}"))
        });
        let repeated = sandbox.json(
            one["settings"]["command"]
                .as_str()
                .unwrap()
                .strip_prefix("bim-")
                .unwrap(),
        );
        assert!(
            [two, seven, repeated]
                .iter()
                .all(|other| essence(other) == essence(&one)),
            "{flags}"
        );
        assert_ne!(
            essence(&sandbox.json(&format!("solve g.bin {flags} --seed 6"))),
            essence(&one)
        );
    }
}

#[test]
fn forward_simulation_agrees_with_the_certificate() {
    let sandbox = Sandbox::with_synthetic(5000, 40_000);
    for flags in [
        "--model ic",
        "--model lt",
        "--prob trivalency",
        "--prob uniform:0.05",
    ] {
        let found = sandbox.json(&format!(
            "solve g.bin {flags} -k 10 --samples 100000 -o seeds.csv"
        ));
        sandbox.write("seeds.json", found.to_string());
        let [by_csv, by_json] = ["csv", "json"].map(|kind| {
            sandbox.json(&format!(
                "eval g.bin {flags} --seeds seeds.{kind} --runs 3000"
            ))
        });
        assert_eq!(by_csv["spread"], by_json["spread"]);
        let spread = number(&by_csv, "spread");
        let error = 4.0 * number(&by_csv, "std_error");
        assert!(
            number(&found, "spread_lower") <= spread + error
                && spread - error <= number(&found, "optimum_upper"),
            "{flags}"
        );
        assert!(
            (number(&found, "spread") / spread - 1.0).abs() < 0.08,
            "{flags}"
        );
    }
}

#[test]
fn the_dual_bound_is_never_worse_on_the_same_samples() {
    let sandbox = Sandbox::with_synthetic(20_000, 200_000);
    for flags in [
        "-k 20",
        "--budget 300",
        "--cost-model degree --budget 2000 --model lt",
    ] {
        let [paper, dual] = ["paper", "dual"].map(|bound| {
            sandbox.json(&format!(
                "solve g.bin {flags} --samples 30000 --bound {bound}"
            ))
        });
        assert!(
            number(&dual, "optimum_upper") < number(&paper, "optimum_upper"),
            "{flags}"
        );
    }
}

#[test]
fn pay_rate_makes_only_the_very_top_cheap() {
    // With 100,001 nodes the cutoff is at rank 2, so only `a` has strictly more followers.
    let sandbox = Sandbox::new();
    let follows = |v: u32| {
        format!(
            "{} {v}\n",
            if v < 99_990 {
                "a"
            } else if v < 99_995 {
                "b"
            } else {
                "c"
            }
        )
    };
    sandbox.write("e.txt", (0..99_998).map(follows).collect::<String>());
    let found = sandbox.json("solve e.txt --budget 1015.9 --samples 2000000 --prob uniform:1");
    let costs: Vec<_> = found["seeds"]
        .as_array()
        .unwrap()
        .iter()
        .map(|seed| (seed["node"].as_str().unwrap(), number(seed, "cost")))
        .collect();
    assert_eq!(costs[0], ("a", 999.9));
    assert!(
        costs[1..].iter().all(|&(node, cost)| cost
            == match node {
                "b" => 10.0,
                "c" => 6.0,
                _ => 2.0,
            }),
        "{costs:?}"
    );
}

#[test]
fn classic_ignores_costs_when_it_ranks() {
    let sandbox = Sandbox::new();
    sandbox.lines("e.txt", "big p/big q/big r/s t/u v/w x");
    sandbox.lines("c.txt", "big 3/s 1/u 1/w 1");
    let solve =
        "solve e.txt --costs c.txt --default-cost inf --budget 3 --samples 5000 --algorithm";
    let classic = sandbox.json(&format!("{solve} classic"));
    assert!(seeds(&classic) == ["big"] && number(&classic, "optimum_upper") >= 6.0);
    assert_eq!(seeds(&sandbox.json(&format!("{solve} image"))).len(), 3);
}

#[test]
fn a_target_out_of_reach_ends_with_the_true_ratio_and_the_reason() {
    let sandbox = Sandbox::with_town();
    for flags in [
        "--algorithm baseline --ratio 0.7",
        "--bound paper --ratio 0.99",
        "--ratio 1",
    ] {
        let output = sandbox.run(&format!("solve g.bin -k 3 {flags} --json"));
        let found = parse(&output);
        assert_eq!(
            (output.status.code(), found["stop"].as_str()),
            (Some(3), Some("ceiling")),
            "{flags}"
        );
        assert!(
            number(&found, "ratio") < number(&found["settings"], "ratio")
                && seeds(&found).len() == 3
        );
    }
    // The seeds reach two thirds of everybody, so even the loosest bound shows a half.
    let reachable = sandbox.json("solve g.bin -k 3 --algorithm baseline --ratio 0.5");
    assert_eq!(reachable["stop"], "target");
    // Nobody asked for the default target.
    assert_eq!(
        sandbox.json("solve g.bin -k 3 --algorithm baseline")["stop"],
        "ceiling"
    );
}

#[test]
fn the_output_says_what_was_found_and_assumed() {
    let sandbox = Sandbox::with_town();
    let text = String::from_utf8(sandbox.run("solve town.txt --budget 20").stdout).unwrap();
    for words in [
        "(budget 20)",
        "of 26 users",
        "% of the best possible, with confidence 99%",
        "independent cascade",
        "pay-rate",
    ] {
        assert!(text.contains(words), "{text}");
    }
    let found = sandbox.json("solve g.bin -o seeds.csv");
    assert_eq!(
        [
            number(&found, "budget"),
            number(&found, "delta"),
            number(&found["settings"], "xi")
        ],
        [100.0, 0.01, 0.05]
    );
    let phases = ["sample", "select", "bound"].map(|phase| number(&found["seconds"], phase));
    assert!(phases.iter().all(|&seconds| seconds > 0.0), "{phases:?}");
    assert!(phases.iter().sum::<f64>() <= number(&found["seconds"], "total"));
    let gains: f64 = found["seeds"]
        .as_array()
        .unwrap()
        .iter()
        .map(|seed| number(seed, "gain"))
        .sum();
    assert!((gains - number(&found, "spread")).abs() < 1e-9 && found["spilled_bytes"] == 0);
    assert!(
        sandbox
            .read("seeds.csv")
            .starts_with(format!("node,cost,gain\n{},", seeds(&found)[0]).as_bytes())
    );
    assert!(sandbox.run("solve town.txt --quiet").stderr.is_empty());
}

#[test]
fn mistakes_are_named_with_the_right_exit_status() {
    let sandbox = Sandbox::with_town();
    sandbox.refuses("solve missing.bin", 1, &["missing.bin", "No such file"]);
    sandbox.refuses("info town.txt", 1, &["not a bim graph file", "bim-prep"]);
    sandbox.refuses("prep g.bin -o other.bin", 1, &["a bim graph file"]);
    sandbox.refuses("solve g.bin --budget 1", 1, &["cheapest cost is 2"]);
    sandbox.refuses("solve g.bin --prob stored", 1, &["--weights"]);
    sandbox.refuses(
        "solve g.bin --model lt --prob uniform:0.9",
        1,
        &["LT needs at most 1"],
    );
    sandbox.refuses("solve g.bin --scratch nowhere", 1, &["nowhere"]);
    sandbox.lines("seeds.txt", "ada/nobody");
    sandbox.refuses("eval g.bin --seeds seeds.txt", 1, &["line 2", "`nobody`"]);
    let mut newer = sandbox.read("g.bin");
    newer[8] = 2;
    sandbox.write("newer.bin", newer);
    sandbox.refuses("solve newer.bin", 1, &["format version 2"]);
    for flags in [
        "--prob uniform:1.5",
        "--ratio 2",
        "--ratio nan",
        "--epsilon 0.5",
        "--delta 0",
        "--xi 1",
        "--budget inf",
        "-k 0",
        "-k 2,3 --budget 3,4",
        "--ratio 0.5 --samples 9",
        "--threads 0",
        "--memory-limit lots",
    ] {
        sandbox.refuses(&format!("solve g.bin {flags}"), 2, &["error"]);
    }
}

#[test]
fn every_tool_documents_itself() {
    let sandbox = Sandbox::new();
    for tool in ["prep", "learn", "solve", "eval", "info", "gen"] {
        for (flag, words) in [
            ("--help", "Example:"),
            ("--version", env!("CARGO_PKG_VERSION")),
            ("--man", ".TH bim-"),
            ("--completions bash", "--threads"),
        ] {
            let output = sandbox.run(&format!("{tool} {flag}"));
            assert!(
                output.status.success() && String::from_utf8_lossy(&output.stdout).contains(words),
                "{tool} {flag}"
            );
        }
    }
}

#[test]
fn a_launch_under_mpirun_says_what_to_do() {
    let sandbox = Sandbox::with_town();
    let [bare, told] = ["", "--no-mpi"].map(|flag| {
        sandbox
            .command(&format!("solve g.bin {flag}"))
            .env("OMPI_COMM_WORLD_SIZE", "4")
            .output()
            .unwrap()
    });
    assert!(
        bare.status.code() == Some(2)
            && crate::sandbox::stderr(&bare).contains("pass --mpi")
            && told.status.success()
    );
    if !cfg!(feature = "mpi") {
        sandbox.refuses("solve g.bin --mpi", 2, &["--features mpi"]);
    }
}
