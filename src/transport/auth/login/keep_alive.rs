//! Renews a login that nobody is using, before the provider's idle limit ends it.

use std::time::Duration;

use jiff::Timestamp;

use super::{Account, SavedLogin};
use crate::transport::auth::Token;

const MIN_PAUSE: Duration = Duration::from_secs(1);

impl Account {
    /// Keeps renewing the login until it has ended or has no known end. Errors are ignored here,
    /// because whoever next needs a token meets them too. A refresh token from the configuration is
    /// used up only if the login `is_needed`.
    pub async fn keep_alive(self, is_needed: bool) {
        if is_needed
            && !matches!(self.saved(), Ok(Some(_)))
            && let Ok(Some(_)) = self.initial_refresh_token()
        {
            // Only the first use of a refresh token tells how long the login lasts. The pause lets
            // a case that needs the token at once go first.
            tokio::time::sleep(MIN_PAUSE).await;
            let _ = self.token().await;
        }
        let mut has_failed = false;
        while let Some((due, end)) = self.saved_deadlines() {
            let pause = if has_failed {
                (time_until(end) / 2).max(MIN_PAUSE)
            } else {
                time_until(due)
            };
            if !pause.is_zero() {
                tokio::time::sleep(pause).await;
            }
            // During an outage the old token is returned, so the saved login tells whether it worked.
            let renewed = self.renewed_if(is_idle).await;
            has_failed = renewed.is_err() || self.saved_deadlines() == Some((due, end));
        }
    }

    fn saved_deadlines(&self) -> Option<(Timestamp, Timestamp)> {
        deadlines(&self.saved().ok()??)
    }
}

/// Returns when to renew the login and when its refresh token expires; the first is halfway to the
/// second. Returns `None` if the refresh token has expired or has no known expiry.
fn deadlines(login: &SavedLogin) -> Option<(Timestamp, Timestamp)> {
    login.refresh_token()?;
    let end = login
        .refresh_expires_at
        .filter(|end| Timestamp::now() < *end)?;
    let due = end.checked_sub(end.duration_since(login.obtained_at) / 2);
    Some((due.ok()?, end))
}

fn is_idle(login: &SavedLogin, _: &Token) -> bool {
    deadlines(login).is_some_and(|(due, _)| due <= Timestamp::now())
}

fn time_until(moment: Timestamp) -> Duration {
    Duration::try_from(moment.duration_since(Timestamp::now())).unwrap_or_default()
}
