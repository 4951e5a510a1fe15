//! The schedule against an imitation of a job, whose losses follow the forecasts' own laws.

use super::blocks::Block;
use super::*;

const JOB: Job = Job {
    nodes: 100_000,
    arcs: 1_000_000,
    fewest_seeds: 50,
    target: 0.9,
    aim: 0.9,
    spare_work: 0,
    fixed_samples: None,
    max_stored: 1 << 30,
    max_sets: 1 << 31,
    entries_per_pass: None,
    allows_hops: false,
    allows_smoothing: false,
    sure_ratio: 0.0,
};
const SPENT: Ahead = Ahead::Spent(tally(0));

const fn tally(sets: u64) -> Tally {
    Tally {
        sets,
        cut: 0,
        stored: sets,
        entries: 12 * sets,
    }
}

/// A look at which a million sets of each kind would lose 0.01 to chance, and 0.02 to luck.
fn outlook(pool: u64, fresh: u64, gap: f64) -> Outlook {
    let noise = |sets: u64| 0.01 * (1e6 / sets as f64).powf(0.7);
    let rival = 2.0 * noise(fresh) + noise(pool);
    let ratios = [noise(fresh), rival, rival + gap].map(|loss| (-loss).exp());
    Outlook {
        ratio: ratios[2],
        plain: Losses::new(ratios, true),
        hops: None,
        kept: (-noise(pool)).exp(),
        kept_error: 0.0,
        winner: Winner::Plain,
        is_whole: true,
        has_sentinels: false,
        blur: f64::INFINITY,
    }
}

/// Runs `job` to its end. Returns the pool, the fresh sets and the ratio of each look.
fn run(job: Job, gap: f64) -> (Schedule, Vec<(u64, u64, f64)>) {
    let mut schedule = Schedule::new(job);
    let (mut pool, mut fresh) = (1000, 2000);
    let mut looks = Vec::new();
    loop {
        let outlook = outlook(pool, fresh, gap);
        looks.push((pool, fresh, outlook.ratio));
        assert!(looks.len() < 20, "{looks:?}");
        let (sets, is_met) = ([tally(pool), tally(fresh)], outlook.ratio >= job.target);
        match schedule.next_step(vec![outlook], sets, is_met, 0, SPENT) {
            Step::Stop => return (schedule, looks),
            Step::Extend(sets) => fresh = sets,
            Step::NewTrial(sets) => (pool, fresh) = (pool + fresh, sets),
        }
    }
}

#[test]
fn a_target_is_met_with_few_more_sets_than_it_takes_and_a_good_share_of_them_in_the_pool() {
    for target in [0.8, 0.9, 0.97, 0.995] {
        let (_, looks) = run(
            Job {
                target,
                aim: target,
                ..JOB
            },
            0.0,
        );
        let (pool, fresh, ratio) = looks[looks.len() - 1];
        let will_do = |&all: &u64| {
            (1..10).any(|t| outlook(all * t / 10, all * (10 - t) / 10, 0.0).ratio >= target)
        };
        let fewest = std::iter::successors(Some(1000), |all| Some(all + all / 50)).find(will_do);
        assert!(ratio >= target && 4 * pool >= pool + fresh, "{looks:?}");
        assert!(10 * (pool + fresh) <= 14 * fewest.unwrap(), "{looks:?}");
    }
}

#[test]
fn a_gap_that_rules_the_target_out_ends_the_run_near_its_ceiling() {
    let (schedule, looks) = run(JOB, 0.2);
    assert_eq!(schedule.ceilings(), [true]);
    assert!(
        (0.78..0.82).contains(&looks[looks.len() - 1].2),
        "{looks:?}"
    );
}

#[test]
fn spare_work_and_memory_are_mostly_used_and_never_exceeded() {
    const SETS: u64 = 1_000_000;
    let spare = Job {
        target: 0.8,
        aim: 0.999,
        spare_work: tally(SETS).work(),
        ..JOB
    };
    let cramped = Job {
        target: 0.999,
        aim: 0.999,
        max_stored: SETS,
        ..JOB
    };
    for job in [spare, cramped] {
        let (schedule, looks) = run(job, 0.0);
        let (pool, fresh, _) = looks[looks.len() - 1];
        assert!((SETS * 3 / 4..=SETS).contains(&(pool + fresh)), "{looks:?}");
        assert_eq!(schedule.ceilings(), [false]);
    }
}

#[test]
fn hops_start_once_they_are_cheap_and_end_for_good_when_they_do_not_help() {
    let mut schedule = Schedule::new(Job {
        allows_hops: true,
        ..JOB
    });
    let mut uses_hops_after = |sets: u64, hop_seeds_won: bool| {
        let lucky = Outlook {
            kept: 0.5,
            winner: [Winner::Smoothed, Winner::ByHops][usize::from(hop_seeds_won)],
            ..outlook(100, 100, 0.0)
        };
        schedule.next_step(vec![lucky], [tally(sets); 2], false, 0, SPENT);
        schedule.hop_use() == Some(HopUse::SeedsAndBound)
    };
    let looks = [
        (100, false),
        (100_000, false),
        (200_000, true),
        (400_000, false),
        (800_000, false),
    ];
    let uses = looks.map(|(sets, won)| uses_hops_after(sets, won));
    assert_eq!(uses, [false, true, true, false, false]);
}

#[test]
fn a_wide_gap_is_tried_by_hops_on_the_sets_that_showed_it() {
    let mut schedule = Schedule::new(Job {
        allows_hops: true,
        ..JOB
    });
    let (wide, sets) = (outlook(1 << 20, 1 << 20, 0.2), [tally(1 << 20); 2]);
    let step = schedule.next_step(vec![wide], sets, false, 0, SPENT);
    assert_eq!(
        (step, schedule.hop_use()),
        (Step::Extend(1 << 20), Some(HopUse::Bound))
    );
}

#[test]
fn sentinels_come_back_if_hops_leave_a_wider_gap_than_they_did() {
    let sets = [tally(1 << 20); 2];
    let after_hops = [0.15, 0.3].map(|gap| {
        let mut schedule = Schedule::new(Job {
            allows_hops: true,
            ..JOB
        });
        let with_sentinels = Outlook {
            has_sentinels: true,
            is_whole: false,
            ..outlook(1 << 20, 1 << 20, 0.2)
        };
        schedule.next_step(vec![with_sentinels], sets, false, 0, SPENT);
        let with_hops = Outlook {
            hops: Some(outlook(1 << 20, 1 << 20, gap).plain),
            ..outlook(1 << 20, 1 << 20, 0.4)
        };
        let step = schedule.next_step(vec![with_hops], sets, false, 0, SPENT);
        (step, schedule.hop_use())
    });
    let expected = [
        (Step::Stop, Some(HopUse::Bound)),
        (Step::NewTrial(1 << 20), None),
    ];
    assert_eq!(after_hops, expected);
}

#[test]
fn only_a_noisy_pool_for_what_may_be_the_last_trial_is_smoothed() {
    let job = Job {
        allows_smoothing: true,
        ..JOB
    };
    // These seeds need 45,000 fresh sets.
    let smooths =
        |schedule: &mut Schedule, pool, noise| schedule.smooths(tally(pool), &[(50, 0.1)], noise);
    let first = [(1000, 0.2), (10_000, 0.2), (10_000, 0.01)];
    let first = first.map(|(pool, noise)| smooths(&mut Schedule::new(job), pool, noise));
    assert_eq!(first, [false, true, false]);
    let later = [1000, 50_000].map(|sets| {
        let mut schedule = Schedule::new(job);
        schedule.next_step(
            vec![outlook(sets, sets, 0.0)],
            [tally(sets); 2],
            false,
            0,
            SPENT,
        );
        smooths(&mut schedule, 2 * sets, 0.2)
    });
    assert_eq!(later, [false, true]);
}

#[test]
fn blocks_add_up_to_the_test_and_long_ones_are_whole_multiples_of_the_nodes() {
    let schedule = Schedule::new(JOB);
    let blocks_of = |wanted| {
        let mut blocks = Vec::new();
        let next = |drawn| schedule.next_block([tally(1000), tally(drawn)], wanted, 1 << 20, SPENT);
        while let Some(Block { sets, .. }) = next(blocks.iter().sum()) {
            blocks.push(sets);
        }
        blocks
    };
    assert_eq!(blocks_of(777), [777]);
    let blocks = blocks_of(4_100_000);
    assert!(blocks.len() > 4 && blocks.iter().all(|sets| sets % JOB.nodes == 0));
    assert_eq!(blocks.iter().sum::<u64>(), 4_100_000);
}

#[test]
fn a_streamed_run_does_not_answer_from_its_pilot_while_blocks_are_left() {
    let streamed = Job {
        entries_per_pass: Some(1 << 20),
        target: 0.1,
        aim: 0.1,
        ..JOB
    };
    let step = |ahead| {
        let sets = [tally(256), tally(5000)];
        Schedule::new(streamed).next_step(vec![outlook(5000, 5000, 0.0)], sets, true, 0, ahead)
    };
    assert_eq!(
        [Ahead::Ready(8), SPENT].map(step),
        [Step::NewTrial(5000), Step::Stop]
    );
}
