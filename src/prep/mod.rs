//! Records to a graph file, by external sort.
//!
//! Arcs are sorted under provisional ids whose order is already the final one, so the input is
//! read once and nothing is rewritten when the nodes get their numbers. `ingest` fills `runs`,
//! `merge` sorts them into `pieces`, and `writer` lays those out.
//!
//! The same input gives the same bytes, whatever the threads and the memory limit.

mod arrays;
mod ingest;
mod key;
mod memory;
mod merge;
mod nodes;
mod pieces;
mod runs;
mod sort;
mod survey;
#[cfg(test)]
mod tests;
mod writer;

use std::path::Path;
use std::sync::Arc;

use crate::error::{Error, ErrorKind, Result};
use crate::graph::{Graph, NUMBERED_IDS, format, is_graph_file};
use crate::input::{
    ArcSink, CHUNK_BYTES, EdgeFrame, ReadOptions, Reader, Summary, read_graph, text_bytes,
};
use crate::sys::{Context, DiskFile, Output, Pages, RankedBits, Resources, WriteBehind};
pub use arrays::ArcOptions;
use ingest::{Ingest, Ingested};
use key::Key;
use memory::{RUN_PARTS, least_bytes, merging_bytes};
use nodes::Numbering;
use pieces::{FollowerCounts, Piece};
use runs::{RunBuffer, Runs};
use writer::{ArcWriter, GraphWriter, WeightScratch};

/// What [`prepare`] made of its input.
#[derive(Clone, Debug, serde::Serialize)]
#[non_exhaustive]
pub struct Prepared {
    /// The number of nodes.
    pub nodes: u64,
    /// The number of arcs stored.
    pub arcs: u64,
    /// Self-loops that were dropped.
    pub self_loops: u64,
    /// Repeated arcs that were merged.
    pub duplicates: u64,
    /// Blank lines, comments, titles and headers.
    pub skipped_lines: u64,
    /// The size of the graph file.
    pub bytes: u64,
    /// Bytes of sorted runs that went to scratch.
    pub spilled_bytes: u64,
    /// Whether edges were stored in both directions.
    pub undirected: bool,
    /// How the first record was read: the id that influences, and the id that is influenced.
    pub first_arc: Option<[String; 2]>,
    /// The names of the columns that hold those two, if a header gave them.
    pub id_columns: Option<[String; 2]>,
}

/// Turns the files of a graph into a graph file at `output`.
///
/// An input may be an archive or a folder, and the path `-` is standard input.
pub fn prepare(
    inputs: &[impl AsRef<Path>],
    output: impl AsRef<Path>,
    options: &ReadOptions,
    resources: &Resources,
) -> Result<Prepared> {
    let inputs: Vec<&Path> = inputs.iter().map(AsRef::as_ref).collect();
    prepare_at(output.as_ref(), Input::files(&inputs), options, resources)
}

impl Graph {
    /// Prepares an edge list into a scratch file, which lasts as long as the graph.
    pub fn from_edge_list(
        path: impl AsRef<Path>,
        options: &ReadOptions,
        resources: &Resources,
    ) -> Result<Self> {
        prepare_in_scratch(Input::files(&[path.as_ref()]), options, resources)
            .map(|(graph, _)| graph)
    }
}

#[derive(Clone, Copy)]
enum Input<'a> {
    Files {
        paths: &'a [&'a Path],
        chunk_bytes: usize,
    },
    Frame(&'a EdgeFrame<'a>),
}

impl<'a> Input<'a> {
    fn files(paths: &'a [&'a Path]) -> Self {
        Self::Files {
            paths,
            chunk_bytes: CHUNK_BYTES,
        }
    }

    fn paths(self, options: &'a ReadOptions) -> Vec<&'a Path> {
        match self {
            Self::Files { paths, .. } => paths
                .iter()
                .copied()
                .chain(options.nodes.as_deref())
                .collect(),
            Self::Frame(_) => Vec::new(),
        }
    }
}

fn prepare_at(
    output: &Path,
    input: Input,
    options: &ReadOptions,
    resources: &Resources,
) -> Result<Prepared> {
    let mut inputs = input.paths(options);
    if inputs.iter().any(|input| may_read_too(input, output)) {
        inputs.push(output);
    }
    let (output, file) = Output::create_seekable(output, &inputs)?;
    let job = Job {
        input,
        options,
        file: &file,
        durable: true,
    };
    let prepared = job.run(resources)?;
    Output::commit(vec![output])?;
    Ok(prepared)
}

/// Whether `file` may be read along with `input`: in that folder, or as the other half of a WebGraph.
fn may_read_too(input: &Path, file: &Path) -> bool {
    let Ok(file) = file.canonicalize() else {
        return false;
    };
    let is_half = input
        .extension()
        .is_some_and(|half| half == "graph" || half == "properties");
    let base = if is_half {
        input.with_extension("")
    } else {
        input.into()
    };
    let halves = ["graph", "properties"].map(|half| base.with_added_extension(half));
    let mut read = halves.iter().map(AsRef::as_ref).chain([input]);
    let has_file = |path: &Path| path.canonicalize().is_ok_and(|path| file.starts_with(path));
    read.any(has_file) && !is_graph_file(&file)
}

fn prepare_in_scratch(
    input: Input,
    options: &ReadOptions,
    resources: &Resources,
) -> Result<(Graph, Prepared)> {
    let file = DiskFile::scratch(&resources.scratch_dir())?;
    let job = Job {
        input,
        options,
        file: &file,
        durable: false,
    };
    let prepared = job.run(resources)?;
    Ok((Graph::from_file(file)?, prepared))
}

struct Job<'a> {
    input: Input<'a>,
    options: &'a ReadOptions,
    file: &'a DiskFile,
    durable: bool,
}

impl Job<'_> {
    fn run(&self, resources: &Resources) -> Result<Prepared> {
        self.options.check()?;
        // A WebGraph may be given by its base name.
        let is_found =
            |path: &Path| path == Path::new("-") || path.with_added_extension("graph").is_file();
        for input in self
            .input
            .paths(self.options)
            .into_iter()
            .filter(|path| !is_found(path))
        {
            input
                .metadata()
                .map_err(|cause| Error::io("open", input.display(), cause))?;
        }
        let ctx = Arc::new(Context::new(resources)?);
        if !self.durable {
            ctx.warn_of_scratch();
        }
        match self.options.is_weighted() {
            true => self.run_or_refuse::<u128>(resources, &ctx),
            false => self.run_or_refuse::<u64>(resources, &ctx),
        }
    }

    fn run_or_refuse<K: Key>(&self, resources: &Resources, ctx: &Arc<Context>) -> Result<Prepared> {
        self.run_with::<K>(ctx).map_err(|error| match error.kind() {
            ErrorKind::Memory => self.refusal::<K>(error, resources, ctx),
            _ => error,
        })
    }

    fn run_with<K: Key>(&self, ctx: &Arc<Context>) -> Result<Prepared> {
        let runs = Runs::<K>::new(ctx);
        let mut numbers = Pages::<u64>::reserved(NUMBERED_IDS as usize / 64, &ctx.memory, "ids")?;
        let (summary, seen) = self.read(&runs, &mut numbers, ctx)?;
        let names = seen.names;
        let words = seen.largest_number as usize / 64 + 1;
        let numbers = RankedBits::new(numbers, words, &ctx.memory)?;
        let numbering = Numbering::new(numbers, seen.largest_number, names.len());
        if numbering.nodes() == 0 {
            return Err(Error::input("the input has no edges and no nodes"));
        }
        // A program's own objects are distinct however alike they print.
        if let Input::Files { .. } = self.input {
            numbering.check_spellings(&names, ctx)?;
        }

        let _buffers = ctx
            .memory
            .lease(writer::BUFFER_BYTES, "writing the graph")?;
        let mut graph = GraphWriter::new(self.file, self.durable, numbering.nodes());
        let flags = [
            (summary.undirected, format::UNDIRECTED),
            (summary.reversed, format::REVERSED),
            (K::WEIGHTED, format::WEIGHTED),
            (self.options.normalize, format::NORMALIZED),
        ];
        graph.header.flags = flags
            .iter()
            .filter(|(set, _)| *set)
            .map(|(_, flag)| flag)
            .sum();
        graph.header.self_loops = seen.self_loops;
        graph.write_ids(numbering.numeric_ids(), &names)?;
        drop(names);

        let merging = numbering.nodes() as u64 * 4 + merging_bytes::<K>(ctx.threads as u64);
        drop(ctx.memory.lease(merging, "this many nodes")?);
        let scratch = K::WEIGHTED
            .then(|| WeightScratch::create(ctx))
            .transpose()?;
        let total = runs.len();
        let mut counts = FollowerCounts::new(numbering.nodes(), total, ctx)?;
        let followers = counts.share(ctx.threads);
        let behind = writer::write_behind(self.file, ctx)?;
        let mut writer = ArcWriter::new(graph, scratch.as_ref(), behind.as_ref())?;
        let consume = |piece: Piece<K>| {
            ctx.progress_in("arcs", "sorting and writing", writer.arcs_taken(), total);
            writer.take(piece, &followers)
        };
        merge::merge(
            &runs,
            ctx,
            |keys| numbering.renumber(keys),
            &followers,
            consume,
            || behind.as_ref().map_or(Ok(()), WriteBehind::write_if_free),
        )?;
        let header = writer.finish(&counts.sum(ctx))?;
        Ok(Prepared {
            nodes: header.nodes,
            arcs: header.arcs,
            self_loops: header.self_loops,
            duplicates: header.duplicates,
            skipped_lines: summary.skipped_lines,
            bytes: header.file_bytes,
            spilled_bytes: runs.spilled_bytes(),
            undirected: summary.undirected,
            first_arc: summary.first_arc,
            id_columns: summary.id_columns,
        })
    }

    fn read<K: Key>(
        &self,
        runs: &Runs<K>,
        numbers: &mut Pages<u64>,
        ctx: &Context,
    ) -> Result<(Summary, Ingested)> {
        let memory = &ctx.memory;
        let threads = ctx.threads as u64;
        // This takes only a moment, so that a limit that is far too small is refused before any work.
        drop(memory.lease(least_bytes::<K>(threads), "preparing a graph")?);
        let _text = memory.lease(text_bytes(threads), "reading text")?;
        let key_bytes = threads * RunBuffer::<K>::BYTES_PER_KEY;
        let most = (memory.available() / RUN_PARTS / key_bytes) as usize;
        let most = most.clamp(RunBuffer::<K>::LEAST_KEYS, 16 << 20);
        let ingest = Ingest::new(runs, numbers.atomic(), most, ctx)?;
        let summary = self.read_into(&ingest, ctx)?;
        Ok((summary, ingest.finish()?))
    }

    fn read_into(&self, sink: &dyn ArcSink, ctx: &Context) -> Result<Summary> {
        let mut reader = Reader {
            options: self.options,
            ctx,
            sink,
            summary: Summary::default(),
        };
        match self.input {
            Input::Frame(edges) => edges.read(&mut reader)?,
            Input::Files { paths, chunk_bytes } => read_graph(paths, chunk_bytes, &mut reader)?,
        }
        reader.finish()
    }
}
