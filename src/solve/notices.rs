//! Notices of what a user may not have meant or expected. None of them changes the answer.

use super::{Answer, Setup, Stop, Target};
use crate::error::setting;
use crate::report::numbers::{about, count};

pub(super) fn of_question(setup: &Setup) {
    let Setup { problem, ctx, .. } = setup;
    let cheapest = problem.prices.cheapest;
    for budget in (setup.settled.budgets.iter()).filter(|&&budget| budget < cheapest) {
        ctx.notice(&format!(
            "the budget of {budget} pays for nobody, as the cheapest cost is {cheapest}"
        ));
    }
    if let (Target::Epsilon(epsilon), true) = (setup.options.target, problem.prices.is_flat()) {
        let usual = 1.0 - (-1f64).exp() - epsilon;
        ctx.notice(&format!(
            "{} aims at {} − ε = {}, from the worst case for unequal costs; for the 1 − 1/e − ε of \
             papers on unit costs, pass {}",
            setting("--epsilon"),
            about(setup.options.worst_case()),
            about(setup.options.worst_case() - epsilon),
            setting(format_args!("--ratio {usual:.3}")),
        ));
    }
}

pub(super) fn of_answers(setup: &Setup, answers: &[Answer]) {
    let prices = &setup.problem.prices;
    let asked =
        |answer: &Answer| (answer.budget as u64).min(answer.max_seeds.map_or(u64::MAX, u64::from));
    let is_few = |answer: &&Answer| (answer.seeds.len() as u64) < asked(answer);
    let few = answers.iter().rfind(is_few);
    let Some(answer) = few.filter(|_| prices.is_flat()) else {
        return;
    };
    let why = if answer.seeds.len() == setup.problem.graph.nodes() {
        "the graph has no more nodes".to_owned()
    } else if answer.seeds.len() as u64 == prices.buyable_nodes() {
        "nobody else is for hire".to_owned()
    } else if answer.short_of_memory {
        format!("{} leaves no room for more", setting("--memory-limit"))
    } else if matches!(answer.stop, Stop::TimeLimit | Stop::Signal | Stop::Disk) {
        "the run ended early".to_owned()
    } else {
        "in these samples nobody else adds anything".to_owned()
    };
    setup.ctx.notice(&format!(
        "fewer seeds were picked than asked for, {} of {}, as {why}",
        count(answer.seeds.len() as u64),
        count(asked(answer)),
    ));
}
