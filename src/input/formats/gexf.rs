//! Gephi's GEXF, versions 1.1 to 1.3.
//!
//! A graph is undirected unless it says otherwise, and a weight that is left out is 1. A dynamic
//! graph is read as the union of all its moments.

use super::labelled::{Labelled, Naming, OpenEdge};
use super::xml::{self, Handler, Tag};
use crate::error::Result;
use crate::input::container::Source;
use crate::input::records::Records;

struct Gexf<'a> {
    graph: Labelled<'a>,
    edge: Option<OpenEdge>,
    /// Whether the `attributes` element that is open is that of edges.
    declares_for_edges: bool,
    /// The id of the declared attribute that holds the values, and whether its element is open.
    value_attribute: Option<String>,
    is_in_value_attribute: bool,
    has_graph: bool,
}

pub(super) fn read(source: Source, records: &mut Records) -> Result<()> {
    let mut handler = Gexf {
        graph: Labelled::new(records.ctx)?,
        edge: None,
        declares_for_edges: false,
        value_attribute: None,
        is_in_value_attribute: false,
        has_graph: false,
    };
    xml::parse(source, &mut handler, records)?;
    handler.graph.finish(records)
}

fn is_undirected(edge_type: Option<String>, records: &Records) -> Result<Option<bool>> {
    match edge_type.map(|kind| kind.to_lowercase()).as_deref() {
        None => Ok(None),
        Some("directed") => Ok(Some(false)),
        Some("undirected" | "mutual") => Ok(Some(true)),
        other => Err(records.unexpected(other, "`directed`, `undirected` or `mutual`")),
    }
}

impl Gexf<'_> {
    fn open_edge(&mut self, tag: &Tag, records: &Records) -> Result<OpenEdge> {
        let source = self.graph.node(&tag.require("source", records)?, records)?;
        let target = self.graph.node(&tag.require("target", records)?, records)?;
        let mut value = None;
        if let Some(weight) = tag.get("weight", records)?
            && self.graph.is_value("weight", records)
        {
            value = Labelled::value(&weight, records)?;
            self.graph.default_value.get_or_insert(1.0);
        }
        let undirected = is_undirected(tag.get("type", records)?, records)?;
        Ok(OpenEdge {
            ends: [Some(source), Some(target)],
            value,
            undirected,
        })
    }
}

impl Handler for Gexf<'_> {
    const ROOT: &'static str = "gexf";

    fn open(&mut self, name: &str, tag: &Tag, records: &Records) -> Result<()> {
        match name {
            "graph" if self.has_graph => {
                return Err(
                    records.error("a second graph starts here; save each in a file of its own")
                );
            }
            "graph" => {
                self.has_graph = true;
                self.graph.undirected =
                    is_undirected(tag.get("defaultedgetype", records)?, records)?.unwrap_or(true);
                if tag
                    .get("mode", records)?
                    .is_some_and(|mode| mode == "dynamic")
                {
                    records.notice("the graph is dynamic, and every edge that it ever has is read");
                }
            }
            "attributes" => {
                self.declares_for_edges = tag
                    .get("class", records)?
                    .is_some_and(|class| class == "edge")
            }
            "attribute" if self.declares_for_edges => {
                let id = tag.require("id", records)?;
                let title = tag.get("title", records)?.unwrap_or_else(|| id.clone());
                self.is_in_value_attribute = self.graph.is_value(&title, records);
                if self.is_in_value_attribute {
                    self.value_attribute = Some(id);
                }
            }
            "node" => {
                let node = self.graph.declare(&tag.require("id", records)?, records)?;
                self.graph.label(
                    node,
                    Naming::Label,
                    &tag.get("label", records)?.unwrap_or_default(),
                )?;
            }
            "edge" if self.edge.is_some() => {
                return Err(records.error("an edge stands inside an edge"));
            }
            "edge" => self.edge = Some(self.open_edge(tag, records)?),
            "attvalue" => {
                let attribute = tag.get("for", records)?.or(tag.get("id", records)?);
                if let Some(edge) = self
                    .edge
                    .as_mut()
                    .filter(|_| attribute.is_some() && attribute == self.value_attribute)
                {
                    edge.value = Labelled::value(&tag.require("value", records)?, records)?;
                }
            }
            _ => {}
        }
        Ok(())
    }

    fn close(&mut self, name: &str, text: &str, records: &Records) -> Result<()> {
        match name {
            "default" if self.is_in_value_attribute => {
                self.graph.default_value = Labelled::value(text, records)?
            }
            "attribute" => self.is_in_value_attribute = false,
            "edge" => self
                .graph
                .edge(self.edge.take().unwrap_or_default(), records)?,
            _ => {}
        }
        Ok(())
    }
}
