//! Formats deviations and warnings for the terminal. Each is shown once, and one that resembles an
//! earlier one gets a single line.

use std::collections::HashSet;
use std::ops::RangeInclusive;

use indexmap::IndexMap;

use super::capped;
use crate::report::text::{Line, Tone, details};
use crate::results::{Deviation, DeviationDetail, Results, Standing};

/// The least and the most deviations that are shown in full. The minimum is filled even with
/// deviations that say the same about different operations.
const DEVIATIONS_IN_FULL: RangeInclusive<usize> = 2..=12;
/// The least and the most warnings that are shown in full. A service may lawfully reword every
/// message, and those warnings must not fill the screen.
const WARNINGS_IN_FULL: RangeInclusive<usize> = 0..=4;

/// Returns the paragraphs about the deviations. `printed` holds the ids of those whose full text
/// has already been printed.
pub fn deviations(details: &[DeviationDetail<'_>], printed: &HashSet<String>) -> Vec<Vec<Line>> {
    let is_open = |deviation: &Deviation| !deviation.waived && !printed.contains(&deviation.id);
    paragraphs(details, DEVIATIONS_IN_FULL, is_open, details::of_deviation)
}

pub fn warnings(details: &[DeviationDetail<'_>]) -> Vec<Vec<Line>> {
    paragraphs(details, WARNINGS_IN_FULL, |_| true, details::of_warning)
}

/// Returns one line for each deviation that kept requirements from being verified, and for each gap
/// in the replies of the software.
pub fn unverified(results: &Results) -> Vec<Line> {
    let gaps = results.cases.iter().flat_map(|case| &case.unproven);
    let gaps: HashSet<_> = gaps.map(|gap| &gap.reason).collect();
    let mut by_cause: IndexMap<String, Vec<&str>> = IndexMap::new();
    for row in results.requirement_matrix() {
        let cause = match (row.standing, row.deviations.first(), row.reason) {
            (Standing::NotVerified, Some(id), _) => format!("of {id}"),
            (.., Some(gap)) if results.evidence.is_staged() && gaps.contains(&gap) => gap,
            _ => continue,
        };
        by_cause.entry(cause).or_default().push(&row.subject.id);
    }
    capped(by_cause.into_iter().map(|(cause, ids)| {
        let ids = ids.join(", ");
        Tone::Muted.line(format!("Not verified, because {cause}: {ids}"))
    }))
}

/// Returns a full paragraph for the first deviation with each requirement and message, and then one
/// paragraph with a line for each of the rest.
fn paragraphs(
    details: &[DeviationDetail<'_>],
    count: RangeInclusive<usize>,
    may_be_full: impl Fn(&Deviation) -> bool,
    in_full: fn(&DeviationDetail<'_>) -> Vec<Line>,
) -> Vec<Vec<Line>> {
    let deviations = details.iter().map(|detail| detail.deviation);
    let mut unshown: HashSet<_> = deviations
        .filter(|deviation| may_be_full(deviation))
        .map(|deviation| (&deviation.requirement, &deviation.message))
        .collect();
    let mut repeats_wanted = count.start().saturating_sub(unshown.len());
    let (mut full, mut brief) = (Vec::new(), Vec::new());
    for detail @ DeviationDetail { deviation, .. } in details {
        let may_show = may_be_full(deviation) && full.len() < *count.end();
        if may_show && unshown.remove(&(&deviation.requirement, &deviation.message)) {
            full.push(in_full(detail));
        } else if may_show && repeats_wanted > 0 {
            repeats_wanted -= 1;
            full.push(in_full(detail));
        } else {
            brief.push(detail);
        }
    }
    full.push(capped(brief.into_iter().map(details::in_brief)));
    full
}
