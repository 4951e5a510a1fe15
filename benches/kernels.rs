//! Single stages on one thread. `BIM_EDGES` names an edge list; the default is a synthetic one.

use std::path::{Path, PathBuf};
use std::process::Command;

use bim::__internal::Kernels;
use bim::{Graph, Model, Probability};
use criterion::{Criterion, Throughput, criterion_group, criterion_main};

const SETS: u32 = 20_000;

fn edge_list(folder: &Path) -> PathBuf {
    std::env::var_os("BIM_EDGES").map_or_else(
        || {
            let path = folder.join("synthetic.txt");
            let mut generate = Command::new(env!("CARGO_BIN_EXE_bim-gen"));
            generate.args(["--nodes", "500000", "--arcs", "10000000", "--quiet"]);
            generate.stdout(std::fs::File::create(&path).unwrap());
            assert!(generate.status().unwrap().success());
            path
        },
        PathBuf::from,
    )
}

fn stages(criterion: &mut Criterion) {
    let folder = tempfile::tempdir().unwrap();
    let edges = edge_list(folder.path());
    let mut group = criterion.benchmark_group("kernels");
    group.sample_size(10);
    group.throughput(Throughput::Elements(Kernels::parse(&edges, 1).unwrap().1));
    group.bench_function("parse", |bencher| {
        bencher.iter_custom(|times| Kernels::parse(&edges, times).unwrap().0)
    });

    let graph = Graph::from_edge_list(&edges, &Default::default(), &Default::default()).unwrap();
    for (name, model) in [
        ("ic", Model::IndependentCascade),
        ("lt", Model::LinearThreshold),
    ] {
        let mut kernels = Kernels::new(&graph, model, Probability::WeightedCascade).unwrap();
        group.throughput(Throughput::Elements(kernels.sample(SETS, None).unwrap().1));
        group.bench_function(format!("{name}/sample"), |bencher| {
            bencher.iter_custom(|times| {
                (0..times)
                    .map(|_| kernels.sample(SETS, None).unwrap().0)
                    .sum()
            })
        });
        for (place, stage) in ["index", "greedy", "threshold-greedy", "bound"]
            .iter()
            .enumerate()
        {
            group.bench_function(format!("{name}/{stage}"), |bencher| {
                bencher
                    .iter_custom(|times| (0..times).map(|_| kernels.select().unwrap()[place]).sum())
            });
        }
    }
    group.finish();
}

criterion_group!(kernels, stages);
criterion_main!(kernels);
