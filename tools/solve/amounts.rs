//! The lists of `--budget` and `-k`. A comma always separates two amounts, so one that may have been
//! meant to group digits gets a notice.

use crate::common::args::parse_amount;

#[derive(Clone)]
pub struct Amounts {
    text: String,
    pub values: Vec<f64>,
}

impl Amounts {
    pub fn budgets(text: &str) -> Result<Self, String> {
        Self::parse(text, parse_amount)
    }

    pub fn counts(text: &str) -> Result<Self, String> {
        Self::parse(text, |part| match part.parse::<u32>() {
            Ok(count @ 1..) => Ok(count.into()),
            _ => Err(format!("expected a whole number from 1 to {}", u32::MAX)),
        })
    }

    fn parse(text: &str, one: impl Fn(&str) -> Result<f64, String>) -> Result<Self, String> {
        Ok(Self {
            values: text.split(',').map(one).collect::<Result<_, _>>()?,
            text: text.to_owned(),
        })
    }

    /// What to tell the user, if the list looks like one number.
    pub fn notice(&self) -> Option<String> {
        let whole = self.text.split('.').next()?;
        let (first, rest) = whole.split_once(',')?;
        let is_grouped = (1..=3).contains(&first.len())
            && rest.split(',').all(|group| group.len() == 3)
            && whole.split(',').count() == self.values.len();
        // Nobody means a hundred million by `100,200,500`.
        let is_plain_list = self.values.len() > 2 && self.values.is_sorted_by(|a, b| a < b);
        (is_grouped && !is_plain_list).then(|| {
            let values: Vec<_> = self.values.iter().map(f64::to_string).collect();
            format!(
                "`{}` is read as {} budgets, {}; for one budget, write {}",
                self.text,
                values.len(),
                values.join(" and "),
                self.text.replace(',', "")
            )
        })
    }
}
