//! What the user may say of a graph's files, where their content does not tell.

use std::path::PathBuf;
use std::str::FromStr;

use crate::error::{Error, Result, quote, setting};

/// How a graph's file is laid out.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Format {
    /// Told from the content. Adjacency lists and matrices are never guessed.
    #[default]
    Auto,
    /// An arc per line, with any number of further columns.
    Edges,
    /// Matrix Market, as coordinates or as an array.
    MatrixMarket,
    /// `u v1 v2 …`, where u influences each v.
    Adjacency,
    /// `N M`, then `v k` and k pairs `u flag`, where u influences v.
    Weibo,
    /// `n m`, then the neighbours of node i on line i.
    Metis,
    /// `p sp n m` with `a u v w` lines, or `p edge n m` with `e u v` lines.
    Dimacs,
    /// Ligra's `AdjacencyGraph` text: offsets, then targets.
    Ligra,
    /// A square table in which a row influences the columns where it is not 0.
    Matrix,
    /// Pajek's `.net`.
    Pajek,
    /// The Graph Modelling Language.
    Gml,
    /// GraphML.
    GraphMl,
    /// Gephi's GEXF.
    Gexf,
    /// A `.graph` file with its `.properties`. Needs the cargo feature `webgraph`.
    WebGraph,
    /// A table of edges in Parquet. Needs the cargo feature `parquet`.
    Parquet,
    /// A sheet of edges in an Excel workbook. Needs the cargo feature `xlsx`.
    Xlsx,
}

impl Format {
    /// Each format, with the name that [`FromStr`] takes.
    #[doc(hidden)]
    pub const NAMES: [(&str, Self); 16] = [
        ("auto", Self::Auto),
        ("edges", Self::Edges),
        ("mtx", Self::MatrixMarket),
        ("adjacency", Self::Adjacency),
        ("weibo", Self::Weibo),
        ("metis", Self::Metis),
        ("dimacs", Self::Dimacs),
        ("ligra", Self::Ligra),
        ("matrix", Self::Matrix),
        ("pajek", Self::Pajek),
        ("gml", Self::Gml),
        ("graphml", Self::GraphMl),
        ("gexf", Self::Gexf),
        ("webgraph", Self::WebGraph),
        ("parquet", Self::Parquet),
        ("xlsx", Self::Xlsx),
    ];

    /// The flag that asks for this format.
    pub(super) fn flag(self) -> String {
        let entry = Self::NAMES.iter().find(|(_, format)| *format == self);
        setting(format!("--format {}", entry.map_or("", |(name, _)| name)))
    }

    /// What a message calls a file of this format.
    pub(super) fn noun(self) -> &'static str {
        match self {
            Self::Auto | Self::Edges => "an edge list",
            Self::MatrixMarket => "a Matrix Market file",
            Self::Adjacency => "an adjacency list",
            Self::Weibo => "a file in Weibo's format",
            Self::Metis => "a METIS file",
            Self::Dimacs => "a DIMACS file",
            Self::Ligra => "a Ligra file",
            Self::Matrix => "an adjacency matrix",
            Self::Pajek => "a Pajek file",
            Self::Gml => "a GML file",
            Self::GraphMl => "a GraphML file",
            Self::Gexf => "a GEXF file",
            Self::WebGraph => "a WebGraph file",
            Self::Parquet => "a Parquet file",
            Self::Xlsx => "an Excel workbook",
        }
    }
}

/// What the first line of an edge list is.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Header {
    /// Told from the content.
    #[default]
    Auto,
    /// The numbers of nodes and edges.
    Counts,
    /// Column names.
    Names,
    /// An edge like the others.
    None,
}

impl Header {
    /// Each kind of first line, with the name that [`FromStr`] takes.
    #[doc(hidden)]
    pub const NAMES: [(&str, Self); 4] = [
        ("auto", Self::Auto),
        ("counts", Self::Counts),
        ("names", Self::Names),
        ("none", Self::None),
    ];
}

fn by_name<T: Copy>(flag: &str, names: &[(&str, T)], wanted: &str) -> Result<T> {
    let entry = names
        .iter()
        .find(|(name, _)| name.eq_ignore_ascii_case(wanted));
    entry.map(|(_, value)| *value).ok_or_else(|| {
        let names: Vec<_> = names.iter().map(|(name, _)| *name).collect();
        Error::options(format!(
            "{} cannot be {}; it is one of {}",
            setting(flag),
            quote(wanted),
            names.join(", ")
        ))
    })
}

impl FromStr for Format {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        by_name("--format", &Self::NAMES, name)
    }
}

impl FromStr for Header {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        by_name("--header", &Self::NAMES, name)
    }
}

/// How to read a graph's files.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct ReadOptions {
    /// Store each edge in both directions.
    pub undirected: bool,
    /// Read `u v` as "v influences u". A header that says who follows whom overrules this.
    pub reverse: bool,
    /// The column that holds weights, by its number from 1 or its name, or the edge attribute.
    pub weights: Option<String>,
    /// Take the weights as counts, and divide them by each target's total. Without weights, each
    /// row counts once.
    pub normalize: bool,
    /// What the first line is.
    pub header: Header,
    /// How the file is laid out.
    pub format: Format,
    /// The column of who influences: its number from 1, or its name.
    pub source: Option<String>,
    /// The column of who is influenced: its number from 1, or its name.
    pub target: Option<String>,
    /// The file to read in an archive or a folder, or the sheet in a workbook.
    pub member: Option<String>,
    /// A list of ids that are nodes even if no edge names them.
    pub nodes: Option<PathBuf>,
    /// Count and skip the rows in which an id or the weight is empty, `NA`, `NULL` or the like.
    pub skip_missing: bool,
    /// Count and skip the edges whose weight or sign is negative. Their nodes stay.
    pub skip_negative: bool,
    /// Pairs of a column and a value. A row of a table is kept only if, in each column named here,
    /// it has one of that column's values, in any letter case.
    pub filters: Vec<(String, String)>,
}

impl ReadOptions {
    pub(crate) fn is_weighted(&self) -> bool {
        self.weights.is_some() || self.normalize
    }

    pub(crate) fn check(&self) -> Result<()> {
        let needs = |flag, other| {
            Err(Error::options(format!(
                "{} needs {}",
                setting(flag),
                setting(other)
            )))
        };
        match (&self.source, &self.target) {
            (Some(_), None) => needs("--source", "--target COLUMN"),
            (None, Some(_)) => needs("--target", "--source COLUMN"),
            _ => Ok(()),
        }
    }
}
