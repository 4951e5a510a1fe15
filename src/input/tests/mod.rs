//! Small files, and the exact graph or the error that must come of each.
//!
//! In a text, `/` ends a line. A graph is written as its arcs, `u>v` or `u>v:weight`, and then its
//! isolated nodes, each in ascending order.

mod containers;
mod formats;
mod mutations;
#[cfg(any(feature = "parquet", feature = "webgraph", feature = "xlsx"))]
mod optional;
mod tables;
mod values;

use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};

use crate::sys::{Event, MIB, lock};
use crate::testing::{context, resources};
use crate::{Graph, Prepared, ReadOptions, Resources};

struct Folder(tempfile::TempDir);

#[derive(Debug)]
struct Outcome {
    graph: String,
    notices: String,
    made: Prepared,
}

/// Resources that gather the notices.
fn observed() -> (Resources, Arc<Mutex<String>>) {
    let notices = Arc::new(Mutex::new(String::new()));
    let gathered = Arc::clone(&notices);
    let mut resources = resources(2);
    resources.memory_limit = Some(256 * MIB);
    resources.observer = Some(Arc::new(move |event| {
        if let Event::Notice(text) = event {
            lock(&gathered).extend([text, "\n"]);
        }
    }));
    (resources, notices)
}

fn lines(text: &str) -> String {
    text.replace('/', "\n") + "\n"
}

fn spell(graph: &Graph) -> String {
    graph.verify(&resources(1)).unwrap();
    let id = |node: u32| graph.id_of(node).unwrap();
    let mut arcs = Vec::new();
    let mut is_isolated = vec![true; graph.nodes()];
    let visit = |list: crate::graph::InArcs| {
        for (index, &source) in list.sources.iter().enumerate() {
            let weight = list
                .weights
                .get(index)
                .map_or(String::new(), |weight| format!(":{weight}"));
            arcs.push(format!("{}>{}{weight}", id(source), id(list.node)));
            is_isolated[source as usize] = false;
            is_isolated[list.node as usize] = false;
        }
        Ok(())
    };
    graph
        .scan(graph.info().weighted, &context(1), visit)
        .unwrap();
    let mut isolated: Vec<_> = (0..)
        .zip(is_isolated)
        .filter(|(_, alone)| *alone)
        .map(|(node, _)| id(node))
        .collect();
    arcs.sort();
    isolated.sort();
    [arcs, isolated].concat().join(" ")
}

impl Folder {
    fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    fn path(&self, name: impl AsRef<Path>) -> PathBuf {
        self.0.path().join(name)
    }

    fn with(self, name: &str, bytes: impl AsRef<[u8]>) -> Self {
        std::fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        std::fs::write(self.path(name), bytes).unwrap();
        self
    }

    /// `command` has file names and flags, as for `bim-prep`.
    fn prepare(&self, command: &str) -> Result<Outcome, String> {
        let mut options = ReadOptions::default();
        let mut inputs = Vec::new();
        let mut words = command.split_whitespace().map(String::from);
        while let Some(word) = words.next() {
            match word.as_str() {
                "--undirected" => options.undirected = true,
                "--reverse" => options.reverse = true,
                "--normalize" => options.normalize = true,
                "--skip-missing" => options.skip_missing = true,
                "--skip-negative" => options.skip_negative = true,
                "--weights" => options.weights = words.next(),
                "--source" => options.source = words.next(),
                "--target" => options.target = words.next(),
                "--member" => options.member = words.next(),
                "--nodes" => options.nodes = words.next().map(|name| self.path(name)),
                "--format" => options.format = words.next().unwrap().parse().unwrap(),
                "--header" => options.header = words.next().unwrap().parse().unwrap(),
                name => inputs.push(self.path(name)),
            }
        }
        let (resources, notices) = observed();
        let output = tempfile::NamedTempFile::new().unwrap();
        let made = crate::prepare(&inputs, &output, &options, &resources)
            .map_err(|error| error.to_string())?;
        let notices = lock(&notices).clone();
        Ok(Outcome {
            graph: spell(&Graph::open(&output).unwrap()),
            notices,
            made,
        })
    }

    #[track_caller]
    fn gives(&self, command: &str, graph: &str) -> Outcome {
        let outcome = self.prepare(command).unwrap();
        assert_eq!(outcome.graph, graph, "{}", outcome.notices);
        outcome
    }

    #[track_caller]
    fn refuses(&self, command: &str, words: &[&str]) -> String {
        let message = self.prepare(command).unwrap_err();
        assert!(words.iter().all(|word| message.contains(word)), "{message}");
        message
    }
}

impl Outcome {
    #[track_caller]
    fn notes(&self, words: &str) -> &Self {
        assert!(self.notices.contains(words), "{}", self.notices);
        self
    }
}

#[track_caller]
fn gives(text: &str, flags: &str, graph: &str) -> Outcome {
    Folder::new()
        .with("e.txt", lines(text))
        .gives(&format!("e.txt {flags}"), graph)
}

#[track_caller]
fn refuses(text: &str, flags: &str, words: &[&str]) -> String {
    Folder::new()
        .with("e.txt", lines(text))
        .refuses(&format!("e.txt {flags}"), words)
}
