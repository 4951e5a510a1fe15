//! Graphs whose edges name nodes by a key of the file's own, while users know them by a label.
//!
//! Nodes may be declared after the edges that name them, and labels serve as ids only if every node
//! has one of its own. So edges wait in a spool until the whole file has been read.

use bytemuck::{Pod, Zeroable};

use super::spool::Spool;
use crate::error::{Result, quote, setting};
use crate::graph::MAX_ID_BYTES;
use crate::input::names::{Growing, Names};
use crate::input::records::{Id, Records};
use crate::input::text::plain_name;
use crate::sys::{Bits, Context};

const NO_LABEL: u32 = u32::MAX;
const MAX_LISTED_ATTRIBUTES: usize = 20;

/// The attributes that may hold what users call a node.
#[derive(Clone, Copy)]
pub(super) enum Naming {
    Label,
    Name,
}

impl Naming {
    pub fn of(attribute: &str) -> Option<Self> {
        match plain_name(attribute).as_str() {
            "label" => Some(Self::Label),
            "name" => Some(Self::Name),
            _ => None,
        }
    }
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Node {
    /// By [`Naming`].
    labels: [u32; 2],
    is_declared: u32,
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Edge {
    ends: [u32; 2],
    /// NaN for none.
    value: f64,
    line: u32,
    /// 0 for the graph's default, 1 for directed and 2 for undirected.
    direction: u32,
}

/// An edge whose element has not ended yet.
#[derive(Default)]
pub(super) struct OpenEdge {
    pub ends: [Option<u32>; 2],
    pub value: Option<f64>,
    pub undirected: Option<bool>,
}

pub(super) struct Labelled<'a> {
    keys: Names,
    labels: Names,
    nodes: Growing<Node>,
    edges: Spool<'a, Edge>,
    /// The first few attributes that edges have, and whether the weights' is one.
    attributes: Vec<String>,
    has_weights: bool,
    /// For edges that do not say.
    pub undirected: bool,
    /// The value of an edge that has none of its own.
    pub default_value: Option<f64>,
    /// igraph names nodes by `name` rather than `label`, and puts an `n` before their numbers.
    pub is_from_igraph: bool,
}

impl<'a> Labelled<'a> {
    pub fn new(ctx: &'a Context) -> Result<Self> {
        Ok(Self {
            keys: Names::new(&ctx.memory)?,
            labels: Names::new(&ctx.memory)?,
            nodes: Growing::new(&ctx.memory)?,
            edges: Spool::new(ctx),
            attributes: Vec::new(),
            has_weights: false,
            undirected: false,
            default_value: None,
            is_from_igraph: false,
        })
    }

    /// The node with `key`. Nodes are numbered from 0 as they are first met.
    pub fn node(&mut self, key: &str, records: &Records) -> Result<u32> {
        if key.len() > MAX_ID_BYTES {
            return Err(records.error(format!(
                "the id {} is longer than the limit of {MAX_ID_BYTES} bytes",
                quote(key)
            )));
        }
        let node = self.keys.intern(key.trim())?;
        if node as usize == self.nodes.filled().len() {
            self.nodes.extend(&[Node {
                labels: [NO_LABEL; 2],
                is_declared: 0,
            }])?;
        }
        Ok(node)
    }

    pub fn declare(&mut self, key: &str, records: &Records) -> Result<u32> {
        let node = self.node(key, records)?;
        match std::mem::replace(&mut self.nodes.filled_mut()[node as usize].is_declared, 1) {
            0 => Ok(node),
            _ => Err(records.error(format!("the node {} is declared twice", quote(key)))),
        }
    }

    pub fn label(&mut self, node: u32, naming: Naming, label: &str) -> Result<()> {
        let label = label.trim();
        if (1..=MAX_ID_BYTES).contains(&label.len()) {
            self.nodes.filled_mut()[node as usize].labels[naming as usize] =
                self.labels.intern(label)?;
        }
        Ok(())
    }

    /// Notes that edges have `attribute`, and returns whether it holds their values.
    pub fn is_value(&mut self, attribute: &str, records: &Records) -> bool {
        if self.attributes.len() < MAX_LISTED_ATTRIBUTES
            && !self.attributes.iter().any(|known| known == attribute)
        {
            self.attributes.push(attribute.into());
        }
        // igraph drops the underscores from GML's keys.
        let wanted = records.options.weights.as_deref().unwrap_or("weight");
        let is_value = attribute == wanted
            || (plain_name(attribute) == plain_name(wanted)
                && !self.attributes.iter().any(|known| known == wanted));
        self.has_weights |= is_value;
        is_value
    }

    /// The value that `text` gives an edge. It must be a number only if it is used.
    pub fn value(text: &str, records: &Records) -> Result<Option<f64>> {
        match records.real(Some(text.trim())) {
            Err(_)
                if !records.wants_weights()
                    || text.trim().is_empty()
                    || text.trim().eq_ignore_ascii_case("nan") =>
            {
                Ok(None)
            }
            value => value.map(Some),
        }
    }

    pub fn edge(&mut self, edge: OpenEdge, records: &Records) -> Result<()> {
        let [Some(source), Some(target)] = edge.ends else {
            return Err(records.error("an edge lacks its source or its target"));
        };
        self.edges.push(Edge {
            ends: [source, target],
            value: edge.value.unwrap_or(f64::NAN),
            line: records.position.try_into().unwrap_or(u32::MAX),
            direction: edge
                .undirected
                .map_or(0, |undirected| 1 + u32::from(undirected)),
        })
    }

    /// For a format whose one value has no name.
    pub fn has_unnamed_values(&mut self) {
        self.has_weights = true;
    }

    /// The attribute that gives every node a label of its own, if the keys only count the nodes.
    fn naming(&self, records: &Records) -> Result<Option<Naming>> {
        let nodes = self.nodes.filled();
        let is_serial = |node| {
            self.keys
                .text(node)
                .trim_start_matches('n')
                .parse()
                .is_ok_and(|key: usize| key <= 2 * nodes.len() + 10)
        };
        if !(0..nodes.len() as u32).all(is_serial) {
            return Ok(None);
        }
        let mut fault = None;
        for naming in if self.is_from_igraph {
            [Naming::Name, Naming::Label]
        } else {
            [Naming::Label, Naming::Name]
        } {
            let labels = nodes.iter().map(|node| node.labels[naming as usize]);
            let mut seen = Bits::new(self.labels.len(), &records.ctx.memory, "the labels")?;
            match labels
                .clone()
                .position(|label| label == NO_LABEL || !seen.insert(label))
            {
                None => return Ok(Some(naming)),
                Some(node) if labels.clone().any(|label| label != NO_LABEL) => {
                    fault = fault.or(Some(node))
                }
                Some(_) => {}
            }
        }
        if let Some(node) = fault {
            let key = quote(self.keys.text(node as u32));
            records.notice(&format!("the label of node {key} is missing or repeated, so all nodes go by the file's own ids"));
        }
        Ok(None)
    }

    pub fn finish(self, records: &mut Records) -> Result<()> {
        let nodes = self.nodes.filled();
        if let Some(node) = nodes.iter().position(|node| node.is_declared == 0) {
            let key = quote(self.keys.text(node as u32));
            return Err(records.file_error(format!(
                "an edge names the node {key}, which is not declared"
            )));
        } else if let Some(wanted) = records
            .options
            .weights
            .as_ref()
            .filter(|_| !self.has_weights)
        {
            let known: Vec<_> = self.attributes.iter().map(|name| quote(name)).collect();
            let known = if known.is_empty() {
                "none".into()
            } else {
                known.join(", ")
            };
            return Err(records.file_error(format!(
                "{} {} is not an attribute of its edges, which have {known}",
                setting("--weights"),
                quote(wanted)
            )));
        }
        let naming = self.naming(records)?;
        let id = |node: u32| match naming {
            Some(naming) => self
                .labels
                .text(nodes[node as usize].labels[naming as usize]),
            None if self.is_from_igraph => self.keys.text(node).trim_start_matches('n'),
            None => self.keys.text(node),
        };
        (0..nodes.len() as u32).try_for_each(|node| records.node(Id::Text(id(node))))?;
        let mut others = self
            .attributes
            .iter()
            .filter(|name| plain_name(name) != "weight");
        if let Some(other) = others
            .next()
            .filter(|_| !records.wants_weights() && !self.has_weights)
        {
            records.notice(&format!(
                "edge attributes such as {} are ignored; {} reads one as probabilities",
                quote(other),
                setting("--weights NAME")
            ));
        }
        for edge in self.edges.drain() {
            let Edge {
                ends,
                value,
                line,
                direction,
            } = edge?;
            records.position = line.into();
            let value = Some(value)
                .filter(|value| !value.is_nan())
                .or(self.default_value);
            let undirected = if direction == 0 {
                self.undirected
            } else {
                direction == 2
            };
            records.edge(ends.map(|end| Id::Text(id(end))), value, undirected)?;
        }
        Ok(())
    }
}
