//! The Graph Modelling Language (Himsolt, 1996): nested lists of `key value` pairs.
//!
//! Only `graph [ directed … node [ id label name ] edge [ source target … ] ]` is read, and all
//! else is skipped. A graph is undirected unless it says `directed 1`.

use super::labelled::{Labelled, Naming, OpenEdge, SECOND_GRAPH};
use super::lines::Lines;
use crate::error::Result;
use crate::input::container::Source;
use crate::input::records::Records;

const MAX_DEPTH: usize = 64;
const MAX_STRING_BYTES: usize = 1 << 20;

enum Token<'a> {
    Open,
    Close,
    /// A key, a number or a string.
    Word(&'a str),
}

/// The list that is open at depth 2.
enum Element {
    Node {
        key: Option<String>,
        labels: [Option<(Naming, String)>; 2],
    },
    Edge(OpenEdge),
    Other,
}

struct Parser<'a> {
    graph: Labelled<'a>,
    depth: usize,
    graphs: usize,
    is_in_graph: bool,
    element: Element,
    /// The key whose value comes next, or nothing.
    key: String,
}

pub(super) fn read(source: Source, records: &mut Records) -> Result<()> {
    let mut lines = Lines::new(source, records);
    let mut parser = Parser {
        graph: Labelled::new(records.ctx)?,
        depth: 0,
        graphs: 0,
        is_in_graph: false,
        element: Element::Other,
        key: String::new(),
    };
    parser.graph.undirected = true;
    // A string may go on over several lines.
    let mut string: Option<String> = None;
    while let Some(line) = lines.next(records)? {
        let mut rest = &*line;
        loop {
            if let Some(text) = &mut string {
                let end = rest.find('"');
                if text.len() + end.unwrap_or(rest.len()) > MAX_STRING_BYTES {
                    return records.refuse(
                        "a string is longer than the limit of 1 MiB; is a quote not closed?",
                    );
                }
                let Some(end) = end else {
                    text.extend([rest, " "]);
                    break;
                };
                text.push_str(&rest[..end]);
                let word = html_escape::decode_html_entities(text);
                parser.take(Token::Word(&word), records)?;
                string = None;
                rest = &rest[end + 1..];
            }
            rest = rest.trim_start();
            let len = rest
                .find(|c: char| c.is_whitespace() || "[]\"".contains(c))
                .unwrap_or(rest.len());
            match rest.as_bytes().first() {
                None | Some(b'#') => break,
                Some(b'"') => string = Some(String::new()),
                Some(b'[') => parser.take(Token::Open, records)?,
                Some(b']') => parser.take(Token::Close, records)?,
                Some(_) => parser.take(Token::Word(&rest[..len]), records)?,
            }
            rest = &rest[len.max(1)..];
        }
    }
    if parser.depth > 0 || string.is_some() || !parser.key.is_empty() {
        return Err(records.file_error("it ends inside a list or a string, so it is cut off"));
    } else if parser.graphs == 0 {
        return Err(records.file_error("it has no GML `graph [ … ]`"));
    }
    parser.graph.finish(records)
}

impl Parser<'_> {
    fn take(&mut self, token: Token, records: &Records) -> Result<()> {
        match (token, self.key.is_empty()) {
            (Token::Word(key), true)
                if key.len() <= 1024
                    && key.starts_with(|c: char| c.is_alphabetic() || c == '_') =>
            {
                self.key.push_str(key);
                return Ok(());
            }
            (Token::Close, true) if self.depth > 0 => self.close(records)?,
            (Token::Word(word), true) => return Err(records.unexpected(Some(word), "a GML key")),
            (_, true) => return records.refuse("expected a GML key, but found a bracket"),
            (Token::Open, false) => self.open(records)?,
            (Token::Word(value), false) => self.set(value, records)?,
            (Token::Close, false) => return Err(records.unexpected(Some("]"), "a value")),
        }
        self.key.clear();
        Ok(())
    }

    fn open(&mut self, records: &Records) -> Result<()> {
        self.depth += 1;
        match (self.depth, self.key.as_str()) {
            (1, "graph") if self.graphs > 0 => {
                return records.refuse(SECOND_GRAPH);
            }
            (1, "graph") => {
                self.graphs = 1;
                self.is_in_graph = true;
            }
            (2, "node") if self.is_in_graph => {
                self.element = Element::Node {
                    key: None,
                    labels: [None, None],
                }
            }
            (2, "edge") if self.is_in_graph => self.element = Element::Edge(OpenEdge::default()),
            (depth, _) if depth > MAX_DEPTH => {
                return records.refuse(format!("lists nest deeper than the limit of {MAX_DEPTH}"));
            }
            _ => {}
        }
        Ok(())
    }

    fn set(&mut self, value: &str, records: &Records) -> Result<()> {
        let graph = &mut self.graph;
        match (self.depth, &mut self.element, self.key.as_str()) {
            (0, _, "Creator") => graph.is_from_igraph = value.contains("igraph"),
            (1, _, "directed") if self.is_in_graph => {
                graph.undirected = matches!(value, "0" | "false")
            }
            (2, Element::Node { key, .. }, "id") => *key = Some(value.into()),
            (2, Element::Node { labels, .. }, key) => {
                if let Some(naming) = Naming::of(key) {
                    labels[naming as usize] = Some((naming, value.into()));
                }
            }
            (2, Element::Edge(edge), "source") => edge.ends[0] = Some(graph.node(value, records)?),
            (2, Element::Edge(edge), "target") => edge.ends[1] = Some(graph.node(value, records)?),
            (2, Element::Edge(edge), key) => {
                if let Some(place) = graph.place_of(key, records) {
                    edge.values[place] = Labelled::value(value, place, records)?
                }
            }
            _ => {}
        }
        Ok(())
    }

    fn close(&mut self, records: &Records) -> Result<()> {
        self.depth -= 1;
        self.is_in_graph &= self.depth > 0;
        if self.depth != 1 {
            return Ok(());
        }
        match std::mem::replace(&mut self.element, Element::Other) {
            Element::Node { key, labels } => {
                let key = key.ok_or_else(|| records.error("a node has no id"))?;
                let node = self.graph.declare(&key, records)?;
                let mut labels = labels.into_iter().flatten();
                labels.try_for_each(|(naming, label)| self.graph.label(node, naming, &label))
            }
            Element::Edge(edge) => self.graph.edge(edge, records),
            Element::Other => Ok(()),
        }
    }
}
