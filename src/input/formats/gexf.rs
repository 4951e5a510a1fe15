//! Gephi's GEXF, versions 1.1 to 1.3.
//!
//! A graph is undirected unless it says otherwise, and a weight that is left out is 1. A dynamic
//! graph is read as the union of all its moments.

use super::labelled::{Labelled, Naming, OpenEdge, SECOND_GRAPH};
use super::xml::{self, Handler, Tag};
use crate::error::{Result, quote};
use crate::input::container::Source;
use crate::input::ids::{is_response, response_notice};
use crate::input::records::Records;

struct Gexf<'a> {
    graph: Labelled<'a>,
    edge: Option<OpenEdge>,
    /// Whether the `attributes` element that is open is that of edges.
    declares_for_edges: bool,
    /// For each place of a value, the id of its declared attribute, and the place of the one that is open.
    value_attributes: [Option<String>; 2],
    open_place: Option<usize>,
    has_other_type: bool,
    has_graph: bool,
}

pub(super) fn read(source: Source, records: &mut Records) -> Result<()> {
    let mut handler = Gexf {
        graph: Labelled::new(records.ctx)?,
        edge: None,
        declares_for_edges: false,
        value_attributes: [None, None],
        open_place: None,
        has_other_type: false,
        has_graph: false,
    };
    xml::parse(source, &mut handler, records)?;
    handler.graph.finish(records)
}

impl Gexf<'_> {
    /// Programs also write what an edge stands for as its type.
    fn is_undirected(&mut self, edge_type: Option<String>, records: &Records) -> Option<bool> {
        let edge_type = edge_type?;
        match edge_type.to_lowercase().as_str() {
            "directed" => return Some(false),
            "undirected" | "mutual" | "double" => return Some(true),
            _ if std::mem::replace(&mut self.has_other_type, true) => return None,
            _ => {}
        }
        let shown = quote(&edge_type);
        records.notice(&format!(
            "the type {shown} is no direction, so the graph's default is taken"
        ));
        if is_response(&edge_type) && !self.graph.undirected && !records.options.reverse {
            records.notice(&response_notice(&edge_type));
        }
        None
    }

    fn open_edge(&mut self, tag: &Tag, records: &Records) -> Result<OpenEdge> {
        let undirected = self.is_undirected(tag.get("type", records)?, records);
        let mut edge = tag.edge(&mut self.graph, undirected, records)?;
        if let Some(weight) = tag.get("weight", records)?
            && let Some(place) = self.graph.place_of("weight", records)
        {
            edge.values[place] = Labelled::value(&weight, place, records)?;
            self.graph.default_values[place].get_or_insert(1.0);
        }
        Ok(edge)
    }
}

impl Handler for Gexf<'_> {
    const ROOT: &'static str = "gexf";

    fn open(&mut self, name: &str, tag: &Tag, records: &Records) -> Result<()> {
        match name {
            "graph" if self.has_graph => {
                return records.refuse(SECOND_GRAPH);
            }
            "graph" => {
                self.has_graph = true;
                let default = tag.get("defaultedgetype", records)?;
                self.graph.undirected = self.is_undirected(default, records).unwrap_or(true);
                if tag.get("mode", records)?.as_deref() == Some("dynamic") {
                    records.notice("the graph is dynamic, and every edge that it ever has is read");
                }
            }
            "attributes" => {
                self.declares_for_edges = tag.get("class", records)?.as_deref() == Some("edge")
            }
            "attribute" if self.declares_for_edges => {
                let id = tag.require("id", records)?;
                let title = tag.get("title", records)?.unwrap_or_else(|| id.clone());
                self.open_place = self.graph.place_of(&title, records);
                if let Some(place) = self.open_place {
                    self.value_attributes[place] = Some(id);
                }
            }
            "node" => {
                let node = self.graph.declare(&tag.require("id", records)?, records)?;
                let label = tag.get("label", records)?.unwrap_or_default();
                self.graph.label(node, Naming::Label, &label)?;
            }
            "edge" if self.edge.is_some() => {
                return records.refuse("an edge stands inside an edge");
            }
            "edge" => self.edge = Some(self.open_edge(tag, records)?),
            "attvalue" => {
                let attribute = tag.get("for", records)?.or(tag.get("id", records)?);
                let is_it = |id: &Option<String>| id.is_some() && *id == attribute;
                let place = self.value_attributes.iter().position(is_it);
                if let (Some(edge), Some(place)) = (&mut self.edge, place) {
                    edge.values[place] =
                        Labelled::value(&tag.require("value", records)?, place, records)?;
                }
            }
            _ => {}
        }
        Ok(())
    }

    fn close(&mut self, name: &str, text: &str, records: &Records) -> Result<()> {
        match name {
            "default" => {
                if let Some(place) = self.open_place {
                    self.graph.default_values[place] = Labelled::value(text, place, records)?
                }
            }
            "attribute" => self.open_place = None,
            "edge" => self
                .graph
                .edge(self.edge.take().unwrap_or_default(), records)?,
            _ => {}
        }
        Ok(())
    }
}
