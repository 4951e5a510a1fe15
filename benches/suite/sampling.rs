//! Time per RR entry on one core, with sets interleaved and with one at a time.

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
        let (graph, ic, lt) = (
            Graph::open(&self.graph)?,
            Model::IndependentCascade,
            Model::LinearThreshold,
        );
        let mut schemes = vec![
            ("IC", ic, Probability::WeightedCascade),
            ("LT", lt, Probability::WeightedCascade),
            ("IC", ic, Probability::Trivalency),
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
            "one set at a time",
        ]);
        for (name, model, probability) in schemes {
            let mut kernels = Kernels::new(&graph, model, probability)?;
            let size = kernels.sample(64, None)?.1.div_ceil(64);
            let sets = (ENTRIES / size).max(32) as u32;
            let (mut times, mut entries) = ([vec![], vec![]], 0);
            for _ in 0..5 {
                for (times, width) in times.iter_mut().zip([None, Some(1)]) {
                    let time;
                    (time, entries) = kernels.sample(sets, width)?;
                    times.push(time.as_nanos() as f64 / entries as f64);
                }
            }
            let ([many, one], size) = (times.map(median), entries / u64::from(sets));
            println!("| {name} | {probability} | {size} | {many:.0} | {one:.0} |");
        }
        Ok(())
    }
}
