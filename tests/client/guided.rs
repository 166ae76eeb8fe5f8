//! The command line of the guided page. `.ci/steps/guided.sh` uses the page itself in a browser.

use std::net::TcpListener;

use crate::support::Sandbox;

crate::tests![
    a_mistake_in_the_options_names_the_way_out,
    a_round_that_cannot_go_on_is_left_as_it_is,
    a_mistake_in_the_default_round_is_found_with_its_line,
];

fn a_mistake_in_the_options_names_the_way_out() {
    let (sandbox, taken) = (Sandbox::new(), TcpListener::bind("127.0.0.1:0").unwrap());
    let taken = format!("--listen {}", taken.local_addr().unwrap());
    for (options, advice) in [
        ("--listen 0.0.0.0:0", "is not a loopback address"),
        (&taken, "name another with --listen"),
        (
            "client::ssin --listen 0",
            "the chosen scenarios need an adapter",
        ),
        ("--listen 0 -- adapter", "cannot be used with"),
    ] {
        sandbox
            .run(&format!("client --no-browser {options}"))
            .exits(2)
            .says(advice);
    }
}

fn a_round_that_cannot_go_on_is_left_as_it_is() {
    let (sandbox, stored) = (Sandbox::new(), include_str!("../formats/round-1.json"));
    for (round, options, advice) in [
        (
            stored.to_owned(),
            "--seed 8",
            "other scenarios or another seed",
        ),
        (
            stored.to_owned(),
            "client::history",
            "other scenarios or another seed",
        ),
        (
            stored.replace("consult::given", "ours::one"),
            "",
            "give the --suite that it began with",
        ),
        (stored[..200].to_owned(), "", "round.json is damaged"),
    ] {
        sandbox.write("out/round.json", &round);
        sandbox
            .run(&format!(
                "client --no-browser --listen 0 --out out {options}"
            ))
            .exits(2)
            .says(advice);
        assert_eq!(sandbox.read("out/round.json"), round);
    }
}

fn a_mistake_in_the_default_round_is_found_with_its_line() {
    let sandbox = Sandbox::new();
    let names = "  - client::consult::givn\n  - client::ssin::punctuated\n";
    sandbox.write(
        "cases/_suite.yaml",
        format!("extends: built-in\nguided:\n{names}"),
    );
    let run = sandbox.run("check --suite .");
    run.exits(2)
        .says("_suite.yaml:3")
        .says("client::consult::given");
    run.says("_suite.yaml:4")
        .says("a person cannot do this scenario");
}
