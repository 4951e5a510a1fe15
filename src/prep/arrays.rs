//! Graphs from arrays in memory: a Rust program's pairs of ids, or NumPy's buffers.
//!
//! The arrays are cut into batches like those that a text is parsed into, so they give the same
//! graph file as the edge list of their ids would.

use std::ops::Range;
use std::path::Path;

use super::{Input, Prepared};
use crate::error::{Error, Result, quote};
use crate::graph::Graph;
use crate::graph::format::MAX_NODES;
use crate::input::{ArcSink, Batch, Direction, ReadOptions, Summary, checked_weight, pipeline};
use crate::sys::{Context, Resources};

/// Few enough that a batch of 20-digit ids fits in the memory set aside for a chunk of text.
const BATCH_ARCS: usize = 16 << 10;
const NAMED_BATCH_ARCS: usize = 2 << 10;

/// What [`Graph::from_arcs`] is told besides the arcs.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct ArcOptions<'a> {
    /// A weight for each arc: a probability, or a count under `normalize`.
    pub weights: Option<&'a [f64]>,
    /// Take the weights as counts, and divide them by each target's total.
    pub normalize: bool,
    /// Store each edge in both directions.
    pub undirected: bool,
    /// With `Some(n)` the nodes are 0 to n − 1, even those that no arc names. By default they are
    /// the ids that appear.
    pub nodes: Option<u64>,
    /// The distinct ids of all the nodes, in place of `nodes`. The arcs then hold positions in this
    /// list, while answers, costs and benefits use the names.
    pub names: Option<&'a [String]>,
}

impl Graph {
    /// Prepares arcs in memory into a scratch file, which lasts as long as the graph.
    ///
    /// The arc `[u, v]` says that u influences v. The graph is the one that an edge list of these
    /// arcs gives: self-loops are dropped, repeats are merged, and an id is spelled in decimal.
    ///
    /// ```
    /// # fn main() -> bim::Result<()> {
    /// let names = ["ada", "bo", "cy"].map(String::from);
    /// let mut options = bim::ArcOptions::default();
    /// options.names = Some(&names);
    /// options.weights = Some(&[0.9, 0.5]);
    /// let graph = bim::Graph::from_arcs(&[[0, 1], [0, 2]], &options, &Default::default())?;
    /// assert_eq!((graph.info().nodes, graph.info().arcs), (3, 2));
    /// # Ok(())
    /// # }
    /// ```
    ///
    /// # Errors
    ///
    /// An id beyond `nodes` or `names`, or a weight out of range, gives an error that names the arc
    /// by its position. It is also an error if there are no nodes, if the weights are not as many
    /// as the arcs, or if a name is empty or repeated.
    pub fn from_arcs(
        arcs: &[[u64; 2]],
        options: &ArcOptions<'_>,
        resources: &Resources,
    ) -> Result<Self> {
        if options.nodes.is_some() && options.names.is_some() {
            return Err(Error::options("give `nodes` or `names`, but not both"));
        }
        let ids = arcs.as_flattened();
        let arrays = ArcArrays {
            nodes: options.nodes,
            names: options.names,
            id_step: 2,
            sources: IdArray::U64(ids),
            targets: IdArray::U64(ids.get(1..).unwrap_or_default()),
            weights: options.weights.map(WeightArray::F64),
            undirected: options.undirected,
            reverse: false,
            normalize: options.normalize,
        };
        let (graph, made) = arrays.to_graph(resources)?;
        // Counting finds repeats with no table of the names outside the ledger.
        match options.names.map(<[_]>::len) {
            Some(names) if names as u64 != made.nodes => Err(Error::input(format!(
                "there are {names} names but only {} distinct ones; give each node its own",
                made.nodes
            ))),
            _ => Ok(graph),
        }
    }
}

/// Node ids, in any of the integer types that NumPy commonly holds. None may be negative.
#[derive(Clone, Copy, Debug)]
#[allow(missing_docs)]
pub enum IdArray<'a> {
    U32(&'a [u32]),
    U64(&'a [u64]),
    I32(&'a [i32]),
    I64(&'a [i64]),
}

/// A weight for each arc.
#[derive(Clone, Copy, Debug)]
#[allow(missing_docs)]
pub enum WeightArray<'a> {
    F32(&'a [f32]),
    F64(&'a [f64]),
}

/// Arc i says that `sources[i]` influences `targets[i]`.
#[derive(Clone, Copy, Debug)]
pub struct ArcArrays<'a> {
    /// With `Some(n)` the nodes are 0 to n − 1; with `None` they are the ids that appear.
    pub nodes: Option<u64>,
    /// The distinct ids of the nodes, in place of `nodes`. The arrays then hold positions in it.
    pub names: Option<&'a [String]>,
    /// The id of arc i is at i times this, so that the columns of an (m, 2) array need no copy.
    pub id_step: usize,
    /// Who influences.
    pub sources: IdArray<'a>,
    /// Who is influenced.
    pub targets: IdArray<'a>,
    /// Probabilities, or counts under `normalize`.
    pub weights: Option<WeightArray<'a>>,
    /// Store each edge in both directions.
    pub undirected: bool,
    /// Turn each arc around.
    pub reverse: bool,
    /// Divide the weights by each target's total.
    pub normalize: bool,
}

impl IdArray<'_> {
    fn len(self) -> usize {
        match self {
            Self::U32(ids) => ids.len(),
            Self::U64(ids) => ids.len(),
            Self::I32(ids) => ids.len(),
            Self::I64(ids) => ids.len(),
        }
    }

    #[inline(always)]
    fn get(self, index: usize) -> i128 {
        match self {
            Self::U32(ids) => ids[index].into(),
            Self::U64(ids) => ids[index].into(),
            Self::I32(ids) => ids[index].into(),
            Self::I64(ids) => ids[index].into(),
        }
    }
}

impl WeightArray<'_> {
    fn len(self) -> usize {
        match self {
            Self::F32(weights) => weights.len(),
            Self::F64(weights) => weights.len(),
        }
    }

    fn get(self, index: usize) -> f64 {
        match self {
            Self::F32(weights) => weights[index].into(),
            Self::F64(weights) => weights[index],
        }
    }
}

impl ArcArrays<'_> {
    /// Writes a graph file at `output`.
    pub fn prepare(&self, output: &Path, resources: &Resources) -> Result<Prepared> {
        super::prepare_at(output, Input::Arrays(self), &self.options()?, resources)
    }

    /// Prepares a graph in a scratch file, which lasts as long as the graph.
    pub fn to_graph(&self, resources: &Resources) -> Result<(Graph, Prepared)> {
        super::prepare_in_scratch(Input::Arrays(self), &self.options()?, resources)
    }

    /// The columns of who influences and of who is influenced, if the names in `header` tell.
    pub fn end_columns(header: &[String]) -> Option<[usize; 2]> {
        crate::input::end_columns(header)
    }

    fn arcs(&self) -> usize {
        self.sources.len().div_ceil(self.id_step)
    }

    fn node_count(&self) -> Option<u64> {
        self.names.map(|names| names.len() as u64).or(self.nodes)
    }

    fn options(&self) -> Result<ReadOptions> {
        if self.id_step == 0 {
            return Err(Error::options("the step between ids cannot be 0"));
        }
        let arcs = self.arcs();
        let others = [
            (
                "sources",
                "targets",
                self.targets.len().div_ceil(self.id_step),
            ),
            (
                "arcs",
                "weights",
                self.weights.map_or(arcs, WeightArray::len),
            ),
        ];
        if let Some((these, those, len)) = others.into_iter().find(|(.., len)| *len != arcs) {
            return Err(Error::input(format!(
                "there are {arcs} {these} but {len} {those}"
            )));
        }
        match self.node_count().unwrap_or(arcs.min(1) as u64) {
            0 => Err(Error::input("the graph has no nodes")),
            nodes if nodes > MAX_NODES => Err(Error::input(format!(
                "{nodes} nodes are more than the limit of {MAX_NODES}"
            ))),
            _ => Ok(ReadOptions {
                undirected: self.undirected,
                reverse: self.reverse,
                weights: self.weights.map(|_| "weights".into()),
                normalize: self.normalize,
                ..ReadOptions::default()
            }),
        }
    }

    fn fill(&self, batch: &mut Batch, arcs: Range<usize>) -> Result<(), String> {
        batch.clear();
        batch.has_exact_ids = true;
        batch.direction = Direction::new(self.undirected, self.reverse);
        let end = self.node_count().map_or(1 << 64, i128::from);
        for index in arcs {
            let ends = [self.sources, self.targets].map(|ids| ids.get(index * self.id_step));
            let refuse = |cause: String| {
                let name = |end: i128| {
                    self.names?
                        .get(usize::try_from(end).ok()?)
                        .map(|name| quote(name))
                };
                let [source, target] = ends.map(|end| name(end).unwrap_or_else(|| end.to_string()));
                format!("arc {index}, from {source} to {target}: {cause}")
            };
            if ends[0] < 0 || ends[1] < 0 {
                return Err(refuse("an id is negative".into()));
            } else if ends[0] >= end || ends[1] >= end {
                return Err(refuse(format!("the nodes are 0 to {}", end - 1)));
            }
            let arc = match self.names {
                Some(names) => [
                    batch.id(&names[ends[0] as usize])?,
                    batch.id(&names[ends[1] as usize])?,
                ],
                None => [batch.integer(ends[0] as u64), batch.integer(ends[1] as u64)],
            };
            batch.arcs.push(arc);
            if let Some(weights) = self.weights {
                let weight = checked_weight(weights.get(index), self.normalize);
                batch.weights.push(weight.map_err(refuse)?);
            }
        }
        Ok(())
    }

    pub(super) fn read(&self, sink: &dyn ArcSink, ctx: &Context) -> Result<Summary> {
        match self.names {
            Some(names) => add_named_nodes(names, sink, ctx)?,
            None => sink.add_nodes(0..self.nodes.unwrap_or(0))?,
        }
        let total = self.arcs();
        let step = if self.names.is_some() {
            NAMED_BATCH_ARCS
        } else {
            BATCH_ARCS
        };
        let produce = |send: &mut dyn FnMut(Range<usize>) -> Result<()>| {
            (0..total).step_by(step).try_for_each(|start| {
                ctx.progress_in("arcs", "reading", start as u64, total as u64);
                send(start..total.min(start + step))
            })
        };
        let parse = |arcs: &mut Range<usize>, batch: &mut Batch| {
            batch.failure = self.fill(batch, arcs.clone()).err()
        };
        let mut summary = Summary {
            undirected: self.undirected,
            reversed: self.reverse,
            ..Summary::default()
        };
        let in_order = |batch: &Batch| {
            summary.note_first_arc(batch);
            batch
                .failure
                .as_ref()
                .map_or(Ok(()), |cause| Err(Error::input(cause)))
        };
        pipeline(sink, ctx, produce, parse, in_order, |_, _| {})?;
        Ok(summary)
    }
}

fn add_named_nodes(names: &[String], sink: &dyn ArcSink, ctx: &Context) -> Result<()> {
    let mut batch = Batch::default();
    batch.has_exact_ids = true;
    for names in names.chunks(NAMED_BATCH_ARCS) {
        ctx.check_stop()?;
        batch.clear();
        for name in names {
            let node = batch.id(name).map_err(Error::input)?;
            batch.nodes.push(node);
        }
        sink.take(&mut batch)?;
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use rand::RngExt;

    use super::*;
    use crate::testing::{resources, rng, text_file};

    fn arrays<'a>(sources: &'a [i64], targets: &'a [i64]) -> ArcArrays<'a> {
        ArcArrays {
            nodes: None,
            names: None,
            id_step: 1,
            sources: IdArray::I64(sources),
            targets: IdArray::I64(targets),
            weights: None,
            undirected: false,
            reverse: false,
            normalize: false,
        }
    }

    #[test]
    fn arrays_give_the_bytes_that_their_text_gives() {
        let mut rng = rng(1);
        let mut id = |_| rng.random_range(0..3000i64) << (20 * rng.random_range(0..3));
        let sources: Vec<_> = (0..50_000).map(&mut id).collect();
        let targets: Vec<_> = (0..50_000).map(&mut id).collect();
        let weights: Vec<_> = (0..50_000).map(|arc| f64::from(arc % 7)).collect();
        let line = |arc: usize| format!("{} {} {}\n", sources[arc], targets[arc], weights[arc]);
        let text = text_file((0..50_000).map(line).collect::<String>());
        let folder = tempfile::tempdir().unwrap();
        let [direct, parsed] = ["direct", "parsed"].map(|name| folder.path().join(name));
        for undirected in [false, true] {
            let arrays = ArcArrays {
                weights: Some(WeightArray::F64(&weights)),
                undirected,
                reverse: !undirected,
                normalize: true,
                ..arrays(&sources, &targets)
            };
            arrays.prepare(&direct, &resources(3)).unwrap();
            let mut options = arrays.options().unwrap();
            options.weights = Some("3".into());
            crate::prepare(&[text.path()], &parsed, &options, &resources(2)).unwrap();
            assert!(std::fs::read(&direct).unwrap() == std::fs::read(&parsed).unwrap());
        }
    }

    #[test]
    fn positions_in_a_flat_array_of_pairs_stand_for_names() {
        let names = ["bo", "7", "alone", "ann"].map(String::from);
        let pairs = [3, 0, 3, 1];
        let arrays = ArcArrays {
            names: Some(&names),
            id_step: 2,
            ..arrays(&pairs, &pairs[1..])
        };
        let (graph, made) = arrays.to_graph(&resources(2)).unwrap();
        let ids: Vec<_> = (0..4).map(|node| graph.id_of(node).unwrap()).collect();
        assert_eq!(ids, ["7", "bo", "alone", "ann"]);
        assert_eq!(
            (made.arcs, made.first_arc.unwrap()),
            (2, ["ann".into(), "bo".into()])
        );
    }

    #[test]
    fn a_node_count_keeps_isolated_nodes_and_bounds_the_ids() {
        let with = |nodes, sources, targets| {
            let arrays = ArcArrays {
                nodes,
                ..arrays(sources, targets)
            };
            let made = arrays.to_graph(&resources(2));
            made.map(|(graph, _)| (graph.info().nodes, graph.info().arcs))
                .map_err(|error| error.to_string())
        };
        assert_eq!(with(Some(9), &[1, 2], &[2, 4]), Ok((9, 2)));
        assert_eq!(with(Some(3), &[], &[]), Ok((3, 0)));
        let refused = |made: Result<_, String>, cause| made.unwrap_err().contains(cause);
        assert!(refused(
            with(Some(4), &[1, 2], &[2, 4]),
            "arc 1, from 2 to 4"
        ));
        assert!(refused(with(None, &[-1], &[2]), "negative"));
        assert!(refused(
            with(None, &[1], &[2, 3]),
            "1 sources but 2 targets"
        ));
        assert!(refused(with(None, &[], &[]), "no nodes"));
    }
}
