//! Public graphs, from the folder that `BIM_GRAPHS` names. `docs/development.md` lists them.

use crate::sandbox::{Sandbox, number, parse};

const NETHEPT: &str = "NetHEPT.txt";
const WIKI: &str = "wiki-Vote.txt";
const FACEBOOK: &str = "facebook_combined.txt.gz --undirected";
const SLASHDOT: &str = "soc-Slashdot0902.txt.gz";

/// The command that prepares a file, with any flags after its name, as `g.bin`.
fn prep(file: &str) -> String {
    let folder =
        std::fs::canonicalize(std::env::var("BIM_GRAPHS").expect("BIM_GRAPHS is not set")).unwrap();
    format!("prep -o g.bin '{}'/{file}", folder.display())
}

fn prepared(file: &str) -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.json(&prep(file));
    sandbox
}

#[test]
#[ignore = "needs BIM_GRAPHS"]
fn each_file_gives_its_counts_or_its_error() {
    let sandbox = Sandbox::new();
    let files = [
        (NETHEPT, 15_233, 32_213),
        ("NetHEPT.txt --weights 3", 15_233, 32_213),
        (WIKI, 7115, 103_689),
        (FACEBOOK, 4039, 176_468),
        ("email-Eu-core.txt", 1005, 24_929),
        ("ca-GrQc.txt", 5242, 28_968),
        ("ca-GrQc.txt --undirected", 5242, 28_968),
        (SLASHDOT, 82_168, 870_161),
        ("soc-sign-bitcoinalpha.csv", 3783, 24_186),
        (
            "marvel-unimodal-edges.csv --undirected --weights weight --normalize",
            327,
            19_782,
        ),
        ("foodweb-baydry.konect", 128, 2137),
        ("chesapeake.mtx", 39, 340),
        ("GD01_b.mtx", 18, 35),
        (
            "netphy-chen-phy.txt --undirected --header counts",
            37_149,
            348_322,
        ),
    ];
    for (file, nodes, arcs) in files {
        let made = sandbox.json(&prep(file));
        assert_eq!([&made["nodes"], &made["arcs"]], [nodes, arcs], "{file}");
        assert!(
            number(&sandbox.json("solve g.bin --model lt -k 5"), "ratio") >= 0.8,
            "{file}"
        );
    }
    sandbox.refuses(
        &prep("soc-sign-bitcoinalpha.csv --weights 3"),
        1,
        &["line 2", "not a probability"],
    );
    sandbox.refuses(
        &prep("netphy-chen-phy.txt --undirected"),
        1,
        &["line 1", "--header counts"],
    );
    sandbox.refuses(&prep("soc-wiki-Vote.mtx"), 1, &["line 2917"]);
    sandbox.refuses(&prep("soc-Epinions1.TRUNCATED.txt.gz"), 1, &["cut off"]);
}

/// The references are from CyNetDiff 0.1.18: 60,000 runs, with one standard error.
#[test]
#[ignore = "needs BIM_GRAPHS"]
fn simulation_and_rr_sets_match_the_reference_spreads() {
    const SETS: f64 = 2e6;
    let references = [
        (
            NETHEPT,
            "196/66/267/287/474",
            [(192.52, 0.14), (218.90, 0.17), (7.27, 0.01)],
        ),
        (
            WIKI,
            "2565/766/11/457/2688",
            [(190.71, 0.16), (206.21, 0.19), (64.23, 0.06)],
        ),
        (
            FACEBOOK,
            "107/1684/1912/3437/0",
            [(703.72, 0.36), (1170.39, 1.06), (237.92, 0.35)],
        ),
    ];
    for (file, seeds, spreads) in references {
        let sandbox = prepared(file);
        let nodes = number(&sandbox.json("info g.bin"), "nodes");
        sandbox.lines("seeds.txt", seeds);
        sandbox.lines("costs.txt", &format!("{seeds}/").replace('/', " 1/"));
        for (flags, (expected, error)) in ["--model ic", "--model lt", "--prob uniform:0.01"]
            .into_iter()
            .zip(spreads)
        {
            let simulated = sandbox.json(&format!(
                "eval g.bin --seeds seeds.txt --runs 30000 {flags}"
            ));
            let sampled = sandbox.json(&format!("solve g.bin --costs costs.txt --default-cost inf --budget 5 --samples {SETS} {flags}"));
            let errors = [
                number(&simulated, "std_error"),
                (expected * (nodes - expected) / SETS).sqrt(),
            ];
            let off = [0, 1].map(|side| {
                (number([&simulated, &sampled][side], "spread") - expected)
                    / errors[side].hypot(error)
            });
            println!("{file} {flags}: standard errors off, simulated and sampled: {off:.2?}");
            assert!(off.iter().all(|off| off.abs() < 4.0));
        }
    }
}

#[test]
#[ignore = "needs BIM_GRAPHS"]
fn fifty_seeds_reach_what_a_plain_greedy_does() {
    for (file, spreads) in [
        (NETHEPT, [1296.0, 1703.0]),
        (WIKI, [674.0, 853.0]),
        (FACEBOOK, [1223.0, 2276.0]),
    ] {
        let sandbox = prepared(file);
        for (model, expected) in ["ic", "lt"].into_iter().zip(spreads) {
            let off = number(
                &sandbox.json(&format!(
                    "solve g.bin -k 50 --samples 2000000 --model {model}"
                )),
                "spread",
            ) / expected
                - 1.0;
            println!("{file} {model}: {:+.2}%", off * 100.0);
            assert!(off.abs() < 0.015);
        }
    }
}

#[test]
#[ignore = "needs BIM_GRAPHS"]
fn the_dual_bound_certifies_high_ratios() {
    for (file, ratio) in [
        (NETHEPT, 0.92),
        (WIKI, 0.92),
        (SLASHDOT, 0.92),
        (FACEBOOK, 0.9),
    ] {
        let sandbox = prepared(file);
        for model in ["ic", "lt"] {
            let line = format!("solve g.bin -k 50 --model {model} --ratio {ratio}");
            let dual = sandbox.json(&format!("{line} --bound dual"));
            assert_eq!(dual["settings"]["bound"], "dual");
            assert!(number(&dual, "ratio") >= ratio, "{file} {model}");
            // No number of samples takes the paper's bound that far.
            let paper = parse(&sandbox.run(&format!("{line} --bound paper --json")));
            assert_eq!(paper["stop"], "ceiling", "{file} {model}");
            assert!(number(&paper, "ratio") < ratio, "{file} {model}");
        }
    }
}

#[test]
#[ignore = "needs BIM_GRAPHS"]
fn a_real_log_is_predicted_better_than_by_one_number() {
    let sandbox = prepared("logs/android-edges.txt --reverse");
    let log = prep("logs/android-cascades.txt").replace("prep -o g.bin", "learn g.bin");
    let found = sandbox.json(&format!("{log} -o learned.bin"));
    let rows =
        number(&found, "actions") + number(&found, "repeats") + number(&found, "unknown_actions");
    assert_eq!(
        [
            rows,
            number(&found, "items"),
            number(&found, "unknown_users")
        ],
        [29_022.0, 679.0, 13.0]
    );
    let [learned, uniform] = ["learned", "uniform"].map(|name| &found["held_out"][name]);
    assert!(number(learned, "log_loss") <= 0.9 * number(uniform, "log_loss"));
    assert!((number(learned, "predicted") / number(learned, "observed") - 1.0).abs() <= 0.2);
}
