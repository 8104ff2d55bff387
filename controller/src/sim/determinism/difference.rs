//! A place where two runs part.

use std::{fmt, time::Duration};

use grplab_log::Name;

/// How many bytes are shown on each side of the first that differs.
pub(super) const SHOWN_BYTES: usize = 24;

pub(super) struct Difference {
    pub time: Duration,
    pub node: Option<Name>,
    /// As in "after its timer".
    pub place: String,
    /// What each run did there.
    pub sides: [String; 2],
}

impl fmt::Display for Difference {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let (time, [one, other]) = (self.time.as_secs_f64(), &self.sides);
        write!(f, "The runs first differ at {time:.6} s, ")?;
        if let Some(node) = &self.node {
            write!(f, "in node {node:?}, ")?;
        }
        let place = &self.place;
        write!(f, "{place}.\n  one run:   {one}\n  the other: {other}")
    }
}

/// What each list has at the first place where they differ.
pub(super) fn first_unequal<T: PartialEq>(lists: &[Vec<T>; 2]) -> Option<[Option<&T>; 2]> {
    let length = lists[0].len().max(lists[1].len());
    let mut pairs = (0..length).map(|index| lists.each_ref().map(|list| list.get(index)));
    pairs.find(|[one, other]| one != other)
}

/// Each text, quoted, around the first byte that differs.
pub(super) fn excerpts(texts: [&[u8]; 2]) -> [String; 2] {
    let common = texts[0].iter().zip(texts[1]).take_while(|(a, b)| a == b);
    let common = common.count();
    let from = common.saturating_sub(2 * SHOWN_BYTES);
    texts.map(|text| {
        let to = text.len().min(common + 2 * SHOWN_BYTES);
        let [before, after] = [from > 0, to < text.len()].map(|cut| if cut { "…" } else { "" });
        format!("\"{before}{}{after}\"", text[from..to].escape_ascii())
    })
}
