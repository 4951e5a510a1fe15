use std::sync::Arc;

use rand::RngExt;

use super::*;
use crate::cluster::SingleProcess;
use crate::error::ErrorKind;
use crate::problem::{Costs, Prices};
use crate::sys::{Context, Resources};
use crate::testing::{self, Instance};

/// Node 0 is in every set, so its list spans windows and partitions.
fn instance(sets: usize) -> Instance {
    let mut rng = testing::rng(3);
    let set = |_| {
        std::iter::once(0)
            .chain(
                (0..12).map(|part| 1 + part * 250 + (rng.random::<f64>().powi(3) * 250.0) as u32),
            )
            .collect()
    };
    Instance {
        sets: (0..sets).map(set).collect(),
        costs: (0..3001).map(|node| 1 + node % 7).collect(),
        budget: 6,
    }
}

fn limited(megabytes: u64, no_mmap: bool, threads: usize) -> Arc<Context> {
    Arc::new(
        Context::new(&Resources {
            memory_limit: Some(megabytes << 20),
            no_mmap,
            ..testing::resources(threads)
        })
        .unwrap(),
    )
}

#[test]
fn the_index_matches_plain_lists_in_memory_and_in_scratch() {
    let instance = instance(400_000);
    let mut expected = vec![Vec::new(); instance.costs.len()];
    (0..).zip(&instance.sets).for_each(|(number, set)| {
        set.iter()
            .for_each(|&node| expected[node as usize].push(number))
    });
    for (megabytes, no_mmap, threads) in [
        (512, false, 2),
        (512, false, 7),
        (24, false, 2),
        (26, true, 3),
    ] {
        let ctx = limited(megabytes, no_mmap, threads);
        let (prices, _) = Prices::whole(&instance.costs, instance.budget, &ctx).unwrap();
        let store = instance.store(&prices, &ctx);
        let counts = NodeCounts::new(&store, 0..1, None).unwrap();
        let options = IndexOptions {
            pinned: vec![3000, 0],
            ..IndexOptions::default()
        };
        let mut index = Index::new(&store, &counts, &prices, options, &SingleProcess).unwrap();
        for node in [0, 3000] {
            let (_, gains) = index.cover_pinned(&[node, node]).unwrap();
            assert_eq!(gains, [expected[node as usize].len() as u64, 0]);
        }
        index.load_candidate(199).unwrap();
        let positions: Vec<u32> = (0..200).collect();
        let mut plain = vec![0u8; index.local_sets()];
        let mut times = plain.clone();
        // Twice, so that some counts stop at 255 and the threads' copies are used again.
        for part in [3, 100] {
            for &position in &positions {
                let mut add =
                    |&set: &u32| plain[set as usize] = plain[set as usize].saturating_add(part);
                index
                    .read(position, |sets| sets.iter().for_each(&mut add))
                    .unwrap();
            }
            index.add_to_each(&positions, part, &mut times).unwrap();
            assert!(times == plain);
        }
        let mut position = 0;
        let mut last_ratio = f64::INFINITY;
        while let Some(Candidate { node, count, cost }) = index.load_candidate(position).unwrap() {
            let mut list: Vec<u32> = Vec::new();
            index.read(position, |sets| list.extend(sets)).unwrap();
            list.sort_unstable();
            assert!(
                list == expected[node as usize]
                    && list.len() == count as usize
                    && index.gain_per_cost(count, cost) <= last_ratio
            );
            position += 1;
            last_ratio = index.gain_per_cost(count, cost);
        }
        assert_eq!(
            position as usize,
            instance.costs.iter().filter(|&&cost| cost <= 6).count()
        );
        let positions: Vec<_> = (0..position).collect();
        let plain = |&position: &u32| {
            expected[index.candidate(position).node as usize]
                .iter()
                .map(|&set| u64::from(set % 5))
                .sum()
        };
        assert_eq!(
            index.sum_each(&positions, |set| set % 5).unwrap(),
            positions.iter().map(plain).collect::<Vec<u64>>()
        );
        assert_eq!(
            [store.spilled_bytes().1 > 0, index.spilled_bytes() > 0],
            [megabytes < 512; 2]
        );
    }
}

#[test]
fn a_thousand_flips_and_cuts_of_a_spilled_segment_are_never_misread() {
    let instance = instance(300);
    let ctx = limited(64, false, 2);
    let mut rng = testing::rng(4);
    let store = instance.store(&Prices::whole(&instance.costs, 7, &ctx).unwrap().0, &ctx);
    drop(
        ctx.memory
            .lease(ctx.memory.available(), "everything")
            .unwrap(),
    );
    let file = &store.scratch().unwrap().file;
    let mut whole = vec![0u8; file.size().unwrap() as usize];
    file.read_at(&mut whole, 0).unwrap();
    let nodes = instance.sets.concat();
    let mut caught = 0;
    for trial in 0..1000 {
        let mut damaged = whole.clone();
        let at = rng.random_range(0..whole.len());
        if trial % 4 == 0 {
            damaged.truncate(at)
        } else {
            damaged[at] ^= 1 << rng.random_range(0..8)
        }
        file.handle().set_len(0).unwrap();
        file.write_at(&damaged, 0).unwrap();
        // A few bits of a frame carry no meaning.
        let read = store.blocks(0..1).for_each_segment(
            || Ok(()),
            |(), _, _, found| {
                assert_eq!(found, nodes);
                Ok(())
            },
        );
        caught += usize::from(
            read.is_err_and(|error| matches!(error.kind(), ErrorKind::Damaged | ErrorKind::Io)),
        );
    }
    assert!(caught > 990, "{caught}");
}

#[test]
fn a_set_longer_than_a_frame_comes_back_whole() {
    let sets = vec![vec![3], (0..300_000).rev().collect()];
    let instance = Instance {
        sets,
        costs: vec![1; 300_000],
        budget: 1,
    };
    let ctx = limited(64, false, 2);
    let store = instance.store(&Prices::whole(&instance.costs, 1, &ctx).unwrap().0, &ctx);
    drop(
        ctx.memory
            .lease(ctx.memory.available(), "everything")
            .unwrap(),
    );
    let found = std::sync::Mutex::new(Vec::new());
    let keep = |(): &mut (), _, ends: &[u32], nodes: &[u32]| {
        found
            .lock()
            .unwrap()
            .extend(batch::each_set(ends, nodes).map(<[u32]>::to_vec));
        Ok(())
    };
    store
        .blocks(0..1)
        .for_each_segment(|| Ok(()), keep)
        .unwrap();
    assert!(store.spilled_bytes().1 > 0 && found.into_inner().unwrap() == instance.sets);
}

#[test]
fn the_ranking_matches_a_plain_sort_under_every_kind_of_cost() {
    const NODES: u32 = 1003;
    let ctx = testing::context(2);
    let mut rng = testing::rng(5);
    let mut arcs: Vec<_> = (0..NODES).map(|v| (v, (v + 1) % NODES, 0.0)).collect();
    for _ in 0..20_000 {
        let source = (rng.random::<f64>().powi(4) * f64::from(NODES)) as u32;
        arcs.push((source, rng.random_range(0..NODES), 0.0));
    }
    let graph = testing::weighted_graph(NODES, &arcs);
    // Powers of two and their neighbours put ratios on the edges of bands.
    let mut near_power =
        |bits: u32| (1u64 << rng.random_range(0..bits)) + rng.random_range(0..3) - 1;
    let counts: Vec<u32> = (0..NODES).map(|_| near_power(32) as u32).collect();
    let mut listed: Vec<u64> = (0..NODES).map(|_| near_power(60)).collect();
    listed[7] = u64::MAX;
    let all_prices = [Costs::Unit, Costs::Degree, Costs::PayRate]
        .map(|costs| {
            let tariff = crate::problem::Tariff::new(&costs, &graph, &ctx).unwrap();
            let prices = Prices::new(tariff, [0.0, 100.0], &ctx).unwrap();
            let limit = prices.limit(100.0).unwrap();
            (prices, limit)
        })
        .into_iter()
        .chain([Prices::whole(&listed, 1 << 57, &ctx).unwrap()]);
    for (prices, limit) in all_prices {
        for fee in [Some(0), Some(1 << 55), None] {
            let mut ranking = ranking::Ranking::new(&counts, None, &prices, fee, &ctx);
            let mut plain = Vec::new();
            prices.for_each(0..counts.len(), |node, cost| {
                if counts[node] > 0 && limit.fits(cost) {
                    plain.push((node as u32, counts[node], cost));
                }
            });
            let ratio = |count, cost| ranking.gain_per_cost(count, cost);
            plain.sort_by(|a, b| (ratio(b.1, b.2).total_cmp(&ratio(a.1, a.2))).then(b.1.cmp(&a.1)));
            let mut taken = Vec::new();
            while let tier @ ranking::Tier { nodes: 1.., .. } = ranking.plan(u64::MAX, 1, u64::MAX)
            {
                let next = ranking.best_not_taken().map(|best| best.node);
                assert_eq!(next, Some(plain[taken.len()].0));
                taken.extend(
                    ranking
                        .take(&tier)
                        .iter()
                        .map(|c| (c.node, c.count, c.cost)),
                );
            }
            assert!(plain.len() > 500 && taken == plain);
        }
    }
}
