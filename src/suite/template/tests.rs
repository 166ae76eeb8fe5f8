//! Checks that expressions are strict and bounded, and that rewriting them changes no result.

use serde_json::json;

use super::*;
use crate::input::{Source, Span};

fn span() -> Span {
    Span::new(&Source::new("a.yaml", ""), 0..0)
}

fn scope() -> Scope<Value> {
    let mut scope = Scope::default();
    scope.set(
        "body",
        to_value(&json!({ "a": null, "list": [{ "x": 1 }, {}] })),
    );
    scope.set("served", "{{ 7 * 7 }}/../é".into());
    scope
}

/// The tests compare errors by what the user would read.
type Message = String;

fn eval(source: &str) -> Result<serde_json::Value, Message> {
    let expr = Expr::parse(source, &span()).map_err(|error| error.to_string())?;
    expr.json(&scope()).map_err(|error| error.to_string())
}

#[test]
fn minijinja_alone_is_not_strict_enough() {
    for source in ["0 == false", "'2' > 10", "none < 1"] {
        let plain = super::jinja::PLAIN.compile_expression(source).unwrap();
        assert!(plain.eval(()).unwrap().is_true(), "{source}");
        assert_ne!(eval(source).ok(), Some(true.into()), "{source}");
    }
}

#[test]
fn an_absent_field_never_compares_as_true_or_false() {
    for source in [
        "body.b == null",
        "body.b != 1",
        "not body.b",
        "body.b in [1]",
        "body.b not in [1]",
        "body.b < 1",
        "[body.b]",
        "[body.b] == [body.c]",
        "body.b is not none",
        "body.b is not string",
        "body.b is ne(1)",
        "body.b is not in([1])",
        "1 not in body.a",
        "body.list | map(attribute='x') | unique | length == 2",
        "body.list | rejectattr('x', 'eq', 2) | list",
        "body.list | map(attribute='x') | list",
    ] {
        assert!(eval(source).is_err(), "{source}: {:?}", eval(source));
    }
    assert_eq!(
        eval("body.a == null and body.b is undefined"),
        Ok(json!(true))
    );
}

#[test]
fn a_value_is_never_evaluated_and_stays_in_its_segment() {
    let text = Text::parse("/a/{{ served }}", &span()).unwrap();
    assert_eq!(text.render(&scope()).unwrap(), "/a/{{ 7 * 7 }}/../é");
    assert_eq!(
        text.render_path(&scope()).unwrap(),
        "/a/%7B%7B%207%20%2A%207%20%7D%7D%2F..%2F%C3%A9"
    );
    assert!(
        Text::parse("/a/{{ '' }}", &span())
            .unwrap()
            .render_path(&scope())
            .is_err()
    );
}

#[test]
fn what_is_sliced_counts_as_read() {
    let expr = Expr::parse("[a.b[:n], c[1:], d[::-1], {'e': f}]", &span()).unwrap();
    assert_eq!(expr.variables, ["a", "c", "d", "f", "n"]);
    assert_eq!(eval("body.list[:1]"), Ok(json!([{ "x": 1 }])));
}

#[test]
fn only_values_of_one_kind_have_an_order() {
    for source in [
        "body.a < 3",
        "'5' > 100",
        "'5' is gt(100)",
        "true and not [1][0] >= '1'",
        "1 < 2 < 3",
        "1 < 2 == true",
    ] {
        assert!(eval(source).is_err(), "{source}");
    }
    let ordered = "[1+1<3, 'a<' <= 'b,' and not 2 > 3, {'k': (1 if 2 > 1 else 5) >= body.list | length}, 1.5 > 1]";
    assert_eq!(eval(ordered), Ok(json!([true, true, { "k": false }, true])));
}

#[test]
fn values_of_different_kinds_are_never_equal() {
    for (source, truth) in [
        ("0 == false", false),
        ("[1] != [true]", true),
        ("{'k': 1} is eq({'k': true})", false),
        ("0 in [false, '0', null]", false),
        ("{'k': [1]} == {'k': [1.0]}", true),
        ("{'k': 1} == {'k': 1, 'l': 2}", false),
        ("[1, 2] == [1]", false),
        ("not 1 not  in [1] and 'a' in body and 'b' in 'abc'", true),
        ("body.a is not none == false", true),
        ("1 is in([1]) and 2 is not in([1])", true),
        ("(1 == 1) != (2 == 3 if 'a==b' != '' else true)", true),
    ] {
        assert_eq!(eval(source), Ok(json!(truth)), "{source}");
    }
}

#[test]
fn braces_can_be_written() {
    let text = Text::parse("{{ '{{' }} a {{ '}}' }}", &span()).unwrap();
    assert_eq!(text.render(&scope()).unwrap(), "{{ a }}");
}

#[test]
fn time_is_compared_as_instants_and_dated_in_a_zone() {
    let same = "'2022-05-30T09:23:43+02:00' | instant == '2022-05-30T07:23:43.0Z' | instant";
    assert_eq!(eval(same), Ok(json!(true)));
    let day = "'2022-05-30T21:58:00Z' | shift('5m') | day('Europe/Brussels')";
    assert_eq!(eval(day), Ok(json!("2022-05-31")));
    assert!(eval("'2022-05-30T09:23:43' | instant").is_err());
}

#[test]
fn a_viewed_list_behaves_as_a_converted_one() {
    let list = std::sync::Arc::new(json!([{ "a": 1, "b": [null] }, 2]));
    let mut scope = Scope::default();
    scope.set("viewed", view(&list));
    scope.set("converted", to_value(&list));
    let same = "[viewed == converted, viewed | minus(converted), viewed[0].c is defined, viewed]";
    assert_eq!(
        Expr::parse(same, &span()).unwrap().json(&scope),
        Ok(json!([true, [], false, *list]))
    );
}

#[test]
fn minus_counts_repeated_items() {
    assert_eq!(
        eval("[[1], [1], [2]] | minus([[1], [3]])"),
        Ok(json!([[1], [2]]))
    );
}

#[test]
fn endless_work_is_refused() {
    for source in [
        "'a' * 1000000000",
        "'a' * 10**9",
        "[0] * 9999 * 9999",
        "range(99999999) | list",
        "[[1] * 100000] * 100000 == [[1] * 100000] * 100000",
    ] {
        assert!(eval(source).is_err(), "{source}");
    }
}

#[test]
fn no_filter_passes_over_what_is_absent_or_null() {
    let by_field = [
        "unique", "sort", "min", "max", "sum", "join", "groupby", "map",
    ];
    let by_field = by_field.map(|name| format!("body.list | {name}(attribute='x')"));
    let others = [
        "body.list | selectattr('x')",
        "body.list | sort(attribute='y,x')",
        "body.list | join(',', 'x')",
        "[1, '2'] | sort",
        "[1, null] | min",
        "[body.b] | unique | length",
        "body.a | list",
        "body.a | int",
        "body.a | minus([])",
        "body.b is startingwith('a')",
    ];
    let names = builtins::filter_names().chain(filters::names());
    let on_absent: Vec<_> = names
        .filter(|name| !["default", "d"].contains(name))
        .map(|name| format!("(body.b | {name}) is defined"))
        .collect();
    for source in by_field
        .iter()
        .chain(&on_absent)
        .map(String::as_str)
        .chain(others)
    {
        assert!(eval(source).is_err(), "{source}: {:?}", eval(source));
    }
    for (source, value) in [
        (
            "body.list | selectattr('x', 'defined') | sum(attribute='x')",
            json!(1),
        ),
        (
            "body.list | map(attribute='x', default=0) | sort",
            json!([0, 1]),
        ),
        ("body.list | groupby('x', default=0) | length", json!(2)),
        ("[[2], [1]] | sort(attribute='0') | first", json!([1])),
        ("body.a | int(7)", json!(7)),
        (
            "['a'] | map('upper') | join(d='-') | replace('A', 'b', count=1)",
            json!("b"),
        ),
        ("[1] | minus([true])", json!([1])),
    ] {
        assert_eq!(eval(source), Ok(value), "{source}");
    }
}

#[test]
fn every_listed_filter_and_test_is_one_of_minijinjas() {
    let plain = &*jinja::PLAIN;
    let filters = builtins::filter_names().map(|name| format!("'{name}' is filter"));
    let tests = strict::test_names()
        .chain(builtins::TESTS)
        .map(|name| format!("'{name}' is test"));
    for source in filters.chain(tests) {
        let is_known = plain.compile_expression(&source).unwrap().eval(()).unwrap();
        assert!(is_known.is_true(), "{source}");
    }
}

#[test]
fn a_lazy_list_is_refused_before_anything_spells_it_out() {
    for source in [
        "([1] * 100000000) ~ ''",
        "100000 * [range(100000)] | list",
        "{[[1] * 1000] * 1000 * 1000: 1} | length",
        "debug([1] | batch(10000, range(10000)))",
        "range(10000) | map(attribute='x', default=range(10000)) | string",
        "(1,) * 10 ** 8",
    ] {
        let error = eval(source).unwrap_err();
        assert!(error.contains("limit"), "{source}: {error}");
    }
}

/// Each operand and operator, as `rewrite` must find them.
fn arithmetic() -> impl proptest::strategy::Strategy<Value = String> {
    use proptest::prelude::*;
    let operands = [
        "2",
        "-3",
        "1e-1",
        "2.5E+1",
        "(1 + 2)",
        "'*~'",
        "[1]",
        "[4][0]",
        "-1 | abs",
        "1 if true else 2",
    ];
    let operators = [
        "*", " * ", "**", " / ", "//", " % ", "+", " - ", "~", " and ",
    ];
    let operand = || prop::sample::select(operands.to_vec());
    let rest = prop::collection::vec((prop::sample::select(operators.to_vec()), operand()), 1..5);
    (operand(), rest).prop_map(|(first, rest)| {
        rest.iter()
            .fold(first.to_owned(), |all, (a, b)| all + a + b)
    })
}

proptest::proptest! {
    #![proptest_config(proptest::test_runner::Config { cases: 2000, ..crate::testing::seeded() })]

    #[test]
    fn rewriting_changes_no_result(source in arithmetic()) {
        let plain = &*jinja::PLAIN;
        let expected = plain.compile_expression(&source).and_then(|compiled| compiled.eval(()));
        let expected = expected.ok().and_then(|value| convert::materialize(&value, &mut { MAX_VALUE_BYTES }, 0).ok());
        proptest::prop_assert_eq!(eval(&source).ok(), expected.and_then(|value| convert::to_json(&value).ok()), "{}", source);
    }
}

#[test]
fn a_spelt_number_calculates_as_a_number_and_prints_as_it_was_written() {
    let mut scope = Scope::default();
    for (name, text) in [
        ("v", "19.90"),
        ("w", "5.00"),
        ("z", "0.00"),
        ("n", "12345678901234567890123"),
    ] {
        scope.set(name, number::verbatim_number(text));
    }
    for (source, text) in [
        ("v * 2", "39.8"),
        ("v + w", "24.9"),
        ("-w", "-5.0"),
        ("n + 1", "12345678901234567890124"),
        ("[v, w] | max", "19.9"),
        ("v | round", "20.0"),
        ("'y' if z else 'n'", "\"n\""),
        (
            "[v is number, v == 19.9, v == '19.90', v > w]",
            "[true,true,true,true]",
        ),
        ("[w, v][-1]", "19.90"),
        ("v if v == '19.90' else w", "19.90"),
        ("'v' ~ v", "\"v19.90\""),
    ] {
        let expr = Expr::parse(source, &span()).unwrap();
        assert_eq!(expr.json_text(&scope).unwrap(), text, "{source}");
    }
}

#[test]
fn a_long_chain_does_not_fill_the_stack() {
    assert_eq!(eval(&["1"; 300].join("~")), Ok(json!("1".repeat(300))));
    for source in [
        ["1"; 120].join("*"),
        "(".repeat(140) + "1" + &")".repeat(140),
    ] {
        assert!(eval(&source).unwrap_err().contains("limit of 40"));
    }
}
