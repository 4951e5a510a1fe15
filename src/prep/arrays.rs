//! Graphs from memory: a Rust program's pairs of ids, or the columns of a frame.

use std::path::Path;

use super::{Input, Prepared};
use crate::error::{Error, Result, setting};
use crate::graph::Graph;
use crate::input::{Array, Cells, EdgeFrame, Frame, ReadOptions};
use crate::sys::Resources;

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
        let end = |end: usize| {
            let ids = ids.get(end..).unwrap_or_default();
            let coded = |names| Cells::Coded(bytemuck::cast_slice(ids), names);
            let cells = options.names.map_or(Cells::U64(ids), coded);
            Array { cells, step: 2 }
        };
        let weights = options.weights.map(|weights| Cells::F64(weights).into());
        if let Some(weights) = options.weights.filter(|given| given.len() != arcs.len()) {
            let counts = format!("{} arcs but {} weights", arcs.len(), weights.len());
            return Err(Error::input(format!("there are {counts}")));
        } else if options.normalize && weights.is_none() {
            let [flag, other] = ["--normalize", "--weights COLUMN"].map(setting);
            return Err(Error::options(format!("{flag} needs {other}")));
        }
        let read = ReadOptions {
            source: Some("1".into()),
            target: Some("2".into()),
            weights: weights.as_ref().map(|_| "3".into()),
            normalize: options.normalize,
            undirected: options.undirected,
            ..ReadOptions::default()
        };
        let columns = [end(0), end(1)].into_iter().chain(weights);
        let edges = EdgeFrame {
            frame: Frame {
                columns: columns.map(|array| (String::new(), array)).collect(),
                rows: arcs.len(),
            },
            count: options
                .nodes
                .or(options.names.map(|names| names.len() as u64)),
            names: options.names.unwrap_or_default(),
            is_exact: true,
            has_known_spares: true,
        };
        let (graph, made) = edges.to_graph(&read, resources)?;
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

impl EdgeFrame<'_> {
    /// Writes a graph file at `output`.
    pub fn prepare(
        &self,
        output: &Path,
        options: &ReadOptions,
        resources: &Resources,
    ) -> Result<Prepared> {
        super::prepare_at(output, Input::Frame(self), options, resources)
    }

    /// Prepares a graph in a scratch file, which lasts as long as the graph.
    pub fn to_graph(
        &self,
        options: &ReadOptions,
        resources: &Resources,
    ) -> Result<(Graph, Prepared)> {
        super::prepare_in_scratch(Input::Frame(self), options, resources)
    }
}

#[cfg(test)]
mod tests {
    use rand::RngExt;

    use super::*;
    use crate::testing::{resources, rng, text_file};

    /// Small ids take the fast path, and a block with a large one does not.
    #[test]
    fn a_frame_gives_the_bytes_that_its_text_gives() {
        let mut rng = rng(1);
        let mut id =
            |row| rng.random_range(0..3000i64) << (20 * rng.random_range(0..=row / 20_000));
        let sources: Vec<_> = (0..50_000).map(&mut id).collect();
        let targets: Vec<_> = (0..50_000).map(&mut id).collect();
        let weights: Vec<_> = (0..50_000).map(|arc| f64::from(arc % 7)).collect();
        let line = |arc: usize| format!("{} {} {}\n", targets[arc], sources[arc], weights[arc]);
        let text = text_file("to from n\n".to_owned() + &(0..50_000).map(line).collect::<String>());
        let columns = [
            ("to", Cells::I64(&targets)),
            ("from", Cells::I64(&sources)),
            ("n", Cells::F64(&weights)),
        ];
        let columns = columns
            .map(|(name, cells)| (name.into(), cells.into()))
            .into();
        let frame = Frame {
            columns,
            rows: 50_000,
        };
        let edges = EdgeFrame {
            frame,
            ..EdgeFrame::default()
        };
        let folder = tempfile::tempdir().unwrap();
        let [direct, parsed] = ["direct", "parsed"].map(|name| folder.path().join(name));
        for undirected in [false, true] {
            let options = ReadOptions {
                weights: undirected.then(|| "n".into()),
                undirected,
                reverse: !undirected,
                normalize: true,
                ..ReadOptions::default()
            };
            edges.prepare(&direct, &options, &resources(3)).unwrap();
            crate::prepare(&[text.path()], &parsed, &options, &resources(2)).unwrap();
            assert!(std::fs::read(&direct).unwrap() == std::fs::read(&parsed).unwrap());
        }
    }
}
