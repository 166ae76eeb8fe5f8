//! A read from before the last change blames no other call. After the settling time, it is the read's fault.

use std::sync::Mutex;

use crate::support::{Reply, SSIN};
use crate::{CITIZEN, Environment, is_citizens_write, listed};

/// A gateway that answers a whole read of the citizen's `resource` as it was before the last change, if `is_stale` says
/// so. That function gets the read's number, counted from the first change.
fn with_stale_reads(
    serve_options: &str,
    resource: &'static str,
    is_stale: impl Fn(usize) -> bool + Send + Sync + 'static,
) -> Environment {
    let past = Mutex::new((None, 0));
    Environment::new(serve_options, CITIZEN, move |_, request, backend| {
        let (before, reads) = &mut *past.lock().unwrap();
        let now = is_citizens_write(request).then(|| backend.call("citizen", "GET", resource));
        let reply = backend.forward(request);
        let is_read = request.target.ends_with(&format!("{resource}/{SSIN}"));
        match (&reply, before.clone()) {
            (
                Reply::Whole {
                    status: 201 | 204, ..
                },
                _,
            ) => *before = now,
            (Reply::Whole { status: 200, .. }, Some((status, body))) if is_read => {
                *reads += 1;
                if is_stale(*reads) {
                    return Reply::bytes(status, body).with("content-type", "application/json");
                }
            }
            _ => {}
        }
        reply
    })
}

/// Runs two cases, and returns the deviations of the second. The first revokes the consent, reads it back and then
/// fails, so that the second, which runs `steps`, starts afresh.
fn deviations_of(environment: &Environment, steps: &str, settling_time: &str) -> Vec<String> {
    environment.sandbox.run("init --with-suite").exits(0);
    let case = |name: &str, steps: &str| {
        let text = format!("title: {name}\nas: citizen\nsteps: [{steps}]\n");
        (environment.sandbox).write(&format!("suite/cases/afresh/{name}.yaml"), text);
    };
    case(
        "first",
        "active-consent, revoke, { request: { path: /other }, expect: { status: 200 } }",
    );
    case("second", steps);
    let (run, results) = environment.run(&format!(
        "--suite suite -j 1 --settling-time {settling_time} afresh::"
    ));
    run.exits(1);
    let ids = listed(&results, "deviations", "id").into_iter();
    ids.filter(|id| !id.contains("get-other"))
        .map(str::to_owned)
        .collect()
}

const WITHOUT_TOKEN: &str = r#"{ token: none, request: { method: POST, path: "/consents/{{ patient }}" },
    expect: { status: [401, 403], answer: no-token } }"#;
const AROUND_A_REFUSAL: &str = "unchanged, revocation-refused, unchanged";
const HISTORY_GOES_BACK: &str = "history-entry-per-change/history/history-goes-back";
const CONSENT_GOES_BACK: &str = "consult-revoked/consult/revoked-goes-back";

#[test]
fn a_case_whose_first_read_is_stale_blames_no_later_call() {
    let without_token = format!("unchanged, {WITHOUT_TOKEN}, unchanged");
    let table = [
        ("histories", AROUND_A_REFUSAL, HISTORY_GOES_BACK),
        ("histories", "read-history, read-history", HISTORY_GOES_BACK),
        ("histories", "unchanged, declare", HISTORY_GOES_BACK),
        ("consents", "active-consent, revoke", CONSENT_GOES_BACK),
        ("consents", &without_token, CONSENT_GOES_BACK),
        ("consents", "read-consent, read-consent", CONSENT_GOES_BACK),
    ];
    std::thread::scope(|scope| {
        for (resource, steps, id) in table {
            scope.spawn(move || {
                let blamed = |settling_time| {
                    deviations_of(
                        &with_stale_reads("", resource, |read| read == 2),
                        steps,
                        settling_time,
                    )
                };
                assert_eq!(blamed("0s"), [id], "{steps}");
                assert_eq!(blamed("3s"), [""; 0], "{steps}");
            });
        }
    });
}

#[test]
fn a_stale_history_that_outlasts_reading_again_does_not_blame_the_next_call() {
    // Read 3 shows that reads go back. Reads 5 to 29 are all those of one step.
    let environment =
        with_stale_reads("", "histories", |read| read == 3 || (5..30).contains(&read));
    let steps = "read-history, read-history, read-history, revocation-refused, read-history";
    assert_eq!(
        deviations_of(&environment, steps, "0s"),
        [HISTORY_GOES_BACK]
    );
}

#[test]
fn a_history_that_stays_shorter_as_after_a_reset_is_not_said_to_go_back() {
    let environment = with_stale_reads("", "histories", |read| read >= 2);
    assert_eq!(deviations_of(&environment, AROUND_A_REFUSAL, "0s"), [""; 0]);
}

#[test]
fn an_earlier_stale_read_does_not_excuse_a_refusal_that_is_recorded() {
    let fault = "--fault revoke-revoked-refused-but-recorded";
    let environment = with_stale_reads(fault, "histories", |read| read == 2);
    assert_eq!(
        deviations_of(
            &environment,
            &format!("unchanged, declare, revoke, {AROUND_A_REFUSAL}"),
            "0s"
        ),
        [
            HISTORY_GOES_BACK,
            "error-no-effect/revoke/recorded-after-already-revoked"
        ]
    );
}
