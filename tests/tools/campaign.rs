//! Budget lists, benefits, and ids that must stay text.

use crate::sandbox::{Sandbox, number, seeds};

#[test]
fn each_budget_gets_a_certificate_and_more_is_never_worse() {
    let sandbox = Sandbox::with_synthetic(5000, 40_000);
    let found = sandbox.json("solve g.bin --budget 500,100,102,101,200 -o seeds.csv");
    let results = found["results"].as_array().unwrap();
    assert_eq!(
        results
            .iter()
            .map(|result| number(result, "budget"))
            .collect::<Vec<_>>(),
        [100.0, 101.0, 102.0, 200.0, 500.0]
    );
    assert!(results.iter().all(|result| number(result, "ratio") >= 0.8
        && number(result, "cost") <= number(result, "budget")));
    assert!(results.is_sorted_by_key(|result| number(result, "spread")));
    let csv = String::from_utf8(sandbox.read("seeds.csv")).unwrap();
    assert!(csv.starts_with("node,cost,gain,budget\n") && csv.ends_with(",500\n"));
    assert_eq!(
        csv.lines().count(),
        1 + results
            .iter()
            .map(|result| seeds(result).len())
            .sum::<usize>()
    );
    sandbox.write("seeds.json", found.to_string());
    for kind in ["csv", "json"] {
        sandbox.refuses(
            &format!("eval g.bin --seeds seeds.{kind}"),
            1,
            &["several budgets"],
        );
    }
}

#[test]
fn benefits_decide_who_matters() {
    let sandbox = Sandbox::new();
    sandbox.lines("e.txt", "crowd a/crowd b/crowd c/friend mayor");
    sandbox.lines("b.csv", "user,benefit/mayor,50");
    sandbox.json("prep e.txt -o g.bin");
    let flags = "--benefits b.csv --default-benefit 1";
    let found = sandbox.json(&format!("solve g.bin -k 1 {flags}"));
    assert!(seeds(&found) == ["friend"] && (number(&found, "spread") - 51.0).abs() < 0.5);
    sandbox.assert_spread("friend", flags, 51.0);
    sandbox.refuses("solve g.bin --benefits b.csv", 1, &["--default-benefit"]);
    sandbox.lines("b.csv", "mayor,0");
    sandbox.refuses(
        "solve g.bin --benefits b.csv --default-benefit 0",
        1,
        &["every benefit is 0"],
    );
}

#[test]
fn odd_ids_stay_text_and_are_read_back() {
    let ids = [
        "=1+1",
        "+cmd",
        "-2",
        "@sum",
        "'quoted",
        "#tag",
        "%x",
        "a,\"b\"",
        "x;=2",
        "red\x1b[31m",
        "csi\u{9b}",
        "node",
    ];
    let sandbox = Sandbox::new();
    sandbox.write(
        "e.csv",
        ids.map(|id| format!("\"{}\",sink\n", id.replace('"', "\"\"")))
            .concat(),
    );
    sandbox.json("prep e.csv -o g.bin");
    let line = "solve g.bin -k 13 --prob uniform:0 -o seeds.csv";
    let found = sandbox.json(line);
    assert!(ids.iter().all(|id| seeds(&found).contains(id)));
    for flags in ["", "--json"] {
        let output = sandbox.run(&format!("{line} {flags}"));
        assert!(
            String::from_utf8(output.stdout)
                .unwrap()
                .chars()
                .all(|c| c == '\n' || !c.is_control())
        );
    }
    let mut reader = csv::Reader::from_path(sandbox.path("seeds.csv")).unwrap();
    assert!(
        reader
            .records()
            .all(|row| !row.unwrap()[0].starts_with(['=', '+', '-', '@']))
    );
    assert_eq!(
        sandbox.json("eval g.bin --seeds seeds.csv --prob uniform:0")["spread"],
        13.0
    );
}
