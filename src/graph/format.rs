//! The header and section table of a graph file. `docs/file-formats.md` is the specification.

use bytemuck::{Pod, Zeroable};

use super::damaged;
use crate::error::{Error, Result};
use crate::sys::DiskFile;

pub(crate) const MAGIC: [u8; 8] = *b"\x89BIM\r\n\x1a\n";
pub(crate) const VERSION: u32 = 1;
pub(crate) const ALIGNMENT: u64 = 64;
pub(crate) const HEADER_BYTES: u64 = size_of::<Header>() as u64;
/// The samplers keep the top bit of a node number for themselves.
pub(crate) const MAX_NODES: u64 = (1 << 31) - 2;

pub(crate) const UNDIRECTED: u32 = 1;
pub(crate) const REVERSED: u32 = 2;
pub(crate) const WEIGHTED: u32 = 4;
pub(crate) const NORMALIZED: u32 = 8;
pub(crate) const LEARNED: u32 = 16;
/// Learning gave a warning.
pub(crate) const WARNED: u32 = 32;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Section {
    Offsets = 1,
    Sources = 2,
    Followers = 3,
    Numbers = 4,
    NameEnds = 5,
    NameBytes = 6,
    Weights = 7,
    WeightSummaries = 8,
}

impl Section {
    pub const OF_WEIGHTS: [Self; 2] = [Self::WeightSummaries, Self::Weights];
}

#[derive(Clone, Copy, Debug, Default, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct SectionEntry {
    pub kind: u32,
    pub checksum: u32,
    pub offset: u64,
    pub bytes: u64,
}

/// The largest and the sum of a node's in-weights.
#[derive(Clone, Copy, Debug, Default, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct WeightSummary {
    pub largest: f32,
    pub sum: f32,
}

#[derive(Clone, Copy, Debug, Default, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct Header {
    pub magic: [u8; 8],
    pub version: u32,
    pub checksum: u32,
    pub file_bytes: u64,
    pub nodes: u64,
    pub arcs: u64,
    pub self_loops: u64,
    pub duplicates: u64,
    pub flags: u32,
    pub max_in_degree: u32,
    pub max_followers: u32,
    /// The node with the largest sum of in-weights, and that sum.
    pub heaviest_node: u32,
    pub heaviest_sum: f64,
    /// The sum of all weights.
    pub total_weight: f64,
    /// What the weights were learned from.
    pub log_actions: u64,
    pub log_items: u64,
    pub reserved: [u64; 3],
    pub sections: [SectionEntry; 16],
}

impl Header {
    pub fn read(file: &DiskFile) -> Result<Self> {
        let size = file.size()?;
        let mut header = Self::default();
        let present = size.min(HEADER_BYTES) as usize;
        file.read_at(&mut bytemuck::bytes_of_mut(&mut header)[..present], 0)?;
        let name = file.name();
        if header.magic != MAGIC {
            let message = format!("{name} is not a bim graph file; make one with bim-prep");
            return Err(Error::input(message));
        }
        if size < HEADER_BYTES {
            return Err(damaged(file, "it ends within its header"));
        }
        if header.version != VERSION {
            return Err(Error::input(format!(
                "{name} has format version {}, and this bim reads version {VERSION}; \
                 upgrade bim, or run bim-prep again",
                header.version
            )));
        }
        if header.checksum != header.expected_checksum() {
            return Err(damaged(file, "the header fails its checksum"));
        }
        if header.file_bytes != size {
            let cause = format!("it has {size} bytes, not {}", header.file_bytes);
            return Err(damaged(file, cause));
        }
        if !header.is_consistent() {
            return Err(damaged(file, "its sections do not match its counts"));
        }
        Ok(header)
    }

    /// Ends the writing of a file whose sections are in place.
    pub fn write(mut self, file: &DiskFile) -> Result<Self> {
        self.checksum = self.expected_checksum();
        // The last section may be empty, and then nothing has been written that far.
        let sized = file.handle().set_len(self.file_bytes);
        sized.map_err(|cause| file.failed("write", cause))?;
        file.write_at(&[self], 0).map(|()| self)
    }

    pub fn expected_checksum(&self) -> u32 {
        crc32fast::hash(bytemuck::bytes_of(&Self {
            checksum: 0,
            ..*self
        }))
    }

    /// An absent section reads as an empty one.
    pub fn section(&self, section: Section) -> SectionEntry {
        let found = self
            .sections
            .iter()
            .find(|entry| entry.kind == section as u32);
        found.copied().unwrap_or_default()
    }

    pub fn has(&self, flag: u32) -> bool {
        self.flags & flag != 0
    }

    /// How many nodes have small numbers for ids. They come before the named ones.
    pub fn numbered_nodes(&self) -> u64 {
        self.section(Section::Numbers).bytes / 4
    }

    fn is_consistent(&self) -> bool {
        let in_file = |entry: &SectionEntry| {
            let end = entry.offset.checked_add(entry.bytes);
            entry.offset.is_multiple_of(ALIGNMENT) && end.is_some_and(|end| end <= self.file_bytes)
        };
        let nodes = self.nodes;
        let arcs = self.arcs;
        let numbered = self.numbered_nodes();
        let plausible = (1..=MAX_NODES).contains(&nodes)
            && arcs <= self.file_bytes / 4
            && numbered <= nodes
            && u64::from(self.heaviest_node.max(self.max_in_degree)) < nodes;
        if !plausible || !self.sections.iter().all(in_file) {
            return false;
        }
        let weighted = u64::from(self.has(WEIGHTED));
        let sizes = [
            (Section::Offsets, (nodes + 1) * 8),
            (Section::Sources, arcs * 4),
            (Section::Followers, nodes * 4),
            (Section::Numbers, numbered * 4),
            (Section::NameEnds, (nodes - numbered) * 8),
            (Section::Weights, weighted * arcs * 4),
            (Section::WeightSummaries, weighted * nodes * 8),
        ];
        sizes
            .iter()
            .all(|&(section, bytes)| self.section(section).bytes == bytes)
    }
}
