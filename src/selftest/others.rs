//! The same fault before `watch` and `explore`, which must blame what `run` blames.

use std::net::Ipv4Addr;
use std::sync::Arc;

use anyhow::Result;

use super::{Requirements, Subject};
use crate::config::BaseUrl;
use crate::explore::Explorer;
use crate::results::{Evidence, Outcome, Party, Results};
use crate::run::Options;
use crate::simulator::Mutant;
use crate::suite::Suite;
use crate::watch::{Bound, Observer};

const SEED: u64 = 1;
/// Enough to show that the proxy blames nothing else for a fault that it cannot see.
const CASES_FOR_UNSEEN_FAULT: usize = 3;

/// Sends the cases that failed through the proxy, until it blames the fault.
pub async fn blamed_by_watch(
    suite: &Arc<Suite>,
    subject: Subject,
    fault: &Mutant,
    run: &Results,
) -> Result<Requirements> {
    let mut connected = subject.connect().await?;
    let session = connected.session(suite.clone(), Options::default())?;
    let folder = tempfile::tempdir()?;
    let observer = Arc::new(Observer::new(
        &session,
        folder.path(),
        None,
        Box::new(|_| ()),
    )?);
    let bound = Bound::to((Ipv4Addr::LOCALHOST, 0).into(), session.target.clone()).await?;
    connected.target.base_url = BaseUrl::parse(&bound.url)?;
    let watching = bound.start(observer.clone());

    let client = connected.session(suite.clone(), Options::default())?;
    let failed = run.cases.iter().filter(|it| it.outcome == Outcome::Failed);
    let failed = failed.filter_map(|failed| suite.cases.iter().find(|it| it.name == failed.name));
    let most = if fault.shows_alone {
        usize::MAX
    } else {
        CASES_FOR_UNSEEN_FAULT
    };
    for case in failed.take(most) {
        client.run_case(case).await;
        if is_named(fault, &blamed(&observer.results().judged())) {
            break;
        }
    }
    drop(client);
    watching.end().await;
    Ok(blamed(&observer.results().judged()))
}

/// Explores until the fault is blamed, or the usual steps are used up. `None` if the suite cannot explore.
pub async fn blamed_by_explore(
    suite: &Arc<Suite>,
    subject: Subject,
    fault: &Mutant,
) -> Result<Option<Requirements>> {
    let connected = subject.connect().await?;
    let session = connected.session(suite.clone(), Options::default())?;
    let Ok(mut explorer) = Explorer::new(&session, SEED, None) else {
        return Ok(None);
    };
    let (mut left, mut failed, mut found) = (explorer.steps(), Vec::new(), Requirements::new());
    let mut number = 1;
    while let Some((sequence, result)) = explorer.next_sequence(left, number).await {
        (left, number) = (left - sequence.calls.len(), number + 1);
        if result.outcome == Outcome::Failed {
            failed.push(result);
            found = blamed(&session.results(Evidence::Explore, failed.clone()));
            if is_named(fault, &found) {
                break;
            }
        }
    }
    Ok(Some(found))
}

fn is_named(fault: &Mutant, blamed: &Requirements) -> bool {
    let breaks = fault.breaks();
    breaks.first().is_some_and(|it| blamed.contains(*it))
        && blamed.iter().all(|it| breaks.contains(&it.as_str()))
}

/// The suite breaks the client's requirements on purpose, so only the service's count.
fn blamed(results: &Results) -> Requirements {
    let details = results.deviation_details();
    let requirements = details.iter().filter_map(|it| it.requirement);
    requirements
        .filter(|it| it.binds == Party::Service)
        .map(|it| it.id.clone())
        .collect()
}
