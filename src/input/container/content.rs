//! What is looked for in a container, and the kinds of content that may be found.

use super::magic::{self, Binary};
use super::source::Source;
use crate::error::{Error, Result};
use crate::sys::Context;

/// What a file is opened for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Purpose {
    Graph,
    Nodes,
    Costs,
    Benefits,
    Seeds,
    Groups,
    Log,
}

impl Purpose {
    pub fn noun(self) -> &'static str {
        match self {
            Self::Graph => "graph",
            Self::Nodes => "node list",
            Self::Costs => "cost list",
            Self::Benefits => "benefit list",
            Self::Seeds => "seed list",
            Self::Groups => "group list",
            Self::Log => "log",
        }
    }

    /// Words by which the right sheet of a workbook is known.
    #[cfg(feature = "xlsx")]
    pub fn sheet_words(self) -> &'static [&'static str] {
        match self {
            Self::Graph => &["edge", "arc", "link", "follow"],
            Self::Nodes => &["node", "user", "vertices"],
            Self::Costs => &["cost", "price", "pricing", "fee"],
            Self::Benefits => &["benefit", "worth"],
            Self::Seeds => &["seed"],
            Self::Groups => &["group", "segment", "member"],
            Self::Log => &["log", "action", "share", "event"],
        }
    }
}

pub enum Content<'a> {
    /// UTF-8, or an 8-bit encoding.
    Text(Source<'a>),
    Parquet(Source<'a>),
    /// The bit stream, and the text of its `.properties` file.
    WebGraph(Source<'a>, String),
}

/// What a member of an archive may be.
pub(super) enum Member<'a> {
    Content(Content<'a>),
    Workbook(Source<'a>),
    NodeList(Source<'a>),
    /// Its name and its text.
    Properties(&'a str, &'a str),
    /// The error says what it is.
    Unreadable(Error),
}

/// Takes the members of an archive that are to be read.
pub(super) type Deliver<'a> = &'a mut dyn FnMut(Member) -> Result<()>;

/// Takes what is found at a path.
pub trait Visitor {
    fn content(&mut self, content: Content) -> Result<()>;

    /// The list of all nodes that comes with a graph in an archive.
    fn node_list(&mut self, _source: Source) -> Result<()> {
        Ok(())
    }

    /// A `.properties` file that comes with a graph, before or after it.
    fn properties(&mut self, _name: &str, _text: &str) -> Result<()> {
        Ok(())
    }
}

pub struct Opener<'a> {
    pub purpose: Purpose,
    /// The member of an archive, or the sheet of a workbook, that the user asked for.
    pub member: Option<&'a str>,
    /// Whether a text may be a graph, where its name does not tell.
    pub is_graph: fn(&mut Source) -> Result<bool>,
    pub ctx: &'a Context,
}

impl<'a> Opener<'a> {
    pub fn new(purpose: Purpose, ctx: &'a Context) -> Self {
        Self {
            purpose,
            member: None,
            is_graph: |_| Ok(true),
            ctx,
        }
    }
}

/// Tells what decompressed bytes are, where they may not be another archive.
pub(super) fn identify(mut source: Source) -> Result<Member> {
    let what = match magic::binary(source.sample()?) {
        None => return Ok(Member::Content(Content::Text(source.transcode()?))),
        Some(Binary::Parquet) => return Ok(Member::Content(Content::Parquet(source))),
        Some(Binary::Zip) if source.extension() == "xlsx" => return Ok(Member::Workbook(source)),
        Some(Binary::Tar | Binary::Zip) => {
            "an archive inside an archive; unpack the outer one first".into()
        }
        Some(Binary::Foreign(what, way_out)) => format!("{what}; {way_out}"),
        Some(Binary::Unknown) if source.extension() == "graph" => {
            "binary data, perhaps WebGraph's; unpack it and put its .properties file beside it"
                .into()
        }
        Some(Binary::Unknown) => "binary data, not text".into(),
    };
    let message = format!("{} is {what}", source.name);
    Ok(Member::Unreadable(Error::input(message)))
}

/// The error for a format whose reader is not in this build.
#[cfg(not(all(feature = "parquet", feature = "webgraph", feature = "xlsx")))]
pub fn not_built(name: &str, what: &str, feature: &str) -> Error {
    Error::input(format!(
        "{name} is {what}, and this build of bim has no reader for it; install the Python package, \
         which has, or build with cargo's `--features {feature}` (`all-formats` adds every reader)"
    ))
}
