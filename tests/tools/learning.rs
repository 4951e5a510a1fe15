//! `bim-learn`, `--prob-scale` and `--observed`, as users meet them.

use crate::sandbox::{Sandbox, number, project_file, stderr};

fn town() -> Sandbox {
    let sandbox = Sandbox::with_town();
    let log = std::fs::read(project_file("examples/town-shares.csv")).unwrap();
    sandbox.write("log.csv", log);
    sandbox
}

fn printed(sandbox: &Sandbox, line: &str) -> String {
    String::from_utf8(sandbox.run(line).stdout).unwrap()
}

#[test]
fn an_answer_says_where_its_probabilities_come_from() {
    let sandbox = town();
    let found = sandbox.json("learn g.bin log.csv -o learned.bin");
    assert_eq!(
        [
            &found["actions"],
            &found["items"],
            &found["unknown_users"],
            &found["arcs_tried"]
        ],
        [876, 300, 0, 44]
    );
    let loss = |name: &str| number(&found["held_out"][name], "log_loss");
    assert!(loss("learned") < loss("uniform") && loss("learned") < loss("wc"));
    let info = sandbox.json("info learned.bin --verify");
    assert_eq!(
        [&info["learned"]["actions"], &info["learned"]["items"]],
        [876, 300]
    );
    assert_eq!(
        sandbox.json("solve learned.bin -k 2")["learned"],
        info["learned"]
    );
    sandbox.lines("seeds.txt", "ada");
    let learned = "learned from 876 actions on 300 items";
    for (line, says, is_guess) in [
        ("solve learned.bin -k 2", learned, false),
        ("eval learned.bin --seeds seeds.txt", learned, false),
        ("solve learned.bin -k 2 --prob wc", "in-degree\n", false),
        (
            "solve g.bin -k 2 --prob-scale 0.5",
            "in-degree, times 0.5",
            false,
        ),
        ("solve g.bin -k 2", "in-degree\n", true),
        ("eval g.bin --seeds seeds.txt", "in-degree\n", true),
    ] {
        let text = printed(&sandbox, line);
        assert!(
            text.contains(says) && text.contains("a guess") == is_guess,
            "{text}"
        );
    }
    sandbox.lines("few.csv", "user,item,time/ada,1,1/ben,1,2/nobody,1,3");
    let output = sandbox.run("learn town.txt few.csv -o few.bin");
    assert!(
        stderr(&output).contains("1 user of the log left out, as the graph has no node `nobody`")
    );
    assert!(String::from_utf8_lossy(&output.stdout).contains("Warning: The log says too little"));
    assert!(printed(&sandbox, "solve few.bin -k 1").contains("gave a warning"));
}

#[test]
fn a_log_may_come_in_pieces_compressed_or_through_a_pipe() {
    let sandbox = town();
    sandbox.json("learn g.bin log.csv -o whole.bin");
    let script = "head -n 400 log.csv | gzip > a.gz; (sed -n 2p log.csv; tail -n +401 log.csv) | bim-learn g.bin - a.gz -o parts.bin";
    assert!(sandbox.shell(script).output().unwrap().status.success());
    assert!(sandbox.read("parts.bin") == sandbox.read("whole.bin"));
}

#[test]
fn a_failure_loses_nothing() {
    let sandbox = town();
    sandbox.write("out.bin", "old");
    sandbox.write("bad.csv", sandbox.text("log.csv") + "ada,p1,soon\n");
    sandbox.lines("others.csv", "user,item,time/Ada,1,1");
    sandbox.lines("empty.csv", "user,item,time");
    let before = sandbox.listing();
    for (line, status, words) in [
        ("g.bin bad.csv -o out.bin", 1, "bad.csv, line 879: `soon`"),
        ("g.bin others.csv -o out.bin", 1, "but it has `ada`"),
        ("g.bin empty.csv -o out.bin", 1, "no actions"),
        ("g.bin log.csv absent.csv -o out.bin", 1, "absent.csv"),
        ("g.bin log.csv --time when -o out.bin", 1, "`when`"),
        ("g.bin log.csv --window 0 -o out.bin", 2, "--window"),
        ("g.bin log.csv -o log.csv", 1, "also an input"),
        ("town.txt log.csv -o town.txt", 1, "also an input"),
    ] {
        sandbox.refuses(&format!("learn {line}"), status, &[words]);
    }
    assert_eq!(
        (sandbox.listing(), sandbox.text("out.bin")),
        (before, "old".into())
    );
}

#[cfg(target_os = "linux")]
#[test]
fn the_least_limit_holds_and_gives_the_same_bytes() {
    use crate::memory::{least_limit, limit_named_in, within};
    let sandbox = Sandbox::with_synthetic(50_000, 400_000);
    let item = |(item, arc): (usize, &str)| {
        let (source, target) = arc.split_once('\t').unwrap();
        format!("{source},{item},0\n{target},{item},{}\n", 1 + item % 90)
    };
    let log = String::from_iter(
        sandbox
            .text("g.txt")
            .lines()
            .step_by(2)
            .enumerate()
            .map(item),
    );
    sandbox.write("log.csv", "user,item,time\n".to_owned() + &log);
    sandbox.json("learn g.bin log.csv -o ample.bin --threads 3");
    let line = "learn g.bin log.csv -o small.bin";
    within(&sandbox, line, least_limit(&sandbox, line));
    assert!(sandbox.read("small.bin") == sandbox.read("ample.bin"));

    // What one very active user takes is known only once the log has been read.
    let user = log.split(',').next().unwrap();
    let rows = (0..1_000_000).map(|item| format!("{user},{item},0\n"));
    sandbox.write("log.csv", String::from_iter(rows));
    let first = least_limit(&sandbox, line);
    let refusal = sandbox.refuses(&format!("{line} --memory-limit {first}M"), 1, &["sorting"]);
    within(&sandbox, line, limit_named_in(&refusal));
}

#[test]
fn observed_finds_the_scale_that_gives_it() {
    let sandbox = Sandbox::new();
    sandbox.lines("g.txt", "a b 0.2/b c 0.2");
    sandbox.json("prep g.txt --weights 3 --header none -o g.bin");
    sandbox.assert_spread("a", "--prob-scale 2.5", 1.75);
    sandbox.assert_spread("a", "--prob-scale 100", 3.0);
    sandbox.assert_spread("a", "--prob-scale 0.5 --prob wc --model lt", 1.75);
    sandbox.assert_spread("a", "--prob-scale 4 --prob uniform:0.125", 1.75);
    let eval = "eval g.bin --seeds seeds.txt";
    for (observed, scale) in [(1.0, 0.0), (1.11, 0.5), (1.75, 2.5), (3.0, 5.0)] {
        let found = sandbox.json(&format!("{eval} --observed {observed}"));
        assert!(
            (number(&found, "prob_scale") - scale).abs() <= 0.08,
            "{found}"
        );
    }
    sandbox.refuses(&format!("{eval} --observed 0.5"), 1, &["less than the 1 "]);
    sandbox.refuses(&format!("{eval} --observed 4"), 1, &["more than the 3 "]);
    sandbox.refuses(&format!("{eval} --prob-scale inf"), 2, &["--prob-scale"]);
    sandbox.refuses(
        "solve g.bin --prob wc --model lt --prob-scale=-1",
        2,
        &["--prob-scale"],
    );
}

#[test]
fn a_scale_is_part_of_a_job() {
    let sandbox = town();
    let job = "solve g.bin -k 2 --checkpoint kept --prob-scale";
    let answer = sandbox.json(&format!("{job} 0.5"));
    assert!(
        answer["settings"]["command"]
            .as_str()
            .unwrap()
            .contains("--prob-scale 0.5")
    );
    sandbox.refuses(&format!("{job} 0.6"), 1, &["prob_scale"]);
    sandbox.refuses(
        "solve g.bin --model lt --prob-scale 2",
        1,
        &["once scaled", "sum to 2"],
    );
}
