//! Pajek's `.net`: `*Vertices n` with a label for each, then sections of arcs and edges.
//!
//! The nodes are 1 to n, and go by their labels if each has one of its own. `*Arcs` are directed
//! and `*Edges` are not; `*Arcslist`, `*Edgeslist` and `*Matrix` are read too. A value that is left
//! out is 1.

use self::Section::*;
use super::lines::Lines;
use crate::error::{Result, quote};
use crate::graph::names::{Growing, Names};
use crate::graph::{MAX_ID_BYTES, NUMBERED_IDS};
use crate::input::container::Source;
use crate::input::records::{Id, Records};

#[derive(Clone, Copy, PartialEq)]
enum Section {
    Start,
    Vertices,
    /// With whether the edges are undirected.
    Pairs(bool),
    Lists(bool),
    /// With the number of entries so far.
    Matrix(u64),
    /// A project file's partitions and vectors.
    Skipped,
}

struct Network {
    nodes: u64,
    /// In a two-mode network, the nodes of the first mode.
    first_mode: Option<u64>,
    labels: Names,
    /// Each labelled node with its label. Once the nodes are stored, it is sorted by node.
    labelled: Growing<[u32; 2]>,
    /// Whether nodes go by their labels, once that is known.
    uses_labels: Option<bool>,
}

pub(super) fn read(source: Source, records: &mut Records) -> Result<()> {
    records.check_weight_name(true)?;
    let mut lines = Lines::new(source, records);
    let mut network = Network {
        nodes: 0,
        first_mode: None,
        labels: Names::new(&records.ctx.memory)?,
        labelled: Growing::new(&records.ctx.memory)?,
        uses_labels: None,
    };
    let mut section = Start;
    let mut has_edge_section = false;
    while let Some(line) = lines.next(records)? {
        let line = line.trim();
        if line.starts_with('*') {
            network.end(section, records)?;
            section = network.start(section, line, records)?;
            has_edge_section |= matches!(section, Pairs(_) | Lists(_) | Matrix(_));
            records.tally.skipped += 1;
        } else if line.is_empty() || line.starts_with(['%', '#']) || line.starts_with("/*") {
            records.tally.skipped += 1;
        } else {
            network.take(&mut section, line, records)?;
        }
    }
    if !has_edge_section {
        return Err(records.file_error("it has no section of arcs or edges, so it may be cut off"));
    }
    network.end(section, records)?;
    match network.uses_labels {
        Some(true) => Ok(()),
        _ => records.declare_nodes(1..network.nodes + 1, records.tally.edges),
    }
}

impl Network {
    fn start(&mut self, before: Section, line: &str, records: &Records) -> Result<Section> {
        let mut words = line.split_whitespace();
        let keyword = words.next().unwrap_or("").to_lowercase();
        Ok(match (keyword.as_str(), before) {
            ("*network", Start) => Start,
            ("*vertices", Start) => {
                self.nodes = records.whole(words.next(), "the number of vertices")?;
                if self.nodes >= NUMBERED_IDS.into() {
                    let most = NUMBERED_IDS - 1;
                    return records
                        .refuse(format!("a Pajek file may have at most {most} vertices"));
                }
                let first_mode = words.next().and_then(|word| word.parse().ok());
                self.first_mode = first_mode.filter(|first| (1..self.nodes).contains(first));
                Vertices
            }
            (_, Start) => {
                return Err(records.unexpected(Some(line), "Pajek's `*Vertices n`"));
            }
            ("*partition" | "*vector" | "*permutation" | "*cluster" | "*hierarchy", _)
            | ("*vertices", Skipped) => Skipped,
            ("*network" | "*vertices", _) => {
                let cause = "a second network starts here; save each in a file of its own";
                return records.refuse(cause);
            }
            ("*arcs" | "*edges", _) => Pairs(keyword == "*edges"),
            ("*arcslist" | "*edgeslist", _) => Lists(keyword == "*edgeslist"),
            ("*matrix", _) => Matrix(0),
            _ => return records.refuse(format!("Pajek's section {} is not read", quote(line))),
        })
    }

    /// The rows and columns of a `*Matrix`.
    fn matrix_shape(&self) -> (u64, u64) {
        self.first_mode
            .map_or((self.nodes, self.nodes), |rows| (rows, self.nodes - rows))
    }

    fn end(&mut self, section: Section, records: &mut Records) -> Result<()> {
        let (rows, columns) = self.matrix_shape();
        match section {
            Vertices => self.store_nodes(records),
            Matrix(entries) if entries != rows * columns => {
                Err(records.count_error(rows * columns, entries, "matrix entries"))
            }
            _ => Ok(()),
        }
    }

    fn store_nodes(&mut self, records: &mut Records) -> Result<()> {
        let labelled = self.labelled.filled_mut();
        labelled.sort_unstable();
        if let Some(pair) = labelled.windows(2).find(|pair| pair[0][0] == pair[1][0]) {
            return Err(records.file_error(format!("vertex {} is declared twice", pair[0][0])));
        }
        let uses_labels =
            labelled.len() as u64 == self.nodes && self.labels.len() == labelled.len();
        if !uses_labels && !labelled.is_empty() {
            records.notice("some label is missing or repeated, so all nodes go by their numbers");
        }
        self.uses_labels = Some(uses_labels);
        match uses_labels {
            true => (1..=self.nodes).try_for_each(|node| records.node(self.id(node))),
            false => Ok(()),
        }
    }

    fn id(&self, node: u64) -> Id<'_> {
        let label = || self.labelled.filled()[node as usize - 1][1];
        match self.uses_labels {
            Some(true) => Id::Text(self.labels.text(label())),
            _ => Id::Number(node),
        }
    }

    fn take(&mut self, section: &mut Section, line: &str, records: &mut Records) -> Result<()> {
        // `2: u v` puts an edge in relation 2.
        let mut words = line
            .split_whitespace()
            .skip_while(|word| word.ends_with(':'));
        match section {
            Start => return Err(records.unexpected(Some(line), "Pajek's `*Vertices n`")),
            Skipped => records.tally.skipped += 1,
            Vertices => self.take_label(line, records)?,
            Pairs(undirected) => {
                let source = records.numbered_node(words.next(), self.nodes)?;
                let target = records.numbered_node(words.next(), self.nodes)?;
                // What follows may be a colour or a label rather than a value.
                let value = words
                    .next()
                    .filter(|word| !word.starts_with(|c: char| c.is_alphabetic() || c == '['));
                let value = value.map_or(Ok(1.0), |word| records.real(Some(word)))?;
                records.edge([self.id(source), self.id(target)], Some(value), *undirected)?;
            }
            Lists(undirected) => {
                let source = records.numbered_node(words.next(), self.nodes)?;
                for word in words {
                    // Pajek ignores a sign here.
                    let word = word.trim_start_matches('-');
                    let target = records.numbered_node(Some(word), self.nodes)?;
                    records.edge([self.id(source), self.id(target)], Some(1.0), *undirected)?;
                }
            }
            Matrix(entries) => {
                let (rows, columns) = self.matrix_shape();
                for word in words {
                    let value = records.real(Some(word))?;
                    if *entries == rows * columns {
                        let size = format!("{rows} by {columns}");
                        return records.refuse(format!("the matrix has more than {size} entries"));
                    } else if value != 0.0 {
                        let target = self.nodes - columns + *entries % columns;
                        let ends = [*entries / columns, target].map(|end| self.id(end + 1));
                        records.edge(ends, Some(value), self.first_mode.is_some())?;
                    }
                    *entries += 1;
                }
            }
        }
        Ok(())
    }

    fn take_label(&mut self, line: &str, records: &Records) -> Result<()> {
        let (number, rest) = line.split_once(char::is_whitespace).unwrap_or((line, ""));
        let node = records.numbered_node(Some(number), self.nodes)?;
        let label = match rest.trim_start().strip_prefix('"') {
            Some(quoted) => match quoted.split_once('"') {
                Some((label, _)) => label.trim(),
                None => return records.refuse("a quote is not closed"),
            },
            None => rest.split_whitespace().next().unwrap_or(""),
        };
        if (1..=MAX_ID_BYTES).contains(&label.len()) {
            // igraph writes a quote in a label as an entity.
            let label = self.labels.intern(&label.replace("&#34;", "\""))?;
            self.labelled.extend(&[[node as u32, label]])?;
        }
        Ok(())
    }
}
