//! The jobs of the corpus. The tuning numbers in `src/solve/` name these.

/// A name, a graph and the flags of `bim-solve`.
pub type Job = (&'static str, &'static str, &'static str);

#[rustfmt::skip]
pub const JOBS: &[Job] = &[
    // No flags, or nearly none.
    ("default-email", "email", ""),
    ("default-nethept", "nethept", ""),
    ("default-facebook-lt", "facebook", "--model lt"),
    ("default-netphy", "netphy", ""),
    ("default-slashdot", "slashdot", ""),
    ("default-actors", "actors", ""),
    ("default-pokec", "pokec", ""),
    ("default-grqc-k50", "grqc", "-k 50"),
    // A stated ratio.
    ("rough-pokec", "pokec", "-k 1000 --ratio 0.5"),
    ("quick-wiki", "wiki-vote", "-k 50 --ratio 0.8"),
    ("quick-actors", "actors", "-k 100 --ratio 0.8"),
    ("quick-pokec-lt", "pokec", "--model lt --ratio 0.9"),
    ("fine-nethept", "nethept", "-k 50 --ratio 0.99"),
    ("fine-wiki-lt", "wiki-vote", "--model lt --ratio 0.99"),
    ("fine-slashdot", "slashdot", "--ratio 0.97"),
    ("fine-actors-lt", "actors", "-k 50 --model lt --ratio 0.9"),
    ("ceiling-facebook", "facebook", "-k 50 --prob uniform:0.01 --ratio 0.99"),
    ("deadline-pokec", "pokec", "--ratio 0.999 --time-limit 1"),
    ("deadline-many-seeds", "sparse", "-k 100000 --ratio 0.95 --time-limit 1"),
    ("deadline-many-seeds-paper", "sparse", "-k 100000 --bound paper --time-limit 1"),
    ("whole-email", "email", "-k 1005 --ratio 1"),
    ("budgets-slashdot", "slashdot", "--budget 50,200,1000,5000 --ratio 0.9"),
    ("fixed-slashdot", "slashdot", "-k 50 --samples 200000"),
    // From one seed to a tenth of the nodes.
    ("k1-nethept", "nethept", "-k 1 --ratio 0.85"),
    ("k1-slashdot", "slashdot", "-k 1 --ratio 0.95"),
    ("k10-netphy", "netphy", "-k 10 --ratio 0.9"),
    ("k1000-actors", "actors", "-k 1000 --ratio 0.8"),
    ("k1500-nethept", "nethept", "-k 1500 --ratio 0.95"),
    ("k10000-pokec", "pokec", "-k 10000 --ratio 0.9"),
    ("k30000-sparse", "sparse", "-k 30000 --ratio 0.85"),
    // Many small seeds, nearly tied.
    ("degree-slashdot", "slashdot", "--cost-model degree --budget 1000 --ratio 0.8"),
    ("degree-sparse", "sparse", "--cost-model degree --ratio 0.8"),
    ("degree-sparse-lt", "sparse", "--cost-model degree --budget 3000 --model lt --ratio 0.8"),
    ("degree-netphy", "netphy", "--cost-model degree --ratio 0.85"),
    ("degree-pokec-lt", "pokec", "--cost-model degree --model lt --ratio 0.8"),
    // High probabilities.
    ("high-actors", "actors", "-k 50 --prob uniform:0.02 --ratio 0.95"),
    ("high-actors-trivalency", "actors", "--prob trivalency --ratio 0.9"),
    ("high-slashdot", "slashdot", "-k 50 --prob uniform:0.02 --ratio 0.9"),
    ("high-slashdot-prices", "slashdot", "--prob uniform:0.1 --ratio 0.8"),
    ("high-facebook", "facebook", "-k 50 --prob trivalency --ratio 0.95"),
    ("high-facebook-prices", "facebook", "--prob uniform:0.1 --ratio 0.9"),
    ("high-sparse", "sparse", "--prob uniform:0.03 --ratio 0.95"),
    ("high-budgets", "slashdot", "--budget 20,2000 --prob trivalency --ratio 0.5"),
    // Communities, grids and tiny components.
    ("communities-separate", "separate", "-k 50"),
    ("communities-joined-lt", "joined", "--model lt --ratio 0.9"),
    ("communities-high", "separate", "-k 10 --prob uniform:0.05 --ratio 0.8"),
    ("communities-high-joined", "joined", "-k 100 --prob trivalency --ratio 0.8"),
    ("communities-thin", "thin", "-k 200 --prob uniform:0.05 --ratio 0.8 --time-limit 10"),
    ("rings", "rings", "-k 2 --prob uniform:1 --ratio 0.8 --time-limit 5"),
    ("grid", "grid", "--ratio 0.8"),
    ("grid-high", "grid", "-k 20 --prob uniform:0.45 --ratio 0.8"),
    ("components", "tiny", "-k 100 --ratio 0.8"),
    ("pairs", "pairs", "-k 1"),
    // Stored weights.
    ("stored-nethept", "nethept-stored", "-k 50 --ratio 0.95"),
    ("stored", "weighted", "-k 200 --ratio 0.9"),
    ("stored-lt", "weighted", "--model lt --ratio 0.9"),
    // Little memory.
    ("spilled-slashdot", "slashdot", "-k 200 --ratio 0.95 --memory-limit 40M --threads 2"),
    ("streamed-pokec", "pokec", "--ratio 0.9 --memory-limit 100M --threads 2"),
    ("streamed-pokec-lt", "pokec", "-k 100 --model lt --memory-limit 100M --threads 2"),
    ("streamed-degree-pokec", "pokec", "--cost-model degree --ratio 0.7 --memory-limit 100M --threads 2"),
    ("streamed-sparse-full", "sparse", "--cost-model degree --memory-limit 26M --threads 1"),
    ("streamed-actors-high", "actors", "-k 50 --prob uniform:0.02 --memory-limit 64M --threads 2"),
    // The other questions.
    ("count-slashdot", "slashdot", "-k 20 --budget 5000 --ratio 0.95"),
    ("steps-slashdot", "slashdot", "-k 50 --steps 2 --ratio 0.95"),
    ("reach-nethept", "nethept", "--reach 2000 --ratio 0.9"),
    ("reach-hubs", "slashdot", "--reach 5000 -k 20 --ratio 0.8"),
    ("reach-tie", "pairs", "--reach 4 --cost-model unit"),
    ("reach-high", "facebook", "--reach 3000 --prob uniform:0.1 --ratio 0.9"),
    // Floors. `--groups N` stands for a file that cuts the graph's nodes into so many stretches.
    ("floor-email", "email", "-k 20 --prob uniform:0.01 --groups 8 --floor max"),
    ("floor-actors", "actors", "-k 50 --groups 10 --floor max"),
    ("floor-groups", "email", "-k 20 --groups 42 --floor max"),
    ("floor-given", "nethept", "-k 50 --groups 5 --floor 0.05"),
    // Separate bounds.
    ("dual-slashdot", "slashdot", "--bound dual --ratio 0.85"),
    ("dual-nethept-lt", "nethept", "-k 50 --model lt --bound dual --ratio 0.95"),
    ("paper-slashdot", "slashdot", "-k 50 --bound paper --ratio 0.6"),
    ("paper-baseline", "wiki-vote", "--algorithm baseline --epsilon 0.02"),
];
