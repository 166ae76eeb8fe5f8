//! Mixes the simulator's faults with noise, and checks the three promises on each mixture.

use std::sync::Arc;

use futures_util::StreamExt;

use super::result::{requirements_with, run_suite};
use crate::consent::connected::load_suite;
use crate::consent::simulator::mutants::{self, Mutant, MutantKind, noise};
use crate::results::{Standing, Verdict};
use crate::suite::{Inputs, Origin, Suite};

const CITIZEN: &str = "85073003328";

/// Returns what is wrong with the run on the mixture of this seed. It has up to three faults.
async fn problems(suite: Arc<Suite>, seed: u64) -> Vec<String> {
    let mut random = fastrand::Rng::with_seed(seed);
    let all = mutants::all().filter(|mutant| mutant.kind == MutantKind::Fault);
    let all = all.filter(|fault| !fault.needs_long_history);
    let faults: Vec<&Mutant> = random.choose_multiple(all, (seed % 4) as usize);
    let noise = noise::draw(&mut random, CITIZEN);
    let mutants = [&noise[..], &faults].concat();
    let names: Vec<_> = mutants.iter().map(|mutant| mutant.name).collect();
    let connected = super::connect(mutants, false).await.unwrap();
    let (results, mut harmed) = run_suite(&suite, &connected).await.unwrap();

    let mut problems = Vec::new();
    let broken: Vec<_> = faults
        .iter()
        .flat_map(|fault| fault.breaks.clone())
        .collect();
    for requirement in requirements_with(&results, Standing::Failed) {
        if !broken.contains(&requirement.as_str()) {
            let ids = results
                .deviations
                .iter()
                .filter(|deviation| deviation.requirement.as_ref() == Some(&requirement));
            let ids: Vec<_> = ids
                .map(|deviation| (&deviation.id, deviation.cases.first()))
                .collect();
            problems.push(format!("blames {ids:?}"));
        }
    }
    let is_shared = names.contains(&noise::OTHER_TESTER);
    // The other tester may have had the last word, and the run has then done no harm.
    harmed.retain(|actor| !(is_shared && actor == "citizen" && results.has_shared_patient()));
    problems.extend(
        harmed
            .iter()
            .map(|actor| format!("changes `{actor}` without a word")),
    );
    // Several faults may cancel each other out, but noise must not hide one.
    match (faults.len(), results.verdict) {
        (0, Verdict::Incomplete) if is_shared => {}
        (0, Verdict::Passed) | (1, Verdict::Failed | Verdict::Incomplete) | (2.., _) => {}
        (_, verdict) => problems.push(format!(
            "is {}: {:?}",
            verdict.as_str(),
            results.verdict_reasons()
        )),
    }
    let problems = problems.iter();
    problems
        .map(|problem| format!("seed {seed}, {names:?}: {problem}"))
        .collect()
}

/// `MIXTURES=100..400` in the environment tries other seeds.
#[tokio::test(flavor = "multi_thread")]
async fn faults_mixed_with_noise_blame_nothing_else_and_no_change_goes_unsaid() {
    let seeds = std::env::var("MIXTURES").unwrap_or("0..16".to_owned());
    let (first, end) = seeds.split_once("..").unwrap();
    let suite = load_suite(Origin::BuiltIn, &Inputs::default()).unwrap();
    let runs = (first.parse().unwrap()..end.parse().unwrap())
        .map(|seed| tokio::spawn(problems(suite.clone(), seed)));
    let found: Vec<_> = futures_util::stream::iter(runs)
        .buffer_unordered(8)
        .collect()
        .await;
    let found: Vec<String> = found.into_iter().flat_map(Result::unwrap).collect();
    assert!(found.is_empty(), "{}", found.join("\n"));
}
