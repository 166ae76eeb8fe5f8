//! Tries `watch` and `explore` on a fault, since they must blame the same requirement as `run`.

use std::net::Ipv4Addr;
use std::sync::Arc;

use anyhow::Result;

use super::{RequirementIds, Scenario};
use crate::commands::explore::Explorer;
use crate::commands::watch::{BoundProxy, Observer};
use crate::consent::simulator::mutants::Mutant;
use crate::results::{Evidence, Outcome, Party, Results, Standing};
use crate::runner::Options;
use crate::suite::Suite;
use crate::transport::config::BaseUrl;

const SEED: u64 = 1;
/// For a fault that the proxy cannot see, this many cases are enough to show that it blames nothing
/// else.
const CASES_FOR_UNSEEN_FAULT: usize = 3;

/// Sends the cases that failed in the run through the proxy until it blames the fault, and returns
/// the requirements that it blames.
pub(super) async fn blamed_by_watch(
    suite: &Arc<Suite>,
    scenario: Scenario,
    fault: &Mutant,
    failed_cases: &[String],
) -> Result<RequirementIds> {
    let mut connected = scenario.connect().await?;
    let session = connected.session(suite.clone(), Options::default())?;
    let folder = tempfile::tempdir()?;
    let observer = Observer::new(&session, folder.path(), None, Box::new(|_| ()))?;
    let observer = Arc::new(observer);
    let bound = BoundProxy::bind((Ipv4Addr::LOCALHOST, 0).into(), session.target().clone()).await?;
    connected.target.base_url = BaseUrl::parse(&bound.url)?;
    let watching = bound.start(observer.clone());

    let client = connected.session(suite.clone(), Options::default())?;
    let failed = failed_cases.iter();
    let failed = failed.filter_map(|name| suite.cases.iter().find(|case| case.name == *name));
    let max_cases = if fault.shows_alone {
        usize::MAX
    } else {
        CASES_FOR_UNSEEN_FAULT
    };
    for case in failed.take(max_cases) {
        client.run_case(case).await;
        if is_blamed_rightly(fault, &blamed_requirements(&observer.results().judged())) {
            break;
        }
    }
    drop(client);
    watching.end().await;
    Ok(blamed_requirements(&observer.results().judged()))
}

/// Explores until the fault is blamed or the default number of steps is used up, and returns the
/// requirements that are blamed. Returns `None` if `explore` cannot use the suite.
pub(super) async fn blamed_by_explore(
    suite: &Arc<Suite>,
    scenario: Scenario,
    fault: &Mutant,
) -> Result<Option<RequirementIds>> {
    let connected = scenario.connect().await?;
    let session = connected.session(suite.clone(), Options::default())?;
    let Ok(mut explorer) = Explorer::new(&session, SEED, None) else {
        return Ok(None);
    };
    let (mut failed, mut found) = (Vec::new(), RequirementIds::new());
    while let Some((_, result)) = explorer.next_sequence().await {
        if result.outcome == Outcome::Failed {
            failed.push(result);
            found = blamed_requirements(&session.results(Evidence::Explore, failed.clone()));
            if is_blamed_rightly(fault, &found) {
                break;
            }
        }
    }
    Ok(Some(found))
}

/// Returns whether `blamed` holds the main requirement that the fault breaks, and none that it does
/// not break.
fn is_blamed_rightly(fault: &Mutant, blamed: &RequirementIds) -> bool {
    fault.breaks.first().is_some_and(|id| blamed.contains(*id))
        && blamed.iter().all(|id| fault.breaks.contains(&id.as_str()))
}

/// Returns the service's requirements that have a deviation. The client's are left out, because the
/// suite breaks them on purpose.
fn blamed_requirements(results: &Results) -> RequirementIds {
    let rows = results.requirement_matrix().into_iter();
    rows.filter(|row| row.standing == Standing::Failed && row.subject.binds == Party::Service)
        .map(|row| row.subject.id.clone())
        .collect()
}
