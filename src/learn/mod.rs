//! Probabilities for the independent cascade, from a log of who acted on which item and when.
//!
//! `actions` sorts the log, and `pairs` lists where both ends of an arc acted on one item. `fit` then makes
//! rounds of EM, in which `credit` shares out each action and `model` and `prior` pool what all users show.
//! Some items are held out at first, for `held_out` to score. docs/algorithm.md has the model.
//!
//! Invariant: the same actions give the same bytes, whatever their order, the threads and the memory limit.

mod actions;
mod course;
mod credit;
mod delays;
mod fit;
mod held_out;
mod model;
mod pairs;
mod prior;
mod result;
mod sum;
#[cfg(test)]
mod tests;

use std::path::Path;
use std::time::Duration;

use actions::Log;
use credit::User;
use fit::{Data, Fit, Visitor};
use held_out::HeldActions;
use model::Model;
use pairs::Pairs;
pub use result::{HeldOut, Learned, Score};

use crate::error::{Error, Result, setting, spell};
use crate::graph::{Graph, IdIndex, InArcs, PartWriter, WeightWriter, Written, format};
use crate::input::{DateOrder, LogOptions, LogSource, text_bytes};
use crate::report::numbers::counted;
use crate::sys::{Context, DiskFile, LEAST_DEALING_BYTES, MIB, Output, Resources};

/// How to read a log, and what to learn from it.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct LearnOptions {
    /// The column of who acted: its number from 1, or its name.
    pub user: Option<String>,
    /// The column of what was acted on.
    pub item: Option<String>,
    /// The column of when.
    pub time: Option<String>,
    /// Which comes first in a date such as `3/4/2024`, for a log in which no date shows it.
    pub dates: Option<DateOrder>,
    /// Keeps only the rows that, in each of these columns, have one of the values given for it.
    pub filters: Vec<(String, String)>,
    /// Leaves out the rows that have no item or no time.
    pub skip_missing: bool,
    /// An action gets no credit for one that comes more than this long after it.
    pub window: Option<Duration>,
}

/// Learns each arc's probability from `logs`, and writes `graph` with those for its weights at `output`.
///
/// A log is a table of users, items and times, or has one item on each line. Several make one log.
///
/// ```
/// # fn main() -> bim::Result<()> {
/// # let folder = tempfile::tempdir().unwrap();
/// # let output = folder.path().join("learned.bin");
/// let resources = bim::Resources::default();
/// let graph = bim::Graph::from_edge_list("examples/town.txt", &Default::default(), &resources)?;
/// let logs = ["examples/town-shares.csv"];
/// let learned = bim::learn(&graph, &logs, &output, &Default::default(), &resources)?;
/// assert!(learned.held_out.learned.log_loss < learned.held_out.wc.log_loss);
/// assert!(bim::Graph::open(&output)?.info().learned.is_some());
/// # Ok(())
/// # }
/// ```
pub fn learn(
    graph: &Graph,
    logs: &[impl AsRef<Path>],
    output: impl AsRef<Path>,
    options: &LearnOptions,
    resources: &Resources,
) -> Result<Learned> {
    let logs = Vec::from_iter(logs.iter().map(AsRef::as_ref));
    learn_from(
        graph,
        LogSource::Files(&logs),
        output.as_ref(),
        options,
        resources,
    )
}

/// [`learn`], from files or a frame.
pub fn learn_from(
    graph: &Graph,
    source: LogSource,
    output: &Path,
    options: &LearnOptions,
    resources: &Resources,
) -> Result<Learned> {
    if options.window == Some(Duration::ZERO) {
        return Err(Error::options(format!(
            "{} must be above 0",
            setting("--window")
        )));
    }
    let mut inputs = vec![Path::new(graph.file.name())];
    let log_bytes = match source {
        LogSource::Frame(frame) => frame.rows as u64 * 16,
        LogSource::Files(paths) => {
            inputs.extend(paths);
            let size = |path: &&Path| match path.metadata() {
                _ if *path == Path::new("-") => Ok(0),
                found => found
                    .map(|found| found.len())
                    .map_err(|cause| Error::io("open", path.display(), cause)),
            };
            paths.iter().map(size).sum::<Result<u64>>()?
        }
    };
    let (output, file) = Output::create_seekable(output, &inputs)?;
    let ctx = &context(graph, log_bytes, resources)?;
    let log = &read(graph, source, options, ctx)?;
    let window = options
        .window
        .map_or(f32::INFINITY, |window| window.as_secs_f32());
    let pairs = &Pairs::list(graph, log, window, ctx)?;
    let mut learned = learn_into(
        &file,
        Data {
            graph,
            log,
            pairs,
            window,
            ctx,
        },
    )?;
    Output::commit(vec![output])?;
    (learned.warnings.iter_mut()).for_each(|warning| *warning = spell(warning, resources.spelling));
    Ok(learned)
}

/// Starts the job's threads, or refuses a memory limit that is too small for this graph.
fn context(graph: &Graph, log_bytes: u64, resources: &Resources) -> Result<Context> {
    let ids = IdIndex::bytes(graph) + IdIndex::ranks_bytes(graph)?;
    let nodes = graph.header.nodes * (4 + Fit::BYTES_PER_NODE + HeldActions::BYTES_PER_NODE);
    let least = |threads: usize| {
        let threads = threads as u64;
        let reading = ids + text_bytes(threads) + threads * (LEAST_DEALING_BYTES + MIB / 4);
        let user = User::bytes(graph.header.max_in_degree as usize, 0, 0);
        reading.max(nodes + user + graph.scan_bytes(false) + 4 * MIB)
    };
    let ctx = Context::new(&resources.fitted_to(least))?;
    let least = least(ctx.threads);
    if least > ctx.memory.available() {
        // What a log takes is not known until it is read, so the limit that is named has room to spare.
        let for_log = log_bytes.min(32 * MIB) + log_bytes / 16;
        ctx.memory
            .require(least + for_log, "learning on this graph")?;
    }
    Ok(ctx)
}

fn read(graph: &Graph, source: LogSource, options: &LearnOptions, ctx: &Context) -> Result<Log> {
    let options = LogOptions {
        columns: [&options.user, &options.item, &options.time].map(Option::as_deref),
        dates: options.dates,
        filters: &options.filters,
        window: options.window,
        skip_missing: options.skip_missing,
    };
    let log = Log::read(graph, source, options, ctx)?;
    let users = counted(log.all.unknown_users, "user");
    match (log.all.actions, &log.first_unknown) {
        (0, None) => {
            let cause = "the log has no actions: it has no rows, or none that was kept has a user";
            return Err(Error::input(cause));
        }
        (0, Some(first)) => {
            return Err(Error::input(format!(
                "none of the log's users is in the graph: {first}"
            )));
        }
        (_, Some(first)) => ctx.notice(&format!("{users} of the log left out, as {first}")),
        (_, None) => {}
    }
    Ok(log)
}

fn learn_into(file: &DiskFile, data: Data) -> Result<Learned> {
    let Data {
        graph,
        log,
        pairs,
        ctx,
        ..
    } = data;
    let nodes = graph.header.nodes * (Fit::BYTES_PER_NODE + HeldActions::BYTES_PER_NODE);
    let held = log.held_out.actions * HeldActions::BYTES_PER_ACTION;
    let least = nodes + held + data.thread_bytes() + 3 * MIB;
    ctx.memory.require(least, "learning from this log")?;
    let mut fit = Fit::new(data)?;
    let held = HeldActions::load(log, ctx)?;
    fit.leave_out(Some(&held));
    fit.converge()?;
    let (held_out, starts) = held.score(&mut fit)?;
    drop(held);
    let prompted = fit.take_in_held_out()?;
    let mut writer = WeightWriter::with_copy(graph, file, ctx)?;
    let parts = fit.visit(1, "writing the probabilities", &Weights(&writer, log))?;
    let (parts, tried): (Vec<_>, Vec<_>) = parts.into_iter().unzip();
    let mut learned = Learned {
        actions: log.all.actions,
        items: log.all.items,
        repeats: log.all.repeats,
        unknown_users: log.all.unknown_users,
        unknown_actions: log.all.unknown_actions,
        arcs: graph.header.arcs,
        arcs_tried: tried.iter().sum(),
        mean_probability: 0.0,
        followed: pairs.census.after_neighbour,
        prompted,
        held_out,
        warnings: Vec::new(),
    };
    learned.warnings = learned.warnings(&pairs.census, &starts);
    let header = &mut writer.header;
    header.flags |= format::LEARNED | (format::WARNED * u32::from(!learned.warnings.is_empty()));
    (header.log_actions, header.log_items) = (learned.actions, learned.items);
    learned.mean_probability = writer.finish(&parts)?.total_weight / learned.arcs.max(1) as f64;
    Ok(learned)
}

/// Writes each arc's probability, and counts the arcs that were tried.
struct Weights<'a>(&'a WeightWriter<'a>, &'a Log);

impl<'a> Visitor for Weights<'a> {
    type Part = (PartWriter<'a>, u64);
    type Outcome = (Written, u64);

    fn bytes(&self) -> u64 {
        WeightWriter::PART_BYTES
    }

    fn begin(&self, part: usize) -> Result<Self::Part> {
        Ok((self.0.part(self.1.parts[part].clone())?, 0))
    }

    fn visit(
        &self,
        (writer, tried): &mut Self::Part,
        _: InArcs,
        user: &mut User,
        model: &Model,
    ) -> Result<()> {
        *tried += user.arcs.iter().filter(|arc| arc.tries > 0.0).count() as u64;
        writer.push(user.arcs.iter().map(|arc| user.probability(arc, model)))
    }

    fn end(&self, (writer, tried): Self::Part) -> Result<Self::Outcome> {
        Ok((writer.finish()?, tried))
    }
}
