//! Measures how similar a body is to its snapshot, where some keys may be worded freely.

use std::collections::VecDeque;

use serde_json::Value;

/// The variants are ordered from best to worst.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Similarity {
    Same,
    Reworded,
    /// A list has each stored item, but more than those, or in another order.
    Rearranged,
    Different,
}

/// Compares two values. Extra keys do not count, nor does spacing in the keys listed in `wording`.
pub fn lenient(stored: &Value, actual: &Value, wording: &[String]) -> Similarity {
    let of_field = |key: &String, stored: &Value| match (stored, actual.get(key)) {
        (_, None) => Similarity::Different,
        (Value::String(a), Some(Value::String(b))) if wording.contains(key) => {
            if a.split_whitespace().eq(b.split_whitespace()) {
                Similarity::Same
            } else {
                Similarity::Reworded
            }
        }
        (_, Some(actual)) => lenient(stored, actual, wording),
    };
    match (stored, actual) {
        (Value::Object(stored), Value::Object(_)) => {
            let fields = stored.iter().map(|(key, value)| of_field(key, value));
            fields.max().unwrap_or(Similarity::Same)
        }
        (Value::Array(stored), Value::Array(actual)) => of_lists(stored, actual, wording),
        _ if stored == actual => Similarity::Same,
        _ => Similarity::Different,
    }
}

fn of_lists(stored: &[Value], actual: &[Value], wording: &[String]) -> Similarity {
    let compare = |(a, b)| lenient(a, b, wording);
    let fitting = |item| {
        let fits = |index: &usize| compare((item, &actual[*index])) != Similarity::Different;
        (0..actual.len()).filter(fits).collect()
    };
    let can_rearrange = || can_pair(stored.iter().map(fitting).collect(), actual.len());
    let in_order = stored.iter().zip(actual).map(compare).max();
    match in_order.unwrap_or(Similarity::Same) {
        _ if actual.len() < stored.len() => Similarity::Different,
        // With one pair only, there is nothing to rearrange.
        Similarity::Different if actual.len() > 1 && can_rearrange() => Similarity::Rearranged,
        Similarity::Same | Similarity::Reworded if actual.len() > stored.len() => {
            Similarity::Rearranged
        }
        in_order => in_order,
    }
}

/// Whether each stored item can be paired with an actual item of its own, among those that fit it. If all of those are
/// taken, earlier items move to other partners (Kuhn's algorithm).
fn can_pair(fitting: Vec<Vec<usize>>, actual_count: usize) -> bool {
    let mut owner: Vec<Option<usize>> = vec![None; actual_count];
    let mut partner: Vec<Option<usize>> = vec![None; fitting.len()];
    (0..fitting.len()).all(|new| {
        let mut wanted_by = vec![None; actual_count];
        let mut askers = VecDeque::from([new]);
        let mut free = None;
        while free.is_none()
            && let Some(asker) = askers.pop_front()
        {
            for &item in &fitting[asker] {
                if wanted_by[item].is_none() {
                    wanted_by[item] = Some(asker);
                    askers.extend(owner[item]);
                    free = free.or(owner[item].is_none().then_some(item));
                }
            }
        }
        let is_paired = free.is_some();
        while let Some((item, asker)) = free.and_then(|item| Some((item, wanted_by[item]?))) {
            owner[item] = Some(asker);
            free = partner[asker].replace(item);
        }
        is_paired
    })
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use serde_json::json;

    use super::*;

    fn judged(stored: &Value, actual: Value) -> Similarity {
        lenient(stored, &actual, &["message".to_owned()])
    }

    #[test]
    fn the_code_and_the_shape_decide_where_wording_is_free() {
        let stored = json!([{ "code": "A", "message": "No." }]);
        for (actual, similarity) in [
            (
                json!([{ "code": "A", "message": " No. ", "id": 1 }]),
                Similarity::Same,
            ),
            (
                json!([{ "code": "A", "message": "Non." }]),
                Similarity::Reworded,
            ),
            (json!([{ "code": "B" }, stored[0]]), Similarity::Rearranged),
            (
                json!([{ "code": "B", "message": "No." }]),
                Similarity::Different,
            ),
            (json!([{ "code": "A" }]), Similarity::Different),
            (json!([]), Similarity::Different),
            (stored[0].clone(), Similarity::Different),
        ] {
            assert_eq!(judged(&stored, actual), similarity);
        }
        assert_eq!(
            judged(&json!({ "a": null }), json!({})),
            Similarity::Different
        );
    }

    #[test]
    fn an_item_gives_way_to_one_that_has_no_other_match() {
        let stored = json!([{ "a": 1 }, { "a": 1, "b": 2 }]);
        let actual = json!([{ "a": 1, "b": 2 }, { "a": 1 }]);
        assert_eq!(judged(&stored, actual), Similarity::Rearranged);
    }

    proptest! {
        #![proptest_config(crate::testing::seeded())]

        #[test]
        fn a_list_fits_only_if_it_has_each_item_as_often(
            stored in prop::collection::vec(0..3, 0..5),
            actual in prop::collection::vec(0..3, 0..6),
        ) {
            let count = |list: &[i32], item| list.iter().filter(|other| **other == item).count();
            let expected = if stored == actual {
                Similarity::Same
            } else if (0..3).all(|item| count(&actual, item) >= count(&stored, item)) {
                Similarity::Rearranged
            } else {
                Similarity::Different
            };
            prop_assert_eq!(judged(&json!(stored), json!(actual)), expected);
        }
    }
}
