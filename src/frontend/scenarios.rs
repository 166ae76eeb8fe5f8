//! Starts a run of scenarios against an adapter, for `client` and for `Harness`.

use std::ffi::OsString;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use anyhow::{Result, ensure};
use tokio::runtime::Runtime;

use super::signals;
use crate::consent::client::{Adapter, ClientRun, Options};
use crate::consent::connected::load_suite;
use crate::consent::simulator::{self, Simulator};
use crate::suite::{Inputs, Origin, Suite};

/// A seed is short, so that people can type it, and so that it cannot be taken for an SSIN.
pub fn new_seed() -> u32 {
    fastrand::u32(1..100_000)
}

/// Loads a suite that has scenarios.
pub fn load(origin: Origin) -> Result<Arc<Suite>> {
    let suite = load_suite(origin, &Inputs::default())?;
    ensure!(
        !suite.scenarios.is_empty(),
        "the suite has no scenarios; to add the built-in ones, write `extends: built-in` in cases/_suite.yaml, or copy cases/client/ from `init --with-suite`"
    );
    Ok(suite)
}

/// Starts the simulator on `runtime`, and the adapter. A signal stops the run, and dropping the run
/// ends the adapter.
pub fn start(
    runtime: &Runtime,
    suite: Arc<Suite>,
    adapter: &[OsString],
    options: Options,
) -> Result<ClientRun<Adapter>> {
    let is_interrupted = Arc::new(AtomicBool::new(false));
    let flag = is_interrupted.clone();
    let simulator = runtime.block_on(async {
        let signal = signals::stop_signal()?;
        tokio::spawn(async move {
            signal.await;
            flag.store(true, Ordering::Relaxed);
        });
        Simulator::start(simulator::Options::default()).await
    })?;
    let adapter = Adapter::start(adapter, is_interrupted)?;
    Ok(ClientRun::new(adapter, simulator, suite, options))
}
