//! The graph formats that are not tables of independent lines. Each is parsed on one thread.
//!
//! A parser holds its file to the counts that it declares, and takes memory only for what it has
//! read, never for what a header claims.

mod detect;
mod dimacs;
mod gexf;
mod gml;
mod graphml;
mod konect;
mod labelled;
mod ligra;
mod lines;
mod matrix;
mod metis;
mod pajek;
#[cfg(feature = "webgraph")]
mod webgraph;
mod xml;

pub(super) use detect::{Detected, detect, looks_like_data};
pub(super) use konect::Konect;
pub(super) use matrix::not_square;
#[cfg(feature = "webgraph")]
pub(super) use webgraph::read_webgraph;

use super::container::Source;
use super::options::{Format, Header, ReadOptions};
use super::records::Records;
use crate::error::Result;

type Parser = fn(Source, &mut Records) -> Result<()>;

/// The parser for a text of `format`, or `None` if the text is a table.
pub(super) fn parser(
    format: Format,
    source: &mut Source,
    options: &ReadOptions,
) -> Result<Option<Parser>> {
    let may_be_konect = options.header == Header::Auto && options.source.is_none();
    Ok(Some(match format {
        Format::Metis => metis::read,
        Format::Dimacs => dimacs::read,
        Format::Ligra => ligra::read,
        Format::Matrix => matrix::read,
        Format::Pajek => pajek::read,
        Format::Gml => gml::read,
        Format::GraphMl => graphml::read,
        Format::Gexf => gexf::read,
        Format::MatrixMarket if matrix::is_array(source.sample()?) => matrix::read_array,
        Format::Auto | Format::Edges if may_be_konect && konect::is_dynamic(source.sample()?) => {
            konect::read_events
        }
        _ => return Ok(None),
    }))
}

#[cfg(not(feature = "webgraph"))]
pub(super) fn read_webgraph(_: &mut super::reader::Reader, source: Source, _: &str) -> Result<()> {
    let what = Format::WebGraph.noun();
    Err(super::container::not_built(&source.name, what, "webgraph"))
}
