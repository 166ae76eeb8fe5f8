//! Tests that `doctor` finds and explains each mistake in a set-up.

use jiff::{SignedDuration, Timestamp};
use serde_json::{Value, json};

use crate::support::{Finished, Reply, Running, SSIN, Sandbox, Server};

/// A running simulator with its valid configuration, which each test changes before it runs
/// `doctor`.
struct DoctorFixture {
    sandbox: Sandbox,
    config: Value,
    _simulator: Running,
}

impl DoctorFixture {
    fn new() -> Self {
        let sandbox = Sandbox::new();
        let mut simulator = sandbox.start("serve");
        simulator.wait_for("Ready");
        Self {
            sandbox,
            config: serde_saphyr::from_str(simulator.seen()).unwrap(),
            _simulator: simulator,
        }
    }

    fn actor(&self, name: &str) -> Value {
        self.config["actors"][name].clone()
    }

    fn doctor(&self, change: impl FnOnce(&mut Value)) -> Finished {
        let mut config = self.config.clone();
        change(&mut config);
        self.sandbox.write("consent-check.yaml", config.to_string());
        self.sandbox.run("doctor")
    }

    fn with_actors(&self, actors: Value) -> Finished {
        self.doctor(|config| config["actors"] = actors)
    }

    fn through(&self, server: &Server) -> Finished {
        self.doctor(|config| config["base_url"] = format!("{}/consent/v2", server.url).into())
    }
}

#[test]
fn a_sound_set_up_is_checked_in_order_with_reads_only() {
    let fixture = DoctorFixture::new();
    let url = fixture.config["base_url"].as_str().unwrap().to_owned();
    let gateway = Server::start(move |request| request.forward(&url));
    let doctor = fixture.through(&gateway);
    doctor
        .exits(0)
        .says("0 warnings")
        .never_says("skipped")
        .never_says(SSIN);
    let subjects = "configuration,SSINs,headers,proxy,TLS,clock,token of citizen,token of monitor,read as citizen,read as monitor,   newcomer,   deceased,coverage";
    let places = subjects
        .split(',')
        .map(|heading| doctor.stdout.find(&format!("{heading}:")).expect(heading));
    assert!(places.is_sorted(), "{}", doctor.stdout);
    let methods: Vec<String> = gateway
        .received()
        .into_iter()
        .map(|request| request.method)
        .collect();
    assert_eq!(methods, ["GET"; 9]);
}

#[test]
fn it_names_what_the_actors_leave_unverified() {
    let fixture = DoctorFixture::new();
    let doctor = fixture.with_actors(json!({ "citizen": fixture.actor("citizen") }));
    doctor.exits(0).says("add `parent` for: access-parent");
    let parent_only = fixture.with_actors(json!({ "parent": fixture.actor("parent") }));
    parent_only.exits(1).says("need `citizen`");
}

#[test]
fn a_token_that_does_not_fit_its_actor_is_explained() {
    let fixture = DoctorFixture::new();
    let expired = json!({ "value": "e30.eyJleHAiOjF9.x" });
    for (token, in_token, in_read) in [
        (
            json!({ "env": "UNSET_TOKEN" }),
            "UNSET_TOKEN is not set",
            "there is no token",
        ),
        (expired, "expired at 1970", "there is no token"),
        (
            json!({ "value": "opaque" }),
            "states no expiry",
            "401: the token is refused",
        ),
        (
            fixture.actor("outsider")["token"].take(),
            "lacks the role rest-access",
            "403",
        ),
        (
            fixture.actor("parent")["token"].take(),
            "speaks for [ssin:parent]",
            "BIZ003",
        ),
    ] {
        let doctor = fixture.doctor(|config| config["actors"]["citizen"]["token"] = token);
        doctor.exits(1).says(in_token).says(in_read);
    }
}

#[test]
fn an_actor_that_is_not_what_its_name_says_is_a_problem() {
    let fixture = DoctorFixture::new();
    for (name, played_by, says) in [
        ("newcomer", "parent", "newcomer: the consent is revoked"),
        (
            "deceased",
            "newcomer",
            "deceased: no consent was ever given",
        ),
        ("outsider", "parent", "it is let in"),
        ("parent", "deceased", "use a living test patient"),
    ] {
        let actors = json!({ "citizen": fixture.actor("citizen"), name: fixture.actor(played_by) });
        fixture.with_actors(actors).exits(1).says(says);
    }
}

#[test]
fn a_wrong_configuration_exits_2() {
    Sandbox::new()
        .run("doctor")
        .exits(2)
        .says("consent-check init");
    let fixture = DoctorFixture::new();
    let citizen = || fixture.actor("citizen");
    for (actors, says) in [
        (json!({ "citzen": citizen() }), "did you mean `citizen`"),
        (
            json!({ "citizen": fixture.actor("monitor") }),
            "has no patient",
        ),
        (
            json!({ "citizen": citizen(), "newcomer": citizen() }),
            "the same patient",
        ),
    ] {
        fixture.with_actors(actors).exits(2).says(says);
    }
}

#[test]
fn a_wrong_address_is_a_problem() {
    let fixture = DoctorFixture::new();
    let website = fixture.through(&Server::start(|_| Reply::bytes(404, "<html>")));
    website
        .exits(1)
        .says("check `base_url`")
        .never_says("confirmed");
    let silent = fixture.through(&Server::start(|_| Reply::hang_up()));
    silent
        .exits(1)
        .says("1 problem,")
        .says("there is no connection");
}

#[test]
fn a_wrong_clock_warns_and_then_is_a_problem() {
    let fixture = DoctorFixture::new();
    for (minutes, code, says) in [
        (2, 0, "s behind the service"),
        (-60, 1, "s ahead of the service"),
    ] {
        let url = fixture.config["base_url"].as_str().unwrap().to_owned();
        let gateway = Server::start(move |request| match request.header("authorization") {
            Some(_) => request.forward(&url),
            None => {
                let now = Timestamp::now() + SignedDuration::from_mins(minutes);
                Reply::status(401).with("date", &now.strftime("%a, %d %b %Y %T GMT").to_string())
            }
        });
        fixture.through(&gateway).exits(code).says(says);
    }
}

/// Only the local proxy ever sees the name `service.test`.
#[test]
fn the_proxy_is_named_without_its_password() {
    let (sandbox, proxy) = (Sandbox::new(), Server::start(|_| Reply::status(407)));
    sandbox.write("consent-check.yaml", "base_url: http://service.test");
    let doctor = |value: &str| Finished::of(sandbox.command("doctor").env("HTTP_PROXY", value));
    doctor(&proxy.url.replace("//", "//me:hunter2@"))
        .exits(1)
        .says(&format!("{}/, from HTTP_PROXY", proxy.url))
        .says("the proxy wants a password")
        .says("add `partner`")
        .never_says("hunter2");
    doctor("http://me:hunter2 @")
        .exits(2)
        .says("not an HTTP proxy's URL")
        .never_says("hunter2");
}
