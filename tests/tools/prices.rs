//! Price lists as planners keep them, and how their names and currency reach the answer.

use serde_json::Value;

use crate::sandbox::{Sandbox, parse, stderr};

const SOLVE: &str = "solve e --costs c --budget 5000 --samples 200";

/// Ann reaches everybody. In `list`, ` / ` ends a line.
fn priced(list: &str) -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.lines("e", "ann bo/ann cy");
    sandbox.write("c", list.replace(" / ", "\n"));
    sandbox
}

/// The answer in which Ann has this cost, and the notices.
#[track_caller]
fn costs(list: &str, flags: &str, cost: f64) -> (Value, String) {
    let output = priced(list).run(&format!("{SOLVE} --default-cost inf --json {flags}"));
    let answer = parse(&output);
    let seed = &answer["seeds"][0];
    assert_eq!(
        (&seed["node"], &seed["cost"]),
        (&"ann".into(), &cost.into()),
        "{list}"
    );
    (answer, stderr(&output))
}

#[test]
fn the_column_of_prices_is_named_and_is_never_a_rate() {
    for (header, column) in [
        ("id,USD per post,engagement rate", "USD per post"),
        ("id,Quote,cost per follower", "Quote"),
        ("id,Fee ($),rate", "Fee ($)"),
        ("handle,day rate,CPM", "day rate"),
        ("creator,cost,price", "cost"),
    ] {
        let list = format!("{header} / ann,120,0.03");
        let (answer, notices) = costs(&list, "", 120.0);
        assert!(
            answer["cost_column"] == column && notices.contains(column),
            "{notices}"
        );
        let summary = priced(&list)
            .run(&format!("{SOLVE} --default-cost inf"))
            .stdout;
        assert!(
            String::from_utf8(summary)
                .unwrap()
                .contains(&format!("column `{column}`"))
        );
    }
    costs(
        "name,followers,handle,June / Ann Lee,900,ann,$120",
        "",
        120.0,
    );
}

#[test]
fn where_two_columns_could_be_meant_a_flag_chooses() {
    for header in [
        "id,price,fee",
        "id,story price,post price",
        "id,june,july",
        "id,USD,EUR",
    ] {
        let list = format!("{header} / ann,120,80");
        priced(&list).refuses(SOLVE, 1, &["line 1", "--cost-column"]);
        let last = header.rsplit(',').next().unwrap();
        for column in [last, "3"] {
            costs(&list, &format!("--cost-column '{column}'"), 80.0);
        }
    }
    priced("id,engagement rate / ann,0.03").refuses(SOLVE, 1, &["--cost-column"]);
    costs("ann,900,80", "--cost-column 3", 80.0);
    let sandbox = priced("id,june,july / ann,1,2 / bo,10,20 / cy,100,200");
    sandbox.refuses(
        &format!("{SOLVE} --cost-column may"),
        1,
        &["`may`", "`june`"],
    );
    sandbox.refuses("solve e --benefits c", 1, &["--benefit-column"]);
    sandbox.lines("s", "ann");
    let found = sandbox.json("eval e --seeds s --benefits c --benefit-column july");
    assert!(found["spread"] == 222.0 && found["benefit_column"] == "july");
}

#[test]
fn an_odd_row_is_named_with_its_cause() {
    for (row, words) in [
        ("bo,", &["blank", "--default-cost"][..]),
        ("Total,120", &["totals"]),
        (",120", &["totals"]),
        ("(handle),(USD)", &["second header"]),
        ("bo,#DIV/0!", &["#DIV/0!"]),
    ] {
        let sandbox = priced(&format!("id,price / ann,120 / {row}"));
        sandbox.refuses(SOLVE, 1, &[words, &["line 3"]].concat());
    }
    let (_, notices) = costs("id,price / bo, / id,price / ann,120", "", 120.0);
    assert!(
        notices.contains("1 blank") && notices.contains("line 3 repeats"),
        "{notices}"
    );
}

#[test]
fn a_currency_settles_the_thousands() {
    costs("ann,\"$1,150\" / bo,\"$9,300\"", "", 1150.0);
    costs("id,bio,price / ann,\"one / two\",€1.150", "", 1150.0);
    priced("ann,\"1,150\"").refuses(SOLVE, 1, &["thousands"]);
}

#[test]
fn names_and_the_currency_reach_every_output() {
    let sandbox = priced("id,called,price / ann,\"=Ann <Lee>\",$120 / bo,,$9000 / cy,Cy,$9000");
    let command = format!("{SOLVE} --name-column called -o s.csv --report r.html");
    let text = |bytes| String::from_utf8(bytes).unwrap();
    let summary = text(sandbox.run(&command).stdout);
    assert!(
        summary.contains("a total of $120 (budget $5,000)") && summary.contains("=Ann <Lee> (ann)"),
        "{summary}"
    );
    assert_eq!(
        text(sandbox.read("s.csv")),
        "node,cost,gain,name,currency\nann,120,3,'=Ann <Lee>,$\n"
    );
    let page = text(sandbox.read("r.html"));
    assert!(page.contains("<td>=Ann &lt;Lee&gt; (ann)</td><td>2</td><td>$120</td>"));
    let answer = sandbox.json(&command);
    assert!(answer["seeds"][0]["name"] == "=Ann <Lee>" && answer["currency"] == "$");
    assert!(
        answer["settings"]["command"]
            .as_str()
            .unwrap()
            .contains("--name-column called")
    );
    assert_eq!(sandbox.json("eval e --seeds s.csv")["spread"], 3.0);
    assert_eq!(
        costs("id,Price (EUR) / ann,5", "", 5.0).0["currency"],
        "EUR"
    );
    sandbox.refuses("solve e --name-column called", 2, &["--costs"]);
}

#[test]
fn a_doubtful_column_mark_or_currency_is_refused() {
    for (list, words) in [
        ("id,Rate per post,Agency fee / ann,120,9", "--cost-column"),
        (
            "id,Price incl. 20% VAT,Shipping cost / ann,120,9",
            "--cost-column",
        ),
        ("id,Price per post,Cost / ann,120,", "--cost-column"),
        ("id,Eng. rate,Post / ann,3.1,120", "--cost-column"),
        ("id,price / ann,$1.125 / bo,$2", "may be a decimal"),
        ("id,price / ann,1.125 ETH", "may be a decimal"),
        ("id;price / ann;KWD 1,125", "may be a decimal"),
        (
            "id,price,currency / ann,100,USD / bo,20000,JPY",
            "two currencies",
        ),
    ] {
        priced(list).refuses(&format!("{SOLVE} --default-cost 5"), 1, &[words]);
    }
}

#[test]
fn rate_cards_are_read_as_they_are_kept() {
    for list in [
        "Rank,Handle,Price / #1,ann,120 / #2,bo,200",
        "Name,Handle,Price / Bo,bo,200 / #1 Mum,ann,120",
        "id,Media value,value / ann,7,120",
        "#,Handle,Price / 1,ann,120",
        "handle,Day rate incl. tax / ann,120",
        "handle,USD per post,Cost per acquisition / ann,120,7",
        "handle,followers,meta,price / ann,2,{'tier': 1},120",
    ] {
        costs(list, "", 120.0);
    }
    let (answer, notices) = costs("id,price,currency / ann,$120,cad / #bo,7,cad", "", 120.0);
    assert!(answer["currency"] == "CAD" && notices.contains("1 line(s) skipped as comments"));
}
