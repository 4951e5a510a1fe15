//! The graph file: its format, its checks, and views of it.
//!
//! The arcs are in reverse CSR form (compressed sparse rows): for each node, the sorted sources of
//! its in-arcs, since RR sets grow against the arcs. Opening checks only the header, so any later
//! read may meet damage, and must then give an error. `docs/file-formats.md` is the specification.

mod arcs;
pub(crate) mod format;
mod ids;
pub(crate) mod names;
mod verify;
mod weights;

use std::fmt::Display;
use std::path::Path;

use bytemuck::Pod;

pub(crate) use arcs::{Arcs, InArcs, ListReader, ResidentArcs};
use format::{Header, Section};
pub(crate) use ids::{IdIndex, MAX_ID_BYTES, NUMBERED_IDS, name_at, small_number};
pub(crate) use weights::{PartWriter, WeightWriter, Written};

use crate::error::{Error, ErrorKind, Result};
use crate::sys::{Context, DiskFile, Resources, View, WordReader};

/// An open graph file. Opening reads only its header.
#[derive(Debug)]
pub struct Graph {
    pub(crate) file: DiskFile,
    pub(crate) header: Header,
    /// Holds the weights in place of `file`, once they have been scaled.
    weights: Option<DiskFile>,
}

/// What a graph file says of itself.
#[derive(Clone, Debug, serde::Serialize)]
#[non_exhaustive]
pub struct GraphInfo {
    /// The number of nodes.
    pub nodes: u64,
    /// The number of arcs, without self-loops and repeats.
    pub arcs: u64,
    /// The version of the file format.
    pub format_version: u32,
    /// The size of the file.
    pub bytes: u64,
    /// The most arcs into one node.
    pub max_in_degree: u32,
    /// The most arcs out of one node.
    pub max_followers: u32,
    /// Self-loops that were dropped.
    pub self_loops: u64,
    /// Repeated arcs that were merged.
    pub duplicates: u64,
    /// Whether each edge was stored in both directions.
    pub undirected: bool,
    /// Whether each arc was turned around.
    pub reversed: bool,
    /// Whether arcs carry weights.
    pub weighted: bool,
    /// Whether weights were divided by each target's total.
    pub normalized: bool,
    /// What the weights were learned from, if they were.
    pub learned: Option<LearnedFrom>,
}

/// The log from which a graph's weights were learned.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize)]
#[non_exhaustive]
pub struct LearnedFrom {
    /// The actions that were used.
    pub actions: u64,
    /// The items that they were on.
    pub items: u64,
    /// Whether learning gave a warning that the weights may mislead.
    pub warned: bool,
}

impl Graph {
    /// Opens a file that [`prepare`](crate::prepare) wrote.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        Self::from_file(DiskFile::open(path.as_ref())?)
    }

    pub(crate) fn from_file(file: DiskFile) -> Result<Self> {
        let header = Header::read(&file)?;
        Ok(Self {
            file,
            header,
            weights: None,
        })
    }

    /// Counts, degrees, and how the file was prepared.
    pub fn info(&self) -> GraphInfo {
        let header = &self.header;
        GraphInfo {
            nodes: header.nodes,
            arcs: header.arcs,
            format_version: header.version,
            bytes: header.file_bytes,
            max_in_degree: header.max_in_degree,
            max_followers: header.max_followers,
            self_loops: header.self_loops,
            duplicates: header.duplicates,
            undirected: header.has(format::UNDIRECTED),
            reversed: header.has(format::REVERSED),
            weighted: header.has(format::WEIGHTED),
            normalized: header.has(format::NORMALIZED),
            learned: header.has(format::LEARNED).then_some(LearnedFrom {
                actions: header.log_actions,
                items: header.log_items,
                warned: header.has(format::WARNED),
            }),
        }
    }

    /// Checks every byte of the file.
    pub fn verify(&self, resources: &Resources) -> Result<()> {
        verify::verify(self, &Context::new(resources)?)
    }

    pub(crate) fn nodes(&self) -> usize {
        self.header.nodes as usize
    }

    fn file_of(&self, section: Section) -> &DiskFile {
        let weights = self
            .weights
            .as_ref()
            .filter(|_| Section::OF_WEIGHTS.contains(&section));
        weights.unwrap_or(&self.file)
    }

    pub(crate) fn view<T: Pod + Send + Sync>(
        &self,
        section: Section,
        ctx: &Context,
    ) -> Result<View<T>> {
        let entry = self.header.section(section);
        ctx.view(
            self.file_of(section),
            entry.offset,
            entry.bytes as usize / size_of::<T>(),
            "the graph",
        )
    }

    /// Reads a section from item `first` on.
    pub(crate) fn reader<T: Pod>(&self, section: Section, first: u32) -> WordReader<'_, T> {
        let entry = self.header.section(section);
        let size = size_of::<T>() as u64;
        let first = u64::from(first);
        WordReader::new(
            self.file_of(section),
            entry.offset + first * size,
            (entry.bytes / size).saturating_sub(first),
        )
    }

    pub(crate) fn damaged(&self, cause: impl Display) -> Error {
        damaged(&self.file, cause)
    }

    pub(crate) fn bad_arcs(&self) -> Error {
        self.damaged("an arc or a weight is out of range")
    }
}

fn damaged(file: &DiskFile, cause: impl Display) -> Error {
    let message = format!("{} is damaged: {cause}; run bim-prep again", file.name());
    Error::new(ErrorKind::Damaged, message)
}

/// Whether `path` is a regular file that starts as a graph file does.
pub fn is_graph_file(path: &Path) -> bool {
    let mut magic = [0; 8];
    path.is_file()
        && DiskFile::open(path).is_ok_and(|file| file.read_at(&mut magic, 0).is_ok())
        && magic == format::MAGIC
}
