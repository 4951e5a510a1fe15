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
    let found = sandbox.json("solve town.txt -k 3 --report r.html");
    let mut browser = Browser::open(&sandbox, "r.html");
    assert!(seeds(&found).contains(&hostile));
    assert_eq!(browser.texts(".seeds td:first-child"), seeds(&found));
    let spread = (number(&found, "spread") * 100.0).round() / 100.0;
    assert_eq!(
        browser.texts("h1"),
        [format!(
            "Pay 3 users a total of 3 (budget 3) to reach about {spread} of 26 users."
        )]
    );
    assert!(browser.texts("strong")[0].contains(&format!(
        "{:.1}%",
        (number(&found, "ratio") * 1000.0).floor() / 10.0
    )));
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
        [2, 0, 5]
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
fn the_report_stays_short_with_ten_thousand_seeds() {
    let sandbox = Sandbox::with_synthetic(40_000, 40_000);
    sandbox.json("solve g.bin -k 1,10000 --prob uniform:0.1 --samples 400000 --report r.html");
    let mut browser = Browser::open(&sandbox, "r.html");
    assert_eq!(
        [
            browser.texts(".seeds tbody tr").len(),
            browser.texts(".budgets tbody tr").len()
        ],
        [1001, 2]
    );
    let users = browser.texts(".sizes td:nth-child(2)");
    let users = users
        .iter()
        .map(|text| text.replace(',', "").parse::<u32>().unwrap());
    assert_eq!(users.sum::<u32>(), 10_000);
    assert!(
        browser
            .evaluate("document.documentElement.scrollHeight")
            .as_u64()
            .unwrap()
            < 3000
    );
    assert_eq!(browser.trouble(), [0, 0]);
}
