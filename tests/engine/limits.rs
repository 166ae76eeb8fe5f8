//! Past a limit, or round a cycle, there is a clear refusal and no crash.

use crate::{expecting, with_case};

fn valid() -> String {
    expecting("{ status: 200 }")
}

#[test]
fn a_case_past_a_limit_is_refused() {
    let aliases: String = (1..12)
        .map(|n| format!("  a{n}: &a{n} [{}]\n", format!("*a{},", n - 1).repeat(9)))
        .collect();
    let doubling: String = (1..40)
        .map(|n| format!("  v{n}: '{{{{ v{0} }}}}{{{{ v{0} }}}}'\n", n - 1))
        .collect();
    for (case, limit) in [
        (valid() + &"#".repeat(5 << 20), "limit of 4 MiB"),
        (
            valid() + "vars: { a: " + &"[".repeat(100) + &"]".repeat(100) + " }",
            "limit of 64 levels",
        ),
        (
            valid() + "vars:\n  a0: &a0 x\n" + &aliases,
            "aliases expand past",
        ),
        (valid() + "vars: &a { b: *a }", "inside its own anchor"),
        (
            valid() + "vars:\n  v0: xxxxxxxx\n" + &doubling,
            "limit of 16 MiB",
        ),
        (
            valid() + "vars: { a: " + &"[".repeat(9999),
            "limit of 64 levels",
        ),
        (
            valid()
                + "vars: { a: '"
                + &"x".repeat(1 << 20)
                + "' }\neach:\n"
                + &"- {}\n".repeat(9999),
            "as much other work",
        ),
        (
            valid() + "vars: { a: \"{{ 'x' * 9999999999 }}\" }",
            "units of work",
        ),
        (
            valid() + "vars: { a: '{% for i in range(9) %}' }",
            "not supported",
        ),
        (
            valid() + "each:\n" + &"- {}\n".repeat(10_001),
            "limit of 10000 rows",
        ),
        (
            expecting("{ checks: [{ path: $, matches: '((a{99}){99}){99}' }] }"),
            "size limit",
        ),
        (
            expecting(&format!(
                "{{ checks: [{{ path: '$[?{}@{}]', length: 1 }}] }}",
                "(".repeat(50),
                ")".repeat(50)
            )),
            "levels of brackets",
        ),
        (
            expecting("{ checks: [{ path: '$..*..*..*', length: 1 }] }"),
            "multiplies the matches",
        ),
    ] {
        with_case(case).run("check --suite .").exits(2).says(limit);
    }
}

#[test]
fn reusable_steps_may_not_form_a_cycle_or_explode() {
    let refuses = |steps: &str, cause| {
        let sandbox = with_case(valid() + "given: s0");
        sandbox
            .write("cases/_steps.yaml", format!("steps:\n{steps}"))
            .run("check --suite .")
            .exits(2)
            .says(cause);
    };
    refuses(
        "  s0: [s1]\n  s1: [s0]",
        "a cycle of reusable steps: s0 -> s1 -> s0",
    );
    refuses(
        "  s0: [{ wait: 1ms }]\n  unused: [unused]",
        "a cycle of reusable steps: unused -> unused",
    );
    let fanning: String = (0..9)
        .map(|n| format!("  s{n}: [{}]\n", format!("s{},", n + 1).repeat(9)))
        .collect();
    refuses(
        &(fanning + "  s9: [{ wait: 1ms }]"),
        "limit of 500000 steps",
    );
}

#[test]
fn a_schema_may_be_recursive_but_not_circular() {
    let sandbox = with_case(expecting("{ schema: a }"));
    sandbox.write("schemas/a.json", r#"{"$ref":"b.json"}"#);
    sandbox
        .write("schemas/b.json", r#"{"items":{"$ref":"a.json"}}"#)
        .run("check --suite .")
        .exits(0);
    sandbox
        .write("schemas/b.json", r#"{"allOf":[{"$ref":"a.json"}]}"#)
        .run("check --suite .")
        .exits(2)
        .says("a cycle of `$ref`s");
    sandbox
        .write("schemas/b.json", r##"{"$anchor":"b","$ref":"#b"}"##)
        .run("check --suite .")
        .exits(2)
        .says("a cycle of `$ref`s");
}

#[cfg(unix)]
#[test]
fn a_symbolic_link_may_not_form_a_cycle() {
    for (target, cause) in [
        (".", "makes a cycle"),
        ("..", "makes a cycle"),
        ("link.yaml", "broken link"),
    ] {
        let sandbox = with_case(valid());
        std::os::unix::fs::symlink(target, sandbox.path("cases/link.yaml")).unwrap();
        sandbox.run("check --suite .").exits(2).says(cause);
    }
}
