//! Money as whole numbers, so that costs add up as decimals do.
//!
//! Invariant: costs are rounded up, so seeds that fit in units fit the budget as it was typed.

/// One unit is 10^-`decimals`.
#[derive(Clone, Copy, Debug)]
pub(super) struct Scale {
    decimals: i32,
}

/// The shortest decimal that reads back as `amount`, as digits and a power of ten.
fn decimal(amount: f64) -> (u128, i32) {
    let text = format!("{amount:e}");
    let (mantissa, power) = text.split_once('e').unwrap_or((&text, "0"));
    let digits = mantissa.bytes().filter(u8::is_ascii_digit);
    let value = digits
        .clone()
        .fold(0, |value, digit| value * 10 + u128::from(digit - b'0'));
    (
        value,
        power.parse().unwrap_or(0) + 1 - digits.count() as i32,
    )
}

impl Scale {
    /// The scale that gives `budget` 18 digits.
    pub fn for_budget(budget: f64) -> Self {
        let (digits, power) = decimal(budget);
        Self {
            decimals: 17 - power - digits.checked_ilog10().unwrap_or(0) as i32,
        }
    }

    /// `amount` in units, rounded up, and whether that is exact. What is far above the budget
    /// becomes `u64::MAX`.
    pub fn units(self, amount: f64) -> (u64, bool) {
        if amount.is_infinite() {
            return (u64::MAX, true);
        }
        let (digits, power) = decimal(amount);
        let shift = power + self.decimals;
        let factor = 10u128.pow(shift.unsigned_abs().min(20));
        if shift >= 0 {
            (u64::try_from(digits * factor).unwrap_or(u64::MAX), true)
        } else {
            (
                digits.div_ceil(factor) as u64,
                digits.is_multiple_of(factor),
            )
        }
    }

    pub fn amount(self, units: u64) -> f64 {
        format!("{units}e{}", -self.decimals)
            .parse()
            .unwrap_or(f64::NAN)
    }
}

#[cfg(test)]
mod tests {
    use super::Scale;

    #[test]
    fn three_dimes_make_thirty_cents() {
        let scale = Scale::for_budget(0.3);
        assert_eq!(scale.units(0.1).0 * 3, scale.units(0.3).0);
        assert_eq!(scale.amount(scale.units(0.1).0 * 3), 0.3);
    }

    #[test]
    fn what_cannot_be_held_is_rounded_up() {
        let scale = Scale::for_budget(1000.0);
        assert_eq!(scale.units(1e-300), (1, false));
        assert_eq!(scale.units(0.0), (0, true));
        assert_eq!(scale.units(1e300).0, u64::MAX);
    }
}
