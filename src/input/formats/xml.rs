//! XML elements as a stream, by `quick-xml`, for GraphML and GEXF.
//!
//! Memory is bounded by the limits on a tag's length and on nesting. A document that defines
//! entities is refused, so nothing is ever expanded or fetched.

use std::io;

use quick_xml::events::{BytesStart, Event};

use super::labelled::{Labelled, OpenEdge};
use crate::error::{Error, Result, printable, quote};
use crate::graph::MAX_ID_BYTES;
use crate::input::container::{Checked, Counter, Peekable, Source, worded};
use crate::input::records::Records;
use crate::sys::MIB;

const MAX_DEPTH: usize = 64;
/// The longest tag, comment or run of text.
const MAX_EVENT_BYTES: u64 = MIB;
const MAX_NAME_BYTES: usize = 256;

pub(super) struct Tag<'a>(&'a BytesStart<'a>);

impl Tag<'_> {
    pub fn get(&self, name: &str, records: &Records) -> Result<Option<String>> {
        let found = self.0.try_get_attribute(name);
        let found = found.map_err(|cause| malformed(&cause, records))?;
        let value = found.map(|found| found.normalized_value(quick_xml::XmlVersion::Explicit1_0));
        let value = value.map(|value| value.map(Into::into)).transpose();
        value.map_err(|cause| malformed(&cause, records))
    }

    pub fn require(&self, name: &str, records: &Records) -> Result<String> {
        let element = || quote(self.0.name().0);
        let lacks = || records.error(format!("the element {} has no `{name}`", element()));
        self.get(name, records)?.ok_or_else(lacks)
    }

    /// The edge from its `source` to its `target`.
    pub fn edge(
        &self,
        graph: &mut Labelled,
        undirected: Option<bool>,
        records: &Records,
    ) -> Result<OpenEdge> {
        let mut end = |name| graph.node(&self.require(name, records)?, records);
        let (source, target) = (end("source")?, end("target")?);
        Ok(OpenEdge::between(source, target, undirected))
    }
}

/// Takes the elements of a document, by their names without a namespace.
pub(super) trait Handler {
    const ROOT: &'static str;

    fn open(&mut self, name: &str, tag: &Tag, records: &Records) -> Result<()>;
    /// `text` is the element's own, without that of the elements inside it.
    fn close(&mut self, name: &str, text: &str, records: &Records) -> Result<()>;
    fn comment(&mut self, _text: &str) {}
}

fn malformed(cause: &dyn std::fmt::Display, records: &Records) -> Error {
    let cause = printable(&String::from_iter(cause.to_string().chars().take(200)));
    records.error(format!("the XML is cut off or malformed ({cause})"))
}

pub(super) fn parse<H: Handler>(
    source: Source,
    handler: &mut H,
    records: &mut Records,
) -> Result<()> {
    let ctx = records.ctx;
    let file = records.file;
    let _buffers = ctx.memory.lease(3 * MAX_EVENT_BYTES, "reading XML")?;
    let event_bytes = Counter::default();
    let mut bytes_read = 0;
    let bounded = Checked(source.bytes, |read: io::Result<usize>| {
        ctx.check_stop()?;
        let len =
            read.map_err(|cause| worded(&cause, || Error::input(format!("{file}: {cause}"))))?;
        bytes_read += len as u64;
        ctx.progress_in("bytes", "reading", bytes_read, source.size);
        match event_bytes.add(len) > MAX_EVENT_BYTES {
            true => Err(Error::input(format!(
                "{file}: a tag or a text is longer than the limit of 1 MiB"
            ))),
            false => Ok(len),
        }
    });
    let mut reader = quick_xml::Reader::from_reader(Peekable::new(bounded));
    reader.config_mut().expand_empty_elements = true;
    let mut buffer = Vec::new();
    let mut text = String::new();
    // The text so far of each element that is open around this one.
    let mut outer = Vec::new();
    let mut has_root = false;
    records.position = 1;
    loop {
        buffer.clear();
        event_bytes.set(text.len() as u64);
        let event = reader
            .read_event_into(&mut buffer)
            .map_err(|cause| match &cause {
                quick_xml::Error::Io(inner) => worded(inner, || malformed(&cause, records)),
                _ => malformed(&cause, records),
            })?;
        match event {
            Event::Start(tag) => {
                let name = tag.local_name().into_inner();
                let own = text.trim();
                outer.push(own[..own.ceil_char_boundary(MAX_ID_BYTES + 1)].to_owned());
                let depth = outer.len();
                if depth == 1 && (name != H::ROOT || std::mem::replace(&mut has_root, true)) {
                    return Err(
                        records.unexpected(Some(name), &format!("one `{}` element", H::ROOT))
                    );
                } else if depth > MAX_DEPTH || tag.name().0.len() > MAX_NAME_BYTES {
                    return records.refuse(format!("elements nest deeper than the limit of {MAX_DEPTH}, or have too long a name"));
                }
                handler.open(name, &Tag(&tag), records)?;
                text.clear();
            }
            Event::End(tag) => {
                handler.close(tag.local_name().into_inner(), &text, records)?;
                text = outer.pop().unwrap_or_default();
            }
            Event::Text(part) => text.push_str(&part.xml10_content()),
            Event::CData(part) => text.push_str(&part.xml10_content()),
            Event::GeneralRef(name) => {
                let reference = format!("&{};", name.xml10_content());
                text.push_str(
                    &quick_xml::escape::unescape(&reference)
                        .map_err(|cause| malformed(&cause, records))?,
                );
            }
            Event::Comment(comment) => handler.comment(&comment.xml10_content()),
            Event::DocType(declaration) if declaration.xml10_content().contains("<!ENTITY") => {
                return records.refuse(
                    "the XML defines entities, which bim does not expand; save it without them",
                );
            }
            Event::Eof if !outer.is_empty() || !has_root => {
                return Err(malformed(&format!("`{}` is not closed", H::ROOT), records));
            }
            Event::Eof => return Ok(()),
            _ => {}
        }
        records.position += memchr::memchr_iter(b'\n', &buffer).count() as u64;
    }
}
