//! Defines the variants in which a correct service suffers from its shared environment: a single
//! error, maintenance, or replicas that lag.

use jiff::SignedDuration;

use crate::consent::model::Operation::{self, Consult, History};
use crate::consent::simulator::answer::ServiceAnswer;
use crate::consent::simulator::mutants::{Catalogue, MutantContext};

const LAG: SignedDuration = SignedDuration::from_millis(200);
const MAINTENANCE: SignedDuration = SignedDuration::from_secs(1);
const CALLS_BEFORE_MAINTENANCE: usize = 12;

pub fn add(all: &mut Catalogue) {
    all.variant("fails-once")
        .on(
            &Operation::ALL,
            "answers 500 to its second valid call, and does nothing",
        )
        .answers(|context| {
            match context.dry_run().0.is_success() && context.count("fails-once") == 2 {
                true => internal_error(),
                false => context.serve(),
            }
        });
    all.variant("works-but-fails-once")
        .on(
            &Operation::WRITES,
            "answers 500 to its first valid call, and makes the change",
        )
        .after_success(|context, answer| {
            if context.count("works-but-fails-once") == 1 {
                *answer = internal_error();
            }
        });
    all.variant("maintenance-page")
        .about("after a dozen calls, every route answers 200 with a web page for a second")
        .answers(|context| {
            let now = context.request.now;
            let has_begun = context.count("maintenance") > CALLS_BEFORE_MAINTENANCE;
            match has_begun && now < context.first_time("maintenance") + MAINTENANCE {
                true => ServiceAnswer::text(200, "text/html", "<h1>Down for maintenance</h1>"),
                false => context.serve(),
            }
        });
    let lagging = |context: &mut MutantContext| match context.request.is_read() {
        true => context.serve_as_of(context.request.now - LAG),
        false => context.serve(),
    };
    all.variant("lags")
        .on(&[Consult, History], "shows a change only after 0.2 s")
        .answers(lagging);
    all.variant("reads-lag")
        .about("the consent and the history both show a change only after 0.2 s")
        .answers(lagging);
    all.variant("one-server-lags")
        .about("every second read comes from a server that shows a change only after 0.2 s")
        .answers(move |context| match context.count("one-server-lags") % 2 {
            0 => lagging(context),
            _ => context.serve(),
        });
    all.variant("stray-500s")
        .about("every 47th call answers 500, and does nothing")
        .answers(|context| match context.count("stray-500s") % 47 {
            0 => internal_error(),
            _ => context.serve(),
        });
}

fn internal_error() -> ServiceAnswer {
    ServiceAnswer::problem(500, "An internal error occurred.")
}
