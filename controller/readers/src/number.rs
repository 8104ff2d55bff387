//! Numbers and clock times as programs write them.

use crate::error::{Fault, quote};
use crate::limits::MAX_NUMBER;

/// A finite number. `what` names it in the message.
pub(crate) fn finite(text: &str, what: &str) -> Result<f64, Fault> {
    match text.trim().parse::<f64>() {
        Ok(value) if value.abs() <= MAX_NUMBER => Ok(value),
        Ok(value) if value.is_finite() => Err(Fault::new(format!(
            "{what} is {}, past the limit of {MAX_NUMBER:e}",
            quote(text)
        ))),
        _ if text.trim().is_empty() => Err(Fault::new(format!("{what} is empty"))),
        _ => Err(Fault::new(format!(
            "{what} is {}, not a finite number",
            quote(text)
        ))),
    }
}

/// A finite number in a format where a comma can only be a decimal mark, as programs write under some locales.
pub(crate) fn decimal(text: &str, what: &str) -> Result<f64, Fault> {
    finite(text, what).or_else(|fault| finite(&text.replacen(',', ".", 1), what).map_err(|_| fault))
}

/// The seconds in `H:M:S` or `D:H:M:S`.
pub(crate) fn clock(text: &str) -> Option<f64> {
    let parts: Vec<_> = text.trim().rsplit(':').collect();
    if !(3..=4).contains(&parts.len()) || text.contains(['-', '+']) {
        return None;
    }
    let values = parts
        .iter()
        .map(|part| decimal(part, "").ok())
        .collect::<Option<Vec<_>>>()?;
    let seconds = values
        .iter()
        .zip([1.0, 60.0, 3600.0, 86400.0])
        .map(|(value, unit)| value * unit);
    (values[0] < 61.0 && values[1] < 60.0).then(|| seconds.sum())
}

/// A number for people to read: at most six decimals.
pub(crate) fn short(value: f64) -> String {
    let text = format!("{value:.6}");
    text.trim_end_matches('0').trim_end_matches('.').to_owned()
}
