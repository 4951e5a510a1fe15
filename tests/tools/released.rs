//! Files that released versions wrote. The fixtures must never be made again.

use serde_json::Value;

use crate::sandbox::{Sandbox, number, project_file, seeds};

fn version_1() -> Sandbox {
    let sandbox = Sandbox::new();
    std::fs::create_dir(sandbox.path("checkpoint")).unwrap();
    for name in [
        "town.bin",
        "weighted.bin",
        "checkpoint/manifest",
        "checkpoint/sets-0.log",
    ] {
        std::fs::copy(
            project_file("tests/fixtures/v1").join(name),
            sandbox.path(name),
        )
        .unwrap();
    }
    sandbox
}

#[test]
fn graph_files_of_version_1_open_whole() {
    let sandbox = version_1();
    let info = sandbox.json("info town.bin --verify");
    assert_eq!(
        [&info["nodes"], &info["arcs"], &info["format_version"]],
        [26, 44, 1]
    );
    assert_eq!(seeds(&sandbox.json("solve town.bin -k 1")), ["ada"]);
    // From `0 1 .5`, `1 two .4`, `0 two .3` and `two 0 .6`.
    std::fs::rename(sandbox.path("weighted.bin"), sandbox.path("g.bin")).unwrap();
    assert_eq!(sandbox.json("info g.bin --verify")["weighted"], true);
    sandbox.assert_spread("0", "", 1.94);
    sandbox.assert_spread("two", "--model lt", 1.9);
}

#[test]
fn a_checkpoint_of_version_1_resumes() {
    let sandbox = version_1();
    let line = "solve town.bin --budget 20 --samples 1000";
    let resumed = sandbox.json(&format!("{line} --checkpoint checkpoint"));
    let fresh = sandbox.json(&format!("{line} --bound dual"));
    assert_eq!(number(&resumed, "resumed_sets"), 1000.0);
    assert_eq!(resumed["settings"]["bound"], "dual");
    assert_eq!(
        [&resumed["seeds"], &resumed["ratio"]],
        [&fresh["seeds"], &fresh["ratio"]]
    );
}

#[test]
fn every_setting_is_spelled_as_in_the_manifests_of_version_1() {
    let jobs = [
        ("default", "town.bin"),
        (
            "baseline",
            "town.bin --algorithm baseline --model lt --epsilon 0.1 --cost-model degree --budget 7.5",
        ),
        (
            "classic",
            "town.bin --algorithm classic -k 2,3 --prob trivalency --samples 500 --seed 9",
        ),
        (
            "image-br",
            "town.bin --algorithm image-br --prob uniform:0.25 --ratio 0.3 --delta 0.00001",
        ),
        (
            "paper",
            "weighted.bin --bound paper --xi 0.1 -k 1 --ratio 0.5",
        ),
        (
            "files",
            "town.bin --costs prices.csv --default-cost 3 --benefits prices.csv --default-benefit 1 --budget 20",
        ),
    ];
    let sandbox = version_1();
    let prices = project_file("examples/town-prices.csv");
    std::fs::copy(prices, sandbox.path("prices.csv")).unwrap();
    for (name, line) in jobs {
        let stored = std::fs::read(project_file("tests/fixtures/v1/manifests").join(name)).unwrap();
        let manifest = format!("{name}/manifest");
        std::fs::create_dir(sandbox.path(name)).unwrap();
        std::fs::write(sandbox.path(&manifest), &stored).unwrap();
        // A manifest that differs in any setting is refused.
        let found = sandbox.json(&format!("solve {line} --checkpoint {name}"));
        assert_ne!(found["settings"]["bound"], "paired", "{name}");
        assert_eq!(sandbox.read(&manifest), stored, "{name}");
    }
}

fn version_2() -> Sandbox {
    let sandbox = Sandbox::new();
    for (from, to) in [
        ("tests/fixtures/v2/town.bin", "town.bin"),
        ("examples/town-prices.csv", "prices.csv"),
    ] {
        std::fs::copy(project_file(from), sandbox.path(to)).unwrap();
    }
    sandbox
}

#[test]
fn the_graph_file_of_version_2_opens_whole() {
    let sandbox = version_2();
    let info = sandbox.json("info town.bin --verify");
    assert_eq!([&info["nodes"], &info["arcs"]], [26, 44]);
    assert_eq!(seeds(&sandbox.json("solve town.bin -k 1")), ["ada"]);
}

/// Checks that all that `released` has at `path` is in `today` too, with the same type.
fn assert_shape_is_kept(released: &Value, today: &Value, path: &str) {
    match (released, today) {
        (Value::Object(released), Value::Object(today)) => {
            for (key, value) in released {
                let path = format!("{path}.{key}");
                let found = today.get(key).unwrap_or_else(|| panic!("{path} is gone"));
                assert_shape_is_kept(value, found, &path);
            }
        }
        (Value::Array(released), Value::Array(today)) => {
            assert!(released.is_empty() || !today.is_empty(), "{path} is empty");
            for value in released {
                for found in today {
                    assert_shape_is_kept(value, found, &format!("{path}[]"));
                }
            }
        }
        _ => assert!(
            std::mem::discriminant(released) == std::mem::discriminant(today),
            "{path} was {released} and is {today}"
        ),
    }
}

#[test]
fn every_key_of_an_answer_of_version_2_keeps_its_type() {
    let released = std::fs::read(project_file("tests/fixtures/v2/answer.json")).unwrap();
    let today = version_2().json("solve town.bin --budget 20 --samples 1000");
    assert_shape_is_kept(&serde_json::from_slice(&released).unwrap(), &today, "");
}

/// Solves `job` from the checkpoint `name` of version 2, which must change neither its manifest nor
/// the answer.
fn resume(sandbox: &Sandbox, name: &str, job: &str) -> Value {
    std::fs::create_dir(sandbox.path(name)).unwrap();
    for file in std::fs::read_dir(project_file("tests/fixtures/v2").join(name)).unwrap() {
        let file = file.unwrap();
        std::fs::copy(file.path(), sandbox.path(name).join(file.file_name())).unwrap();
    }
    let manifest = format!("{name}/manifest");
    let stored = sandbox.text(&manifest);
    let resumed = sandbox.json(&format!("solve {job} --checkpoint {name}"));
    assert_eq!(sandbox.text(&manifest), stored, "{name}");
    let fresh = sandbox.json(&format!("solve {job}"));
    assert_eq!(
        seeds_and_ratios(&resumed),
        seeds_and_ratios(&fresh),
        "{name}"
    );
    resumed
}

/// For each budget.
fn seeds_and_ratios(json: &Value) -> Vec<(Vec<&str>, f64)> {
    match json["results"].as_array() {
        Some(results) => results.iter().flat_map(seeds_and_ratios).collect(),
        None => vec![(seeds(json), number(json, "ratio"))],
    }
}

#[test]
fn checkpoints_of_version_2_with_fixed_samples_resume() {
    let sandbox = version_2();
    for (name, job, samples) in [
        ("fixed", "town.bin --budget 20", 1000),
        ("dual", "town.bin -k 2 --bound dual", 700),
    ] {
        let resumed = resume(&sandbox, name, &format!("{job} --samples {samples}"));
        assert_eq!(resumed["resumed_sets"], samples, "{name}");
    }
}

/// Their sets may be drawn again, since the sizes of the rounds are not part of the format.
#[test]
fn checkpoints_of_version_2_with_a_target_give_the_same_answer() {
    let sandbox = version_2();
    resume(&sandbox, "default", "town.bin");
    let job = "town.bin --costs prices.csv --default-cost 3 --benefits prices.csv \
               --default-benefit 1 --budget 10,20 --model lt --prob wc --ratio 0.7 --seed 4";
    resume(&sandbox, "ratio", job);
}

#[test]
fn a_streamed_checkpoint_of_version_2_resumes() {
    let sandbox = Sandbox::with_synthetic(20_000, 5_000_000);
    let job = "g.bin -k 5 --samples 100 --threads 1 --memory-limit 34M";
    let resumed = resume(&sandbox, "streamed", job);
    assert_eq!(resumed["streamed"], true);
    assert_eq!(resumed["resumed_sets"], 100);
}
