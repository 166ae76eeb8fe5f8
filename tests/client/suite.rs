//! Tests the cases and the scenarios that a partner adds to the built-in ones.

use crate::support::Sandbox;
use crate::{client, tests};

tests![
    own_cases_and_scenarios_run_beside_the_built_in_ones,
    an_addition_cannot_replace_a_built_in_file,
    a_suite_without_scenarios_says_how_to_get_them,
    each_mistake_in_a_scenario_is_reported_with_its_line,
];

fn extending() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write("cases/_suite.yaml", "extends: built-in");
    sandbox
}

fn own_cases_and_scenarios_run_beside_the_built_in_ones() {
    let sandbox = extending();
    sandbox
        .write("requirements.yaml", "requirements: [{ id: client-ours, binds: client, text: Ours holds. }]")
        .write(
            "cases/ours/consult.yaml",
            "title: Ours\ncovers: [client-ours]\ncalls:\n  - operation: consult\n    \
             given: { state: REVOKED, history: [2021-06-01T23:30:00Z, 2022-06-01T10:00:00+02:00] }",
        )
        .write(
            "cases/ours/read.yaml",
            "title: Ours\nas: citizen\ngiven: revoked-consent\nsteps:\n  - request: { path: '/consents/{{ patient }}' }\n    \
             expect: { answer: consent-revoked }",
        );
    client(&sandbox, "ours --suite .", "always-active")
        .exits(1)
        .says(r#""signDate":"2021-06-02""#);
    client(&sandbox, "consult --suite .", "right")
        .exits(0)
        .says("ours::consult")
        .says("client::consult::given");
    assert!(crate::requirements(&sandbox, "verified").contains(&"client-ours".to_owned()));

    sandbox
        .run("run --suite . --out service")
        .exits(0)
        .says("ours::read")
        .says("consents::declare")
        .never_says("ours::consult");
    sandbox
        .run("dossier service --out dossier")
        .exits(0)
        .says("added cases or scenarios");
}

fn an_addition_cannot_replace_a_built_in_file() {
    for name in [
        "cases/client/consult/revoked.yaml",
        "cases/consents/revoke.yaml",
        "schemas/consent.json",
    ] {
        let run = extending().write(name, "{}").run("check --suite .");
        run.exits(2).says(&format!(
            "{name} would replace a file of the built-in suite"
        ));
    }
}

fn a_suite_without_scenarios_says_how_to_get_them() {
    let sandbox = Sandbox::new();
    sandbox.write(
        "cases/client/one.yaml",
        "title: One\nsteps: [{ request: { path: /a }, expect: { status: 200 } }]",
    );
    client(&sandbox, "--suite .", "right")
        .exits(2)
        .says("extends: built-in");
    sandbox.write(
        "cases/two.yaml",
        "title: Two\ncovers: client-failure\ncalls: [{ operation: consult }]",
    );
    client(&sandbox, "--suite .", "right")
        .exits(2)
        .says("extends: built-in");
}

fn each_mistake_in_a_scenario_is_reported_with_its_line() {
    for (call, message) in [
        ("{ operation: consult, givn: {} }", "did you mean `given`?"),
        ("{ operation: consul }", "did you mean `consult`?"),
        ("{ patient: another }", "`operation` is missing"),
        (
            "{ operation: '{{ nothing }}' }",
            "undefined variable `nothing`",
        ),
        (
            "{ operation: consult, page_size: 2 }",
            "only a history has a page size",
        ),
        (
            "{ operation: consult, patient: bis }",
            "this is not a kind of SSIN",
        ),
        (
            "{ operation: consult, as: physician }",
            "use one of: citizen, parent, mandatary\n",
        ),
        (
            "{ operation: consult, variant: declare-answers-200 }",
            "this is not a variant",
        ),
        (
            "{ operation: consult, given: { state: ACTIVE } }",
            "this is not a state",
        ),
        (
            "{ operation: consult, given: { state: NEVER_GIVEN, history: 2 } }",
            "has no history",
        ),
        (
            "{ operation: consult, given: { state: GIVEN, history: 5000 } }",
            "fewer than 3000",
        ),
        (
            "{ operation: consult, given: { state: GIVEN, history: 2024-03-09 } }",
            "with its offset",
        ),
        (
            "{ operation: consult, answer: { status: 418 } }",
            "cannot be staged",
        ),
        (
            "{ operation: consult, answer: { code: BIZ009 } }",
            "There is no code",
        ),
        (
            "{ operation: consult, answer: { trouble: html } }",
            "a web page takes the `status`",
        ),
        (
            "{ operation: consult, answer: { status: 500, carried_out: true } }",
            "only a write",
        ),
        (
            "{ operation: declare, answer: { trouble: cut } }",
            "no body to cut",
        ),
    ] {
        let sandbox = extending();
        sandbox.write(
            "cases/ours.yaml",
            format!("title: Ours\ncovers: client-failure\ncalls:\n  - {call}\n"),
        );
        sandbox
            .run("check --suite .")
            .exits(2)
            .says(message)
            .says("ours.yaml:4:")
            .says("1 mistake");
    }
    for (rest, message) in [
        (
            "covers: consult-given\ncalls: [{ operation: consult }]",
            "is a requirement on the service",
        ),
        (
            "covers: []\ncalls: [{ operation: consult }]",
            "names no requirement",
        ),
        ("covers: client-failure\ncall: []", "did you mean `calls`?"),
        ("covers: client-failure\ncalls: []", "1 to 100 calls"),
        ("covers: client-failure\ncalls:", "expected a list"),
    ] {
        let run = extending()
            .write("cases/ours.yaml", format!("title: Ours\n{rest}"))
            .run("check --suite .");
        run.exits(2).says(message);
    }
}
