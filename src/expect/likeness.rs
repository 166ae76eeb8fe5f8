//! How near a body is to its snapshot, where the wording of some keys is free.

use std::collections::VecDeque;

use serde_json::Value;

/// From best to worst.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Likeness {
    Same,
    Reworded,
    /// A list has each stored item, but more than those, or in another order.
    Rearranged,
    Different,
}

/// Extra keys and stray spaces do not count.
pub fn lenient(stored: &Value, actual: &Value, wording: &[String]) -> Likeness {
    let of_field = |key: &String, stored: &Value| match (stored, actual.get(key)) {
        (_, None) => Likeness::Different,
        (Value::String(a), Some(Value::String(b))) if wording.contains(key) => {
            match a.split_whitespace().eq(b.split_whitespace()) {
                true => Likeness::Same,
                false => Likeness::Reworded,
            }
        }
        (_, Some(actual)) => lenient(stored, actual, wording),
    };
    match (stored, actual) {
        (Value::Object(stored), Value::Object(_)) => {
            let fields = stored.iter().map(|(key, it)| of_field(key, it));
            fields.max().unwrap_or(Likeness::Same)
        }
        (Value::Array(stored), Value::Array(actual)) => of_lists(stored, actual, wording),
        _ if stored == actual => Likeness::Same,
        _ => Likeness::Different,
    }
}

fn of_lists(stored: &[Value], actual: &[Value], wording: &[String]) -> Likeness {
    let in_order = stored
        .iter()
        .zip(actual)
        .map(|(a, b)| lenient(a, b, wording));
    let in_order = in_order.max().unwrap_or(Likeness::Same);
    match (actual.len().checked_sub(stored.len()), in_order) {
        (None, _) => Likeness::Different,
        (Some(0), _) if in_order != Likeness::Different => in_order,
        _ if in_order != Likeness::Different => Likeness::Rearranged,
        // With one pair only, there is nothing to rearrange.
        _ if actual.len() == 1 => Likeness::Different,
        _ => {
            let fitting = |item| {
                let fits =
                    |index: &usize| lenient(item, &actual[*index], wording) != Likeness::Different;
                (0..actual.len()).filter(fits).collect()
            };
            match can_pair(&Vec::from_iter(stored.iter().map(fitting)), actual.len()) {
                true => Likeness::Rearranged,
                false => Likeness::Different,
            }
        }
    }
}

/// Whether each stored item can have an actual one of its own, among those that fit it.
/// An item that finds all of them taken has earlier ones move on (Kuhn's algorithm).
fn can_pair(fitting: &[Vec<usize>], actual_count: usize) -> bool {
    let mut owner: Vec<Option<usize>> = vec![None; actual_count];
    let mut partner: Vec<Option<usize>> = vec![None; fitting.len()];
    (0..fitting.len()).all(|new| {
        let mut wanted_by = vec![None; actual_count];
        let mut askers = VecDeque::from([new]);
        let mut free = None;
        while let Some(asker) = askers.pop_front().filter(|_| free.is_none()) {
            for &item in &fitting[asker] {
                if wanted_by[item].is_none() {
                    wanted_by[item] = Some(asker);
                    askers.extend(owner[item]);
                    free = free.or(owner[item].is_none().then_some(item));
                }
            }
        }
        let is_paired = free.is_some();
        while let Some((item, asker)) = free.and_then(|it| Some((it, wanted_by[it]?))) {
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

    fn judged(stored: &Value, actual: Value) -> Likeness {
        lenient(stored, &actual, &["message".to_owned()])
    }

    #[test]
    fn the_code_and_the_shape_decide_where_wording_is_free() {
        let stored = json!([{ "code": "A", "message": "No." }]);
        for (actual, likeness) in [
            (
                json!([{ "code": "A", "message": " No. ", "id": 1 }]),
                Likeness::Same,
            ),
            (
                json!([{ "code": "A", "message": "Non." }]),
                Likeness::Reworded,
            ),
            (json!([{ "code": "B" }, stored[0]]), Likeness::Rearranged),
            (
                json!([{ "code": "B", "message": "No." }]),
                Likeness::Different,
            ),
            (json!([{ "code": "A" }]), Likeness::Different),
            (json!([]), Likeness::Different),
            (stored[0].clone(), Likeness::Different),
        ] {
            assert_eq!(judged(&stored, actual), likeness);
        }
        assert_eq!(
            judged(&json!({ "a": null }), json!({})),
            Likeness::Different
        );
    }

    #[test]
    fn an_item_gives_way_to_one_that_has_no_other_match() {
        let stored = json!([{ "a": 1 }, { "a": 1, "b": 2 }]);
        let actual = json!([{ "a": 1, "b": 2 }, { "a": 1 }]);
        assert_eq!(judged(&stored, actual), Likeness::Rearranged);
    }

    proptest! {
        #![proptest_config(crate::testing::seeded())]

        #[test]
        fn a_list_fits_only_if_it_has_each_item_as_often(
            stored in prop::collection::vec(0..3, 0..5),
            actual in prop::collection::vec(0..3, 0..6),
        ) {
            let count = |list: &[i32], item| list.iter().filter(|it| **it == item).count();
            let expected = match (0..3).all(|it| count(&actual, it) >= count(&stored, it)) {
                _ if stored == actual => Likeness::Same,
                true => Likeness::Rearranged,
                false => Likeness::Different,
            };
            prop_assert_eq!(judged(&json!(stored), json!(actual)), expected);
        }
    }
}
