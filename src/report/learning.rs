//! What was learned from a log, and how well it predicts, in plain words.

use super::numbers::{about, count, counted};
use crate::learn::Learned;

/// As `bim-learn` prints it.
pub fn learning_text(learned: &Learned) -> String {
    let Learned { held_out, .. } = learned;
    let mut lines = vec![
        format!(
            "The mean probability of the {} is {}.",
            counted(learned.arcs, "arc"),
            about(learned.mean_probability),
        ),
        format!(
            "They come from {} on {}, which tried {}. Left out {} and {} not in the graph.",
            counted(learned.actions, "action"),
            counted(learned.items, "item"),
            counted(learned.arcs_tried, "arc"),
            counted(learned.repeats, "repeat"),
            counted(learned.unknown_users, "user"),
        ),
        format!(
            "Of the {} that came after a neighbour's, influence accounts for about {}.",
            counted(learned.followed, "action"),
            count(learned.prompted.round() as u64),
        ),
    ];
    if held_out.learned.observed > 0 {
        lines.push(format!(
            "\nTested on {} held out, on which {} followed {} to a neighbour's action:",
            counted(held_out.items, "item"),
            counted(held_out.learned.observed, "action"),
            counted(held_out.exposures, "exposure"),
        ));
        lines.push(format!(
            "  {:<36}{:>12}{:>12}",
            "forecast", "predicted", "log loss"
        ));
        let uniform = format!(
            "one number for all arcs, {}",
            about(held_out.uniform_probability)
        );
        for (name, score) in [
            ("learned", held_out.learned),
            (&uniform, held_out.uniform),
            ("weighted cascade", held_out.wc),
            ("one number, with users' habits", held_out.habits),
        ] {
            let predicted = count(score.predicted.round() as u64);
            lines.push(format!(
                "  {name:<36}{predicted:>12}{:>12}",
                about(score.log_loss)
            ));
        }
        let beside = |loss: f64| match 100.0 * (1.0 - held_out.learned.log_loss / loss) {
            gain if gain >= 0.0 => format!("{gain:.1}% below"),
            gain => format!("{:.1}% above", -gain),
        };
        lines.push(format!(
            "The learned probabilities predict {:.2} times the actions that followed. Their error, the log loss, is \
             {} that of the best single number, and {} the weighted cascade's.",
            held_out.learned.predicted / held_out.learned.observed as f64,
            beside(held_out.uniform.log_loss),
            beside(held_out.wc.log_loss),
        ));
        let [own, habits, uniform] =
            [held_out.learned, held_out.habits, held_out.uniform].map(|score| score.log_loss);
        if own < uniform && habits - own < uniform - habits {
            lines.push(format!(
                "Most of that gain comes from knowing how often each user acts unprompted. The loss is {} \
                 that of one number with those habits.",
                beside(habits),
            ));
        }
    }
    lines.extend((!learned.warnings.is_empty()).then(String::new));
    lines.extend(
        learned
            .warnings
            .iter()
            .map(|warning| format!("Warning: {warning}")),
    );
    lines.join("\n") + "\n"
}
