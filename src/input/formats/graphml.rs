//! GraphML: `key` elements declare attributes, and `data` elements give their values.
//!
//! The nodes and edges of nested graphs join the outer one, and ports are ignored.

use foldhash::HashMap;

use super::labelled::{Labelled, Naming, OpenEdge, SECOND_GRAPH};
use super::xml::{self, Handler, Tag};
use crate::error::Result;
use crate::input::container::Source;
use crate::input::records::Records;

/// What an attribute is to us.
#[derive(Clone, Copy)]
enum Meaning {
    Naming(Naming),
    /// With its place among an edge's values.
    Value(usize),
}

enum Element {
    Graph { undirected: bool },
    Node(u32),
    Edge(OpenEdge),
}

struct GraphMl<'a> {
    graph: Labelled<'a>,
    keys: HashMap<String, Meaning>,
    /// The graphs, nodes and edges that are open, the innermost last.
    open: Vec<Element>,
    /// The meaning of the `key` or `data` element that is open.
    meaning: Option<Meaning>,
    has_graph: bool,
}

/// No more than this many keys may share the few names that mean something.
const MAX_KEYS: usize = 64;

pub(super) fn read(source: Source, records: &mut Records) -> Result<()> {
    let mut handler = GraphMl {
        graph: Labelled::new(records.ctx)?,
        keys: HashMap::default(),
        open: Vec::new(),
        meaning: None,
        has_graph: false,
    };
    xml::parse(source, &mut handler, records)?;
    handler.graph.finish(records)
}

impl GraphMl<'_> {
    fn declare_key(&mut self, tag: &Tag, records: &Records) -> Result<()> {
        let id = tag.require("id", records)?;
        let name = tag.get("attr.name", records)?.unwrap_or_else(|| id.clone());
        let domain = tag.get("for", records)?.unwrap_or_else(|| "all".into());
        let is_for = |element| domain == element || domain == "all";
        let is_drawing = tag.get("yfiles.type", records)?.is_some();
        let place = (is_for("edge") && !is_drawing).then(|| self.graph.place_of(&name, records));
        let naming = Naming::of(&name).filter(|_| is_for("node"));
        self.meaning = place
            .flatten()
            .map(Meaning::Value)
            .or(naming.map(Meaning::Naming));
        if let Some(meaning) = self.meaning {
            if self.keys.len() == MAX_KEYS || id.len() > 1024 {
                return records
                    .refuse("too many keys have the same name, or a key's id is too long");
            }
            self.keys.insert(id, meaning);
        }
        Ok(())
    }

    fn open_graph(&mut self, tag: &Tag, records: &Records) -> Result<Element> {
        if self.open.is_empty() && std::mem::replace(&mut self.has_graph, true) {
            return records.refuse(SECOND_GRAPH);
        }
        let undirected = match tag.get("edgedefault", records)?.as_deref() {
            Some("undirected") => true,
            Some("directed") => false,
            None => {
                records.notice("the graph has no `edgedefault`, and is read as directed");
                false
            }
            other => return Err(records.unexpected(other, "`directed` or `undirected`")),
        };
        Ok(Element::Graph { undirected })
    }

    fn open_edge(&mut self, tag: &Tag, records: &Records) -> Result<Element> {
        let undirected = match (tag.get("directed", records)?.as_deref(), self.open.last()) {
            (Some("true" | "1"), _) => false,
            (Some("false" | "0"), _) => true,
            (None, Some(Element::Graph { undirected })) => *undirected,
            (None, _) => return records.refuse("an edge stands outside a graph"),
            (other, _) => return Err(records.unexpected(other, "`true` or `false`")),
        };
        Ok(Element::Edge(tag.edge(
            &mut self.graph,
            Some(undirected),
            records,
        )?))
    }
}

impl Handler for GraphMl<'_> {
    const ROOT: &'static str = "graphml";

    fn open(&mut self, name: &str, tag: &Tag, records: &Records) -> Result<()> {
        let element = match name {
            "key" => return self.declare_key(tag, records),
            "data" => {
                self.meaning = tag
                    .get("key", records)?
                    .and_then(|key| self.keys.get(&key).copied());
                return Ok(());
            }
            "graph" => self.open_graph(tag, records)?,
            "node" => Element::Node(self.graph.declare(&tag.require("id", records)?, records)?),
            "edge" => self.open_edge(tag, records)?,
            "hyperedge" => {
                return records.refuse("a hyperedge is no arc; save the graph with plain edges");
            }
            _ => return Ok(()),
        };
        self.open.push(element);
        Ok(())
    }

    fn close(&mut self, name: &str, text: &str, records: &Records) -> Result<()> {
        match (name, self.meaning, self.open.last_mut()) {
            ("default", Some(Meaning::Value(place)), None) => {
                self.graph.default_values[place] = Labelled::value(text, place, records)?
            }
            ("data", Some(Meaning::Value(place)), Some(Element::Edge(edge))) => {
                edge.values[place] = Labelled::value(text, place, records)?
            }
            ("data", Some(Meaning::Naming(naming)), Some(Element::Node(node))) => {
                self.graph.label(*node, naming, text)?
            }
            // yEd keeps a label among the node's drawing.
            ("NodeLabel", _, Some(Element::Node(node))) => {
                self.graph.label(*node, Naming::Label, text)?
            }
            ("graph" | "node" | "edge", ..) => {
                if let Some(Element::Edge(edge)) = self.open.pop() {
                    self.graph.edge(edge, records)?;
                }
            }
            _ => {}
        }
        Ok(())
    }

    fn comment(&mut self, text: &str) {
        self.graph.is_from_igraph |= text.contains("Created by igraph");
    }
}
