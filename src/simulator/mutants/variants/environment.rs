//! What a shared environment does to a right service: a hiccup, maintenance, replicas that lag.

use jiff::SignedDuration;

use crate::consent::Operation::{self, Consult, History};
use crate::simulator::answer::Answer;
use crate::simulator::mutants::{Catalogue, Scene};

const LAG: SignedDuration = SignedDuration::from_millis(200);
const MAINTENANCE: SignedDuration = SignedDuration::from_secs(1);
const CALLS_BEFORE_MAINTENANCE: usize = 12;

pub fn add(all: &mut Catalogue) {
    all.variant("fails-once")
        .on(
            &Operation::ALL,
            "answers 500 to its second valid call, and does nothing",
        )
        .answers(
            |scene| match scene.rehearse().0.is_success() && scene.count("fails-once") == 2 {
                true => internal_error(),
                false => scene.serve(),
            },
        );
    all.variant("works-but-fails-once")
        .on(
            &Operation::WRITES,
            "answers 500 to its first valid call, and makes the change",
        )
        .after_success(|scene, answer| {
            if scene.count("works-but-fails-once") == 1 {
                *answer = internal_error();
            }
        });
    all.variant("maintenance-page")
        .about("after a dozen calls, every route answers 200 with a web page for a second")
        .answers(|scene| {
            let now = scene.call.now;
            let has_begun = scene.count("maintenance") > CALLS_BEFORE_MAINTENANCE;
            match has_begun && now < scene.first_time("maintenance") + MAINTENANCE {
                true => Answer::text(200, "text/html", "<h1>Down for maintenance</h1>"),
                false => scene.serve(),
            }
        });
    let lagging = |scene: &mut Scene| match scene.call.is_read() {
        true => scene.serve_as_of(scene.call.now - LAG),
        false => scene.serve(),
    };
    all.variant("lags")
        .on(&[Consult, History], "shows a change only after 0.2 s")
        .answers(lagging);
    all.variant("reads-lag")
        .about("the consent and the history both show a change only after 0.2 s")
        .answers(lagging);
}

fn internal_error() -> Answer {
    Answer::problem(500, "An internal error occurred.")
}
