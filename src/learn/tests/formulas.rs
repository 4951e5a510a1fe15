//! The fast path against the plain formulas of `reference`.

use super::reference::{self, Items, Spell};
use super::*;
use crate::learn::prior::{Evidence, class};

/// The items that are not held out, told by the times of their users.
fn split(items: &Items, log: &Log, ctx: &Context) -> [Items; 2] {
    let users = 0..log.starts.len() as u32 - 1;
    let (acts, mut moments) = (
        log.load(users.clone(), ctx).unwrap(),
        log.moments(users.clone()),
    );
    let mut held = Items::new();
    for (user, place) in
        users.flat_map(|user| log.places(user..user + 1).map(move |place| (user, place)))
    {
        if moments.one().unwrap().held_out == 1 {
            held.entry(acts[place].item)
                .or_default()
                .insert(user, acts[place].age.into());
        }
    }
    let (held, kept): (Items, Items) = items
        .clone()
        .into_iter()
        .partition(|(_, item)| held.values().any(|held| held == item));
    assert_eq!(held.len() as u64, log.held_out.items);
    [kept, held]
}

#[test]
fn a_round_the_scores_and_the_weights_are_those_of_the_plain_formulas() {
    for (longest, window) in [(1, f32::INFINITY), (50, f32::INFINITY), (50, 30.0)] {
        let arcs = random_arcs(60, 400, 0.12);
        let (graph, ctx) = (&weighted_graph(60, &arcs), &*context(2));
        let mut rows = simulate(60, &arcs, 150, longest);
        rows.extend(
            rows.clone()
                .iter()
                .step_by(3)
                .map(|&(user, item, time)| (user, item, time + 2)),
        );
        let file = log_file(&rows);
        let log = &read(
            graph,
            LogSource::Files(&[file.path()]),
            &Default::default(),
            ctx,
        )
        .unwrap();
        let pairs = &Pairs::list(graph, log, window, ctx).unwrap();
        let mut fit = Fit::new(Data {
            graph,
            log,
            pairs,
            window,
            ctx,
        })
        .unwrap();
        let all = reference::items(&rows);
        let [kept, held_items] = split(&all, log, ctx);
        let sources = Vec::from_iter(
            weights(graph)
                .iter()
                .map(|list| Vec::from_iter(list.iter().map(|arc| arc.0))),
        );
        let shares = |fit: &Fit, items: &Items| {
            let share = |(user, sources): (u32, &Vec<u32>)| {
                reference::share(
                    user,
                    sources,
                    items,
                    &fit.giving().0,
                    &fit.model,
                    window.into(),
                )
            };
            Vec::from_iter((0..).zip(&sources).map(share))
        };
        let held = HeldActions::load(log, ctx).unwrap();
        fit.leave_out(Some(&held));
        fit.converge().unwrap();
        fit.model.discount = 0.7;

        // The M step for the sources.
        let before = shares(&fit, &kept);
        let leap = fit.round(1, "").unwrap().leaps()[0];
        let (giving, prior) = fit.giving();
        for (source, found) in (0..).zip(giving) {
            let (mut evidence, mut followers) = (Evidence::default(), 0);
            for (shares, sources) in before.iter().zip(&sources) {
                if let Ok(arc) = sources.binary_search(&source) {
                    evidence.successes += shares.successes[arc];
                    evidence.exposure += shares.tries[arc] * shares.taking / leap;
                    followers += 1;
                }
            }
            assert_near(found, prior.posterior(class(followers), evidence), 1e-4);
        }

        let mut spells = Vec::new();
        let mut exposures = 0.0;
        for ((user, shares), sources) in (0..).zip(shares(&fit, &kept)).zip(&sources) {
            for item in held_items.values() {
                let found = reference::spells(user, sources, item, &shares, &fit.model);
                exposures += f64::from(u8::from(!found.is_empty()));
                spells.extend(found);
            }
        }
        let chance = |hazard: f64| 1.0 - (-hazard).exp();
        let loss = |hazard: &dyn Fn(&Spell) -> f64| {
            let loss = |spell: &Spell| {
                if spell.acted {
                    -chance(hazard(spell)).ln()
                } else {
                    hazard(spell)
                }
            };
            spells.iter().map(loss).sum::<f64>() / exposures
        };
        let (scores, _) = held.score(&mut fit).unwrap();
        let observed = spells.iter().filter(|spell| spell.acted).count() as u64;
        assert_eq!(
            (scores.exposures as f64, scores.learned.observed),
            (exposures, observed)
        );
        assert_near(scores.learned.log_loss, loss(&|spell| spell.hazard), 1e-4);
        assert_near(
            scores.learned.predicted,
            spells.iter().map(|spell| chance(spell.hazard)).sum(),
            1e-4,
        );
        let total = |term: fn(&Spell) -> f64| spells.iter().map(term).sum::<f64>();
        let alike =
            total(|spell| spell.unprompted * spell.acting) / total(|spell| spell.unprompted);
        let best = |factor: &dyn Fn(&Spell) -> f64| {
            let at = |p: f64| loss(&|spell| p * spell.tries + factor(spell) * spell.unprompted);
            (1..150)
                .map(|p| at(f64::from(p) / 500.0))
                .fold(f64::MAX, f64::min)
        };
        assert_near(scores.uniform.log_loss, best(&|_| alike), 0.005);
        assert_near(scores.habits.log_loss, best(&|spell| spell.acting), 0.005);

        fit.leave_out(None);
        fit.round(1, "").unwrap();
        let file = DiskFile::scratch(&ctx.scratch).unwrap();
        let writer = WeightWriter::with_copy(graph, &file, ctx).unwrap();
        let (parts, _): (Vec<_>, Vec<_>) = fit
            .visit(1, "", &Weights(&writer, log))
            .unwrap()
            .into_iter()
            .unzip();
        writer.finish(&parts).unwrap();
        let found = weights(&Graph::from_file(file).unwrap());
        for (found, expected) in found.iter().zip(shares(&fit, &all)) {
            assert_eq!(found.len(), expected.probabilities.len());
            (found.iter().zip(expected.probabilities))
                .for_each(|(found, p)| assert_near(found.1, p, 1e-4));
        }
    }
}
