//! Graphs whose edges name nodes by a key of the file's own, while users know them by a label.
//!
//! Nodes may be declared after the edges that name them, and labels serve as ids only if every node
//! has one of its own. So edges wait in a spool until the whole file has been read.

use bytemuck::{Pod, Zeroable};

use crate::error::{Result, quote, setting};
use crate::graph::MAX_ID_BYTES;
use crate::graph::names::{Growing, Names};
use crate::input::flags::*;
use crate::input::ids::missing_cause;
use crate::input::records::{Id, Records};
use crate::input::text::plain_name;
use crate::sys::{Bits, Context, Spool};

pub(super) const SECOND_GRAPH: &str = "a second graph starts here; save each in a file of its own";
const NO_LABEL: u32 = u32::MAX;
/// The end of an edge whose id is empty.
const NO_NODE: u32 = u32::MAX;
const MAX_LISTED_ATTRIBUTES: usize = 20;
/// Where an edge keeps the value of the attribute that is asked for, and that of one spelled alike.
pub(super) const EXACT: usize = 0;
const ALIKE: usize = 1;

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
    values: [f64; 2],
    line: u32,
    /// 0 for the graph's default, 1 for directed and 2 for undirected.
    direction: u32,
}

/// An edge whose element has not ended yet.
#[derive(Default)]
pub(super) struct OpenEdge {
    pub ends: [Option<u32>; 2],
    pub values: [Option<f64>; 2],
    pub undirected: Option<bool>,
}

impl OpenEdge {
    pub fn between(source: u32, target: u32, undirected: Option<bool>) -> Self {
        let (ends, values) = ([Some(source), Some(target)], [None; 2]);
        Self {
            ends,
            values,
            undirected,
        }
    }
}

pub(super) struct Labelled<'a> {
    keys: Names,
    labels: Names,
    nodes: Growing<Node>,
    edges: Spool<'a, Edge>,
    /// The first few attributes that edges have, and the best place that one of them has.
    attributes: Vec<String>,
    weights: Option<usize>,
    /// For edges that do not say.
    pub undirected: bool,
    /// The value of an edge that has none of its own.
    pub default_values: [Option<f64>; 2],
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
            weights: None,
            undirected: false,
            default_values: [None; 2],
            is_from_igraph: false,
        })
    }

    /// The node with `key`. Nodes are numbered from 0 as they are first met.
    pub fn node(&mut self, key: &str, records: &Records) -> Result<u32> {
        if key.trim().is_empty() {
            let refusal = || records.error(missing_cause("an id", ""));
            return (records.options.skip_missing.then_some(NO_NODE)).ok_or_else(refusal);
        } else if key.len() > MAX_ID_BYTES {
            let limit = format!("the limit of {MAX_ID_BYTES} bytes");
            return records.refuse(format!("the id {} is longer than {limit}", quote(key)));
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
        let known = self.nodes.filled_mut().get_mut(node as usize);
        match known.map(|known| std::mem::replace(&mut known.is_declared, 1)) {
            None | Some(0) => Ok(node),
            _ => records.refuse(format!("the node {} is declared twice", quote(key))),
        }
    }

    pub fn label(&mut self, node: u32, naming: Naming, label: &str) -> Result<()> {
        let label = label.trim();
        if (1..=MAX_ID_BYTES).contains(&label.len()) && node != NO_NODE {
            self.nodes.filled_mut()[node as usize].labels[naming as usize] =
                self.labels.intern(label)?;
        }
        Ok(())
    }

    /// Notes that edges have `attribute`, and returns its place if it may hold their values.
    pub fn place_of(&mut self, attribute: &str, records: &Records) -> Option<usize> {
        if self.attributes.len() < MAX_LISTED_ATTRIBUTES
            && !self.attributes.iter().any(|known| known == attribute)
        {
            self.attributes.push(attribute.into());
        }
        // igraph drops the underscores from GML's keys.
        let wanted = records.options.weights.as_deref().unwrap_or("weight");
        let place = if attribute == wanted { EXACT } else { ALIKE };
        (plain_name(attribute) == plain_name(wanted)).then(|| {
            self.weights = Some(self.weights.unwrap_or(place).min(place));
            place
        })
    }

    /// The value that `text` gives an edge. It must be a number only if it is surely used.
    pub fn value(text: &str, place: usize, records: &Records) -> Result<Option<f64>> {
        let text = text.trim();
        let is_missing = text.is_empty() || text.eq_ignore_ascii_case("nan");
        match records.real(Some(text)) {
            Err(_) if !records.wants_weights() || is_missing || place == ALIKE => Ok(None),
            value => value.map(Some),
        }
    }

    pub fn edge(&mut self, edge: OpenEdge, records: &Records) -> Result<()> {
        let [Some(source), Some(target)] = edge.ends else {
            return records.refuse("an edge lacks its source or its target");
        };
        self.edges.push(Edge {
            ends: [source, target],
            values: edge.values.map(|value| value.unwrap_or(f64::NAN)),
            line: records.position.try_into().unwrap_or(u32::MAX),
            direction: edge
                .undirected
                .map_or(0, |undirected| 1 + u32::from(undirected)),
        })
    }

    /// For a format whose one value has no name.
    pub fn has_unnamed_values(&mut self) {
        self.weights = Some(EXACT);
    }

    /// The attribute that gives every node a label of its own, if the keys only count the nodes.
    fn naming(&self, records: &Records) -> Result<Option<Naming>> {
        let nodes = self.nodes.filled();
        let number = |node| self.keys.text(node).trim_start_matches('n').parse();
        let is_serial = |node| number(node).is_ok_and(|key: usize| key <= 2 * nodes.len() + 10);
        if !(0..nodes.len() as u32).all(is_serial) {
            return Ok(None);
        }
        let mut fault = None;
        let mut namings = [Naming::Label, Naming::Name];
        namings.rotate_left(self.is_from_igraph.into());
        for naming in namings {
            let labels = nodes.iter().map(|node| node.labels[naming as usize]);
            let mut seen = Bits::new(self.labels.len(), &records.ctx.memory, "the labels")?;
            match (labels.clone()).position(|label| label == NO_LABEL || !seen.insert(label)) {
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
            let cause = format!("an edge names the node {key}, which is not declared");
            return Err(records.file_error(cause));
        } else if let (Some(wanted), None) = (&records.options.weights, self.weights) {
            let known = Vec::from_iter(self.attributes.iter().map(|name| quote(name))).join(", ");
            let known = if known.is_empty() { "none" } else { &known };
            let fact = format!("{WEIGHTS} {} is not an attribute", quote(wanted));
            return Err(records.file_error(format!("{fact} of its edges, which have {known}")));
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
        let other = (self.attributes.iter()).find(|name| plain_name(name) != "weight");
        if let (Some(other), None) = (other, self.weights) {
            records.notice(&format!(
                "edge attributes such as {} are ignored; {} reads one as probabilities",
                quote(other),
                setting("--weights NAME")
            ));
        }
        let place = self.weights.unwrap_or(EXACT);
        for edge in self.edges.drain() {
            let edge = edge?;
            records.position = edge.line.into();
            if edge.ends.contains(&NO_NODE) {
                records.tally.missing += 1;
                continue;
            }
            let value = Some(edge.values[place]).filter(|value| !value.is_nan());
            let (ends, value) = (edge.ends, value.or(self.default_values[place]));
            let undirected = [self.undirected, false, true][edge.direction as usize];
            records.edge(ends.map(|end| Id::Text(id(end))), value, undirected)?;
        }
        Ok(())
    }
}
