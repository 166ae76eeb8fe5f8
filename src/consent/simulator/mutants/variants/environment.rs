//! Defines the variants in which a correct service suffers from its shared environment: a single
//! error, maintenance, or replicas that lag.

use jiff::SignedDuration;

use crate::consent::simulator::answer::ServiceAnswer;
use crate::consent::simulator::backend::MutantContext;
use crate::consent::simulator::mutants::Catalogue;

const LAG: SignedDuration = SignedDuration::from_millis(200);
const MAINTENANCE: SignedDuration = SignedDuration::from_secs(1);
const CALLS_BEFORE_MAINTENANCE: usize = 12;

pub fn add(all: &mut Catalogue) {
    let error = || ServiceAnswer::problem(500, "An internal error occurred.");
    all.variant("fails-once")
        .on_all("answers 500 to its second valid call, and does nothing")
        .intercepts(error(), |context| {
            context.dry_run().0.is_success() && context.count("fails-once") == 2
        });
    all.variant("works-but-fails-once")
        .on_writes("answers 500 to its first valid call, and makes the change")
        .replaces(error(), |context, answer| {
            answer.is_success() && context.count("works-but-fails-once") == 1
        });
    let page = ServiceAnswer::html(200, "<h1>Down for maintenance</h1>");
    all.variant("maintenance-page")
        .about("after a dozen calls, every route answers 200 with a web page for a second")
        .intercepts(page, |context| {
            let now = context.request.now;
            let has_begun = context.count("maintenance") > CALLS_BEFORE_MAINTENANCE;
            has_begun && now < context.first_time("maintenance") + MAINTENANCE
        });
    let lagging = |context: &mut MutantContext| context.serve_as_of(context.request.now - LAG);
    all.variant("lags")
        .on_reads("shows a change only after 0.2 s")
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
        .intercepts(error(), |context| context.count("stray-500s") % 47 == 0);
}
