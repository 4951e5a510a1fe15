//! From a path to the content inside it: through compression, archives, folders and workbooks.
//!
//! Containers are known by their first bytes, not by their names, and each is read once from start
//! to end unless its index is at its end. Nothing is written to disk.

mod archive;
mod content;
mod decompress;
mod magic;
mod members;
mod partitions;
mod peek;
mod source;
#[cfg(feature = "xlsx")]
mod workbook;

use std::path::Path;

#[cfg(not(all(feature = "parquet", feature = "webgraph", feature = "xlsx")))]
pub(super) use content::not_built;
pub(super) use content::{Content, Opener, Purpose, Visitor};
use content::{Member, identify};
use magic::Binary;
pub(super) use peek::{Checked, Counter, Peekable, worded};
#[cfg(feature = "parquet")]
pub(super) use source::Whole;
pub(super) use source::{SAMPLE_BYTES, Source};

use super::flags::*;
use crate::error::{Error, Result};

impl Opener<'_> {
    pub fn open(&self, path: &Path, visitor: &mut dyn Visitor) -> Result<()> {
        if path.is_dir() {
            return self.walk_folder(path, &mut |member| self.deliver(member, visitor));
        } else if let Some(content) = self.webgraph(path)? {
            return visitor.content(content);
        }
        let mut source = Source::open(path, self.ctx)?.decompress(&self.ctx.memory)?;
        match magic::binary(source.sample()?) {
            Some(Binary::Tar) => self.walk_tar(source, &mut |member| self.deliver(member, visitor)),
            Some(Binary::Zip) => self.open_zip(source, false, visitor),
            _ if self.member.is_some() => Err(source.error(format!(
                "{MEMBER} is for an archive, a folder or a workbook, and this is none"
            ))),
            _ => {
                self.sibling_properties(path, visitor)?;
                if partitions::is_named_as_part(&source.file_name) {
                    source.partition = Some(partitions::columns(&path.to_string_lossy()));
                }
                self.deliver(identify(source)?, visitor)
            }
        }
    }

    fn deliver(&self, found: Member, visitor: &mut dyn Visitor) -> Result<()> {
        let member = None;
        match found {
            Member::Content(content) => visitor.content(content),
            Member::Workbook(source) => Opener { member, ..*self }.open_zip(source, true, visitor),
            Member::NodeList(source) => visitor.node_list(source),
            Member::Properties(name, text) => visitor.properties(name, text),
            Member::Unreadable(error) => Err(error),
        }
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
            return self.walk_zip(&name, &whole, &mut zip, &mut |member| {
                self.deliver(member, visitor)
            });
        };
        Err(Error::input(format!("{name} is {foreign}")))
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
    fn sibling_properties(&self, path: &Path, visitor: &mut dyn Visitor) -> Result<()> {
        let sibling = path.with_extension("properties");
        if path.extension().is_some_and(|extension| extension == "e")
            && let Some(text) = read_properties(&sibling)
        {
            visitor.properties(&sibling.display().to_string(), &text)?;
        }
        Ok(())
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
