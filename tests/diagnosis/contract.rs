//! The contract is the one home of what a right answer is.

use crate::Faulty;
use crate::support::Sandbox;

fn copy_suite(sandbox: &Sandbox) -> String {
    sandbox.run("init --with-suite").exits(0);
    sandbox.read("suite/contract.yaml")
}

#[test]
fn one_edited_tolerance_changes_all_five_commands() {
    const ID: &str = "consult-shape/consult/content-type";
    let service = Faulty::start(&["consult-as-plain-text"]);
    let contract = copy_suite(&service.sandbox);
    for (_, finished) in service.each_command("--suite suite") {
        finished.exits(1).says(ID);
    }
    service.run("doctor --suite suite").says(ID);

    let strict = r"matches: (?i-u)^application/([\w.-]+\+)?json\b";
    assert!(contract.contains(strict));
    let lenient = contract.replace(strict, "matches: ^(application|text)/");
    service.sandbox.write("suite/contract.yaml", lenient);
    for (_, finished) in service.each_command("--suite suite") {
        finished.exits(0).never_says(ID);
    }
    service
        .run("doctor --suite suite")
        .exits(0)
        .says("ok       read as citizen")
        .never_says(ID);
}

#[test]
fn the_built_in_contract_stands_in_for_a_missing_one_and_says_so() {
    const NOTE: &str = "has no contract.yaml";
    let service = Faulty::start(&[]);
    copy_suite(&service.sandbox);
    std::fs::remove_file(service.sandbox.path("suite/contract.yaml")).unwrap();
    for (_, finished) in service.each_command("--suite suite") {
        finished.exits(0).says(NOTE);
    }
    service.run("doctor --suite suite").exits(0).says(NOTE);
}

#[test]
fn a_mistake_in_the_contract_is_named_before_anything_is_sent() {
    let sandbox = Faulty::start(&[]).sandbox;
    let contract = copy_suite(&sandbox);
    let table = [
        (
            "requirement: declare-created",
            "requirement: declare-craeted",
            "declare-created",
        ),
        (
            "{ requirement: error-shape, schema: errors }",
            "{ schema: errors }",
            "requirement",
        ),
        ("  expired-token:", "  expired-tokn:", "expired-token"),
        ("  short-page:", "  shortpage:", "short-page"),
        ("call.at_once", "call.atonce", "at_once"),
        (
            "zone: Europe/Brussels",
            "zone: Brussels",
            "must be a time zone",
        ),
        ("cap: 1500", "cap: 0", "above zero"),
    ];
    for (right, wrong, said) in table {
        assert!(contract.contains(right), "{right}");
        sandbox.write("suite/contract.yaml", contract.replace(right, wrong));
        sandbox
            .run("run --suite suite")
            .exits(2)
            .says("contract.yaml:")
            .says(said);
    }
}

#[test]
fn a_case_cannot_state_a_status_that_its_answer_does_not_have() {
    let sandbox = Sandbox::new();
    let case = |expect: &str| {
        format!(
            "title: T\nas: citizen\nsteps: [{{ request: {{ path: '/consents/{{{{ patient }}}}' }}, expect: {expect} }}]"
        )
    };
    sandbox.write(
        "cases/one.yaml",
        case("{ status: 201, answer: consent-given }"),
    );
    sandbox.run("check --suite .").exits(2).says("one.yaml:3");
    sandbox.write(
        "cases/one.yaml",
        case("{ status: 200, answer: consent-givn }"),
    );
    sandbox
        .run("check --suite .")
        .exits(2)
        .says("consent-given");
    sandbox.write(
        "cases/one.yaml",
        case("{ status: 200, answer: consent-given }"),
    );
    sandbox.run("run --suite .").exits(0);
}
