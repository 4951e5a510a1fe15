//! Time per RR entry and per live arc on one core, with sets interleaved and with one at a time.

use std::path::PathBuf;

use bim::__internal::Kernels;
use bim::{Graph, Model, Probability};

use crate::{Result, median, print_header};

const ENTRIES: u64 = 10_000_000;

#[derive(clap::Args)]
pub struct Args {
    /// A graph file. Its stored weights are timed too, if it has any
    graph: PathBuf,
}

impl Args {
    pub fn run(&self) -> Result {
        let graph = Graph::open(&self.graph)?;
        let ic = Model::IndependentCascade;
        let lt = Model::LinearThreshold;
        let mut schemes = vec![
            ("IC", ic, Probability::WeightedCascade),
            ("LT", lt, Probability::WeightedCascade),
            ("IC", ic, Probability::Trivalency),
            ("IC", ic, Probability::Uniform(0.01)),
            ("IC", ic, Probability::Uniform(0.1)),
        ];
        if graph.info().weighted {
            schemes.extend([
                ("IC", ic, Probability::Stored),
                ("LT", lt, Probability::Stored),
            ]);
        }
        print_header(&[
            "model",
            "probabilities",
            "entries a set",
            "ns an entry",
            "ns a live arc",
            "one set at a time",
        ]);
        for (name, model, probability) in schemes {
            let mut kernels = Kernels::new(&graph, model, probability)?;
            let size = kernels.sample(64, None)?.1.div_ceil(64);
            let sets = (ENTRIES / size).max(32) as u32;
            let mut times = [vec![], vec![]];
            let mut entries = 0;
            for _ in 0..5 {
                for (times, width) in times.iter_mut().zip([None, Some(1)]) {
                    let time;
                    (time, entries) = kernels.sample(sets, width)?;
                    times.push(time.as_nanos() as f64 / entries as f64);
                }
            }
            let [many, one] = times.map(median);
            let size = entries / u64::from(sets);
            let per_arc = many / kernels.live_arcs_per_entry(sets)?;
            println!("| {name} | {probability} | {size} | {many:.0} | {per_arc:.0} | {one:.0} |");
        }
        Ok(())
    }
}
