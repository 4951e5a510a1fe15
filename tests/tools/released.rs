//! Files that released versions wrote. The fixtures must never be made again.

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
