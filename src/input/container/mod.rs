//! From a path to the content inside it: through compression, archives, folders and workbooks.
//!
//! Containers are known by their first bytes, not by their names, and each is read once from start
//! to end unless its index is at its end. Nothing is written to disk.

mod archive;
mod decompress;
mod magic;
mod members;
mod peek;
mod source;
#[cfg(feature = "xlsx")]
mod workbook;

use std::path::Path;

use magic::Binary;
pub(super) use peek::{Checked, Counter, Peekable, worded};
pub(super) use source::SAMPLE_BYTES;
pub(crate) use source::Source;
#[cfg(feature = "parquet")]
pub(super) use source::Whole;

use crate::error::{Error, Result, setting};
use crate::sys::Context;

/// What a file is opened for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Purpose {
    Graph,
    Nodes,
    Costs,
    Benefits,
    Seeds,
}

impl Purpose {
    fn noun(self) -> &'static str {
        match self {
            Self::Graph => "graph",
            Self::Nodes => "node list",
            Self::Costs => "cost list",
            Self::Benefits => "benefit list",
            Self::Seeds => "seed list",
        }
    }

    /// Words by which the right sheet of a workbook is known.
    #[cfg(feature = "xlsx")]
    fn sheet_words(self) -> &'static [&'static str] {
        match self {
            Self::Graph => &["edge", "arcs", "link", "follow"],
            Self::Nodes => &["node", "user", "vertices"],
            Self::Costs => &["cost", "price", "fee"],
            Self::Benefits => &["benefit", "worth"],
            Self::Seeds => &["seed"],
        }
    }
}

pub(super) enum Content<'a> {
    /// UTF-8, or an 8-bit encoding.
    Text(Source<'a>),
    Parquet(Source<'a>),
    /// The bit stream, and the text of its `.properties` file.
    WebGraph(Source<'a>, String),
    /// Only as the member of an archive.
    Workbook(Source<'a>),
    /// The error says what it is.
    Unreadable(Error),
}

/// Takes what is found at a path.
pub(super) trait Visitor {
    /// `is_part` is true of each of several files that hold one table.
    fn content(&mut self, content: Content, is_part: bool) -> Result<()>;

    /// The list of all nodes that comes with a graph in an archive.
    fn node_list(&mut self, _source: Source) -> Result<()> {
        Ok(())
    }

    /// A `.properties` file that comes with a graph, before or after it.
    fn properties(&mut self, _name: &str, _text: &str) {}
}

pub(super) struct Opener<'a> {
    pub purpose: Purpose,
    /// The member of an archive, or the sheet of a workbook, that the user asked for.
    pub member: Option<&'a str>,
    pub ctx: &'a Context,
}

/// The error for a format whose reader is not in this build.
#[cfg(not(all(feature = "parquet", feature = "webgraph", feature = "xlsx")))]
pub(super) fn not_built(name: &str, what: &str, feature: &str) -> Error {
    Error::input(format!(
        "{name} is {what}, and this build of bim has no reader for it; install the Python package, \
         which has, or build with cargo's `--features {feature}` (`all-formats` adds every reader)"
    ))
}

impl Opener<'_> {
    pub fn open(&self, path: &Path, visitor: &mut dyn Visitor) -> Result<()> {
        if path.is_dir() {
            return self.walk_folder(path, visitor);
        } else if let Some(content) = self.webgraph(path)? {
            return visitor.content(content, false);
        }
        let mut source = Source::open(path, self.ctx)?.decompress(&self.ctx.memory)?;
        match magic::binary(source.sample()?) {
            Some(Binary::Tar) => self.walk_tar(source, visitor),
            Some(Binary::Zip) => self.open_zip(source, false, visitor),
            _ if self.member.is_some() => Err(source.error(format!(
                "{} is for an archive, a folder or a workbook, and this is none",
                setting("--member")
            ))),
            _ => {
                self.sibling_properties(path, visitor);
                visitor.content(self.identify_member(source)?, false)
            }
        }
    }

    /// Gives `read` the text at `path`.
    pub fn open_text(
        purpose: Purpose,
        path: &Path,
        ctx: &Context,
        read: impl FnMut(Source) -> Result<()>,
    ) -> Result<()> {
        struct TextOnly<'a, F>(&'a Opener<'a>, F);
        impl<F: FnMut(Source) -> Result<()>> Visitor for TextOnly<'_, F> {
            fn content(&mut self, content: Content, _is_part: bool) -> Result<()> {
                match content {
                    Content::Text(source) => (self.1)(source),
                    Content::Workbook(source) => self.0.open_workbook(source, self),
                    Content::Unreadable(error) => Err(error),
                    Content::Parquet(source) | Content::WebGraph(source, _) => {
                        Err(source.error(format!(
                            "only graphs are read from Parquet; save the {} as CSV",
                            self.0.purpose.noun()
                        )))
                    }
                }
            }
        }
        let opener = Opener {
            purpose,
            member: None,
            ctx,
        };
        opener.open(path, &mut TextOnly(&opener, read))
    }

    /// Reads a [`Content::Workbook`].
    pub fn open_workbook(&self, source: Source, visitor: &mut dyn Visitor) -> Result<()> {
        Opener {
            member: None,
            ..*self
        }
        .open_zip(source, true, visitor)
    }

    fn open_zip(&self, source: Source, is_member: bool, visitor: &mut dyn Visitor) -> Result<()> {
        let name = source.name.clone();
        let whole = source.into_whole(self.ctx)?;
        let (mut zip, _index) = archive::open_zip(&name, &whole, self.ctx)?;
        let has = |part| zip.index_for_name(part).is_some();
        let foreign = if has("xl/workbook.xml") {
            #[cfg(feature = "xlsx")]
            return self.read_workbook(&name, &whole, &mut zip, visitor);
            #[cfg(not(feature = "xlsx"))]
            return Err(not_built(&name, "an Excel workbook", "xlsx"));
        } else if has("xl/workbook.bin") || has("content.xml") || has("Index/Document.iwa") {
            "a workbook of another kind than .xlsx; save it as .xlsx or as CSV"
        } else if zip.file_names_raw().any(|part| part.ends_with(b".npy")) {
            "a NumPy or SciPy .npz file; write it with `numpy.savetxt` or `scipy.io.mmwrite`"
        } else if is_member {
            "an archive inside an archive; unpack the outer one first"
        } else {
            return self.walk_zip(&name, &whole, &mut zip, visitor);
        };
        Err(Error::input(format!("{name} is {foreign}")))
    }

    /// Tells what decompressed bytes are, where they may not be another archive.
    fn identify_member<'s>(&self, mut source: Source<'s>) -> Result<Content<'s>> {
        let what = match magic::binary(source.sample()?) {
            None => return Ok(Content::Text(source.transcode()?)),
            Some(Binary::Parquet) => return Ok(Content::Parquet(source)),
            Some(Binary::Zip) if source.extension() == "xlsx" => {
                return Ok(Content::Workbook(source));
            }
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
        Ok(Content::Unreadable(Error::input(format!(
            "{} is {what}",
            source.name
        ))))
    }

    /// The WebGraph whose `.graph` file, `.properties` file or base name is `path`.
    fn webgraph(&self, path: &Path) -> Result<Option<Content<'static>>> {
        let base = match path.extension().and_then(|extension| extension.to_str()) {
            _ if self.purpose != Purpose::Graph => return Ok(None),
            Some("graph" | "properties") => path.with_extension(""),
            _ if path.exists() => return Ok(None),
            _ => path.to_owned(),
        };
        let graph = base.with_added_extension("graph");
        match read_properties(&base.with_added_extension("properties")) {
            Some(properties) if properties.contains("graphclass") => Ok(Some(Content::WebGraph(
                Source::open(&graph, self.ctx)?,
                properties,
            ))),
            _ => Ok(None),
        }
    }

    /// Graphalytics gives the direction of `NAME.e` in `NAME.properties`.
    fn sibling_properties(&self, path: &Path, visitor: &mut dyn Visitor) {
        let sibling = path.with_extension("properties");
        if path.extension().is_some_and(|extension| extension == "e")
            && let Some(text) = read_properties(&sibling)
        {
            visitor.properties(&sibling.display().to_string(), &text);
        }
    }
}

fn read_properties(path: &Path) -> Option<String> {
    path.metadata()
        .ok()
        .filter(|metadata| metadata.is_file() && metadata.len() < 1 << 20)?;
    Some(String::from_utf8_lossy(&std::fs::read(path).ok()?).into_owned())
}

/// The keys and values of a Java `.properties` file.
pub(super) fn properties(text: &str) -> impl Iterator<Item = (&str, &str)> {
    let settings = text
        .lines()
        .filter(|line| !line.trim_start().starts_with(['#', '!']));
    settings
        .filter_map(|line| line.split_once(['=', ':']))
        .map(|(key, value)| (key.trim(), value.trim()))
}
