//! What three budgets buy in the example town. Run it with `cargo run --example campaign`.

use std::path::Path;

use bim::{Costs, EvalOptions, Graph, ReadOptions, Resources, SolveOptions, ValueFile};

fn main() -> bim::Result<()> {
    let examples = Path::new(env!("CARGO_MANIFEST_DIR")).join("examples");
    let mut resources = Resources::default();
    resources.memory_limit = Some(256 << 20);
    let graph = Graph::from_edge_list(
        examples.join("town.txt"),
        &ReadOptions::default(),
        &resources,
    )?;

    let mut options = SolveOptions::default();
    options.budgets = vec![10.0, 20.0, 40.0];
    options.costs = Costs::File(ValueFile::new(
        examples.join("town-prices.csv"),
        Some(f64::INFINITY),
    ));

    for answer in bim::solve(&graph, &options, &resources)?.answers {
        let ids: Vec<_> = answer.seeds.iter().map(|seed| &seed.node).collect();
        let simulated = bim::evaluate(&graph, &ids, &EvalOptions::default(), &resources)?;
        println!(
            "With {}, pay {ids:?} to reach {:.1} people (simulated: {:.1}), at least {}% of the best.",
            answer.budget,
            answer.spread,
            simulated.spread,
            (answer.ratio * 100.0).floor(),
        );
    }
    Ok(())
}
