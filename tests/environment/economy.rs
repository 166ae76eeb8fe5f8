//! How much a run asks of the service.

use regex::Regex;

use crate::{ALL_BUT_PROFESSIONAL, CITIZEN, Environment};

/// Returns how many requests a whole run sends, and how many entries it adds to histories.
fn cost(environment: &Environment, arguments: &str) -> (usize, usize) {
    let entries = || -> usize {
        let writers = ["citizen", "parent", "mandatary"].into_iter();
        let configured =
            writers.filter(|actor| environment.backend.config["actors"][actor].is_object());
        configured
            .map(|actor| {
                environment
                    .backend
                    .read(actor, "histories")
                    .as_array()
                    .unwrap()
                    .len()
            })
            .sum()
    };
    let before = entries();
    environment.run(arguments).0.exits(0);
    (environment.gateway.received().len(), entries() - before)
}

#[test]
fn a_run_keeps_to_its_budget_whichever_state_the_patients_start_in() {
    for start in ["shortest-histories", "opposite-start-states"] {
        for (actors, most) in [(CITIZEN, (190, 12)), (ALL_BUT_PROFESSIONAL, (360, 30))] {
            let (requests, entries) =
                cost(&Environment::plain(&format!("--fault {start}"), actors), "");
            assert!(
                requests <= most.0 && entries <= most.1,
                "{start}: {requests}, {entries}"
            );
        }
    }
}

#[test]
fn the_cases_pass_in_any_order() {
    let environment = Environment::plain("--fault shortest-histories", ALL_BUT_PROFESSIONAL);
    let sandbox = &environment.sandbox;
    sandbox.run("init --with-suite").exits(0);
    let listed = sandbox.run("list --names").stdout;
    let mut names: Vec<_> = listed.lines().collect();
    for seed in 1..=2 {
        fastrand::Rng::with_seed(seed).shuffle(&mut names);
        sandbox.write(
            "suite/cases/_order.yaml",
            serde_json::json!({ "order": names }).to_string(),
        );
        let (run, _) = environment.run("--suite suite -j 1");
        run.exits(0).never_says("warning");
        assert!(run.stdout.lines().nth(1).unwrap().ends_with(names[0]));
    }
}

#[test]
fn every_name_in_the_built_in_order_is_a_cases() {
    let order: serde_json::Value =
        serde_saphyr::from_str(include_str!("../../cases/_order.yaml")).unwrap();
    let listed = crate::support::Sandbox::new().run("list --names").stdout;
    for name in order["order"]
        .as_array()
        .unwrap()
        .iter()
        .filter_map(|name| name.as_str())
    {
        let is_named = |pattern: &str| pattern == name || pattern.starts_with(&format!("{name}::"));
        assert!(listed.lines().any(is_named), "{name}");
    }
}

#[test]
fn a_paced_run_first_says_roughly_what_it_will_ask() {
    let forecast =
        Regex::new(r"send about (\d+) requests, make about (\d+) changes .* about (\d+) seconds")
            .unwrap();
    for actors in [CITIZEN, ALL_BUT_PROFESSIONAL] {
        let environment = Environment::plain("--fault shortest-histories", actors);
        environment.configure(|config| config["rate"] = 100.into());
        let (requests, entries) = cost(&environment, "");
        let stdout = environment.run("").0.stdout;
        let figures = forecast.captures(stdout.lines().nth(1).unwrap()).unwrap();
        for (index, actual) in [(1, requests), (2, entries), (3, requests / 100 + 2)] {
            let said: usize = figures[index].parse().unwrap();
            assert!(
                said.abs_diff(actual) <= 1 + actual / 10,
                "{said} for {actual}"
            );
        }
        environment.run("health").0.never_says("This run will");
    }
}
