//! The report, as headless Chromium shows it.

use std::io::{BufRead, BufReader, Write};
use std::process::{Child, ChildStdout, Stdio};

use serde_json::{Value, json};

use crate::sandbox::{Sandbox, number, seeds};

/// Speaks the DevTools protocol over a pipe.
struct Browser {
    child: Child,
    replies: BufReader<ChildStdout>,
    session: Value,
    events: Vec<Value>,
}

impl Browser {
    fn open(sandbox: &Sandbox, page: &str) -> Self {
        let script = "[ $(id -u) = 0 ] && root=--no-sandbox
            exec \"${BIM_CHROMIUM:-chromium}\" $root --headless --disable-gpu --disable-quic --no-first-run \
            --disable-background-networking --disable-component-update --disable-sync \
            --user-data-dir=\"$(mktemp -d)\" --remote-debugging-pipe 3<&0 4>&1 >/dev/null";
        let mut child = sandbox
            .program("sh")
            .args(["-c", script])
            .stdin(Stdio::piped())
            .stderr(Stdio::null())
            .spawn()
            .unwrap();
        let replies = BufReader::new(child.stdout.take().unwrap());
        let mut this = Self {
            child,
            replies,
            session: Value::Null,
            events: Vec::new(),
        };
        let target = this.call("Target.createTarget", json!({ "url": "about:blank" }));
        this.session = this.call(
            "Target.attachToTarget",
            json!({ "targetId": target["targetId"], "flatten": true }),
        )["sessionId"]
            .take();
        for domain in ["Page", "Network", "Log", "Runtime"] {
            this.call(&format!("{domain}.enable"), json!({}));
        }
        this.call(
            "Page.navigate",
            json!({ "url": format!("file://{}", sandbox.path(page).display()) }),
        );
        crate::sandbox::wait_until(|| {
            this.evaluate("location.protocol + document.readyState") == "file:complete"
        });
        this
    }

    fn send(&mut self, method: &str, params: Value) -> std::io::Result<()> {
        let mut message = json!({ "id": 1, "method": method, "params": params });
        if !self.session.is_null() {
            message["sessionId"] = self.session.clone();
        }
        self.child
            .stdin
            .as_mut()
            .unwrap()
            .write_all(format!("{message}\0").as_bytes())
    }

    fn call(&mut self, method: &str, params: Value) -> Value {
        self.send(method, params).unwrap();
        loop {
            let mut bytes = Vec::new();
            self.replies.read_until(0, &mut bytes).unwrap();
            let mut message: Value =
                serde_json::from_slice(bytes.strip_suffix(&[0]).expect("Chromium has ended"))
                    .unwrap();
            if message["id"] == 1 {
                return message["result"].take();
            }
            self.events.push(message);
        }
    }

    fn evaluate(&mut self, expression: &str) -> Value {
        self.call(
            "Runtime.evaluate",
            json!({ "expression": expression, "returnByValue": true }),
        )["result"]["value"]
            .take()
    }

    fn texts(&mut self, selector: &str) -> Vec<String> {
        serde_json::from_value(self.evaluate(&format!(
            "[...document.querySelectorAll('{selector}')].map(e => e.textContent)"
        )))
        .unwrap()
    }

    /// Whether nothing lies beyond the right edge of a narrow screen, in the page or in any table.
    fn fits_a_phone(&mut self) -> bool {
        let screen =
            json!({ "width": 360, "height": 700, "deviceScaleFactor": 1, "mobile": false });
        self.call("Emulation.setScrollbarsHidden", json!({ "hidden": true }));
        self.call("Emulation.setDeviceMetricsOverride", screen);
        let all = "[...document.querySelectorAll('html, .wide')].every(e => e.scrollWidth <= e.clientWidth)";
        self.evaluate(&format!("innerWidth == 360 && {all}")) == true
    }

    /// How many of these elements a printed page shows.
    fn printed(&mut self, selector: &str) -> Value {
        self.call("Emulation.setEmulatedMedia", json!({ "media": "print" }));
        self.evaluate(&format!(
            "[...document.querySelectorAll('{selector}')].filter(e => e.checkVisibility()).length"
        ))
    }

    /// The requests beyond the page itself, and the complaints.
    fn trouble(&self) -> [usize; 2] {
        let count = |methods: &[&str]| {
            self.events
                .iter()
                .filter(|event| methods.iter().any(|method| event["method"] == *method))
                .count()
        };
        [
            count(&["Network.requestWillBeSent"]) - 1,
            count(&[
                "Log.entryAdded",
                "Runtime.exceptionThrown",
                "Runtime.consoleAPICalled",
            ]),
        ]
    }
}

impl Drop for Browser {
    fn drop(&mut self) {
        self.session = Value::Null;
        let _ = self.send("Browser.close", json!({}));
        let _ = self.child.wait();
    }
}

#[test]
#[ignore = "needs Chromium"]
fn the_report_shows_the_right_figures_and_fetches_nothing() {
    let sandbox = Sandbox::with_town();
    let hostile = "=1+1<script>console.error(1)</script><img/src=x.png>";
    sandbox.write(
        "town.txt",
        String::from_utf8(sandbox.read("town.txt"))
            .unwrap()
            .replace("ada", hostile),
    );
    sandbox.write(
        "groups.csv",
        format!("id,group\nben,\"{hostile}\"\nfay,north\nsam,north\n"),
    );
    let found = sandbox
        .json("solve town.txt -k 3 --groups groups.csv --goal 20 --compare random --report r.html");
    let mut browser = Browser::open(&sandbox, "r.html");
    let mut ranked = found["seeds"].as_array().unwrap().clone();
    ranked.sort_by(|a, b| number(b, "gain").total_cmp(&number(a, "gain")));
    let ranked = json!({ "seeds": ranked });
    assert!(seeds(&ranked).contains(&hostile));
    assert_eq!(browser.texts(".seeds td:first-child"), seeds(&ranked));
    let spread = (number(&found, "spread") * 10.0).round() / 10.0;
    let headline = format!(
        "Pay 3 users a total of 3 (budget 3) to reach about {spread} of 26 users on average."
    );
    assert_eq!(browser.texts("h1"), [headline]);
    let ratio = (number(&found, "ratio") * 1000.0).floor() / 10.0;
    assert!(
        browser.texts(".certificate")[0]
            .starts_with(&format!("On average that is at least {ratio:.1}%"))
    );
    let [low, high] = ["p5", "p95"].map(|key| number(&found["range"], key));
    let (range, chance) = (
        &browser.texts(".range")[0],
        (100.0 * number(&found, "chance")).round(),
    );
    assert!(
        range.contains(&format!("{low} to {high}"))
            && range.ends_with(&format!("20 is {chance}%."))
    );
    assert_eq!(
        browser.texts("h2"),
        [
            "Whom to pay",
            "What one campaign may reach",
            "What each further person costs",
            "The groups",
            "Other lists",
            "If the probabilities are off",
            "What was assumed"
        ]
    );
    assert!(
        browser
            .texts(".groups td:first-child")
            .contains(&hostile.to_owned())
    );
    assert_eq!(browser.texts(".compared td:first-child")[1], "random");
    let scales = browser.texts(".scales td:last-child");
    assert!(scales.len() == 5 && scales.is_sorted_by_key(|reach| reach.parse::<f64>().unwrap()));
    assert_eq!(
        browser
            .texts(".method:not([open]):last-child .phases")
            .len(),
        1
    );
    assert!(browser.fits_a_phone());
    assert_eq!(
        browser.texts("pre"),
        [found["settings"]["command"].as_str().unwrap()]
    );
    assert_eq!(
        [
            browser.texts("svg").len(),
            browser.texts("script, img").len(),
            browser.texts(".phases tbody tr").len()
        ],
        [3, 0, 6]
    );
    assert_eq!(browser.trouble(), [0, 0]);

    // The same id, unescaped, is noticed.
    sandbox.write("bad.html", hostile);
    assert!(
        Browser::open(&sandbox, "bad.html")
            .trouble()
            .iter()
            .all(|&count| count > 0)
    );
}

#[test]
#[ignore = "needs Chromium"]
fn thousands_of_seeds_are_all_listed_and_bury_nothing() {
    let sandbox = Sandbox::with_synthetic(40_000, 40_000);
    sandbox.json("solve g.bin -k 3000 --prob uniform:0.1 --samples 400000 --report r.html");
    let mut browser = Browser::open(&sandbox, "r.html");
    let users = browser.texts(".sizes td:nth-child(2)");
    let users = users
        .iter()
        .map(|text| text.replace(',', "").parse::<u32>().unwrap());
    assert_eq!(users.sum::<u32>(), 3000);
    assert!(
        browser
            .evaluate("document.querySelector('#others').offsetTop")
            .as_u64()
            .unwrap()
            < 3000
    );
    assert!(browser.fits_a_phone());
    assert_eq!(
        [
            browser.printed(".seeds tbody tr"),
            browser.printed(".method")
        ],
        [3000, 0]
    );
    assert_eq!(browser.trouble(), [0, 0]);
}

#[test]
#[ignore = "needs Chromium"]
fn many_budgets_and_groups_stand_side_by_side_with_none_put_forward() {
    let sandbox = Sandbox::with_synthetic(1000, 8000);
    sandbox.write(
        "groups.txt",
        String::from_iter((0..1000).map(|user| format!("{user} {}\n", user % 42))),
    );
    let budgets = Vec::from_iter((1..=64).map(|step| (20 * step).to_string())).join(",");
    sandbox.json(&format!(
        "solve g.bin --budget {budgets} --groups groups.txt --goal 300 --ratio 0.7 --report r.html"
    ));
    let mut browser = Browser::open(&sandbox, "r.html");
    assert!(browser.texts("h1")[0].starts_with("Budgets from 20 to 1,280 reach about"));
    assert!(
        browser
            .texts(".budgets th")
            .contains(&"each further".to_owned())
    );
    let counts = [
        ".budgets tbody tr",
        ".lists details:not([open])",
        ".groups tbody tr",
    ];
    assert_eq!(
        counts.map(|selector| browser.texts(selector).len()),
        [64, 64, 65 * 42]
    );
    assert!(browser.fits_a_phone());
    assert_eq!(
        [browser.printed("svg"), browser.printed(".groups tbody tr")],
        [2, 42]
    );
    assert_eq!(browser.trouble(), [0, 0]);
}
