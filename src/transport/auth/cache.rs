//! Keeps an actor's token, and decides when to try again after its renewal failed.

use std::time::Duration;

use tokio::time::Instant;

use super::Token;

const FIRST_PAUSE: Duration = Duration::from_millis(500);
const LONGEST_PAUSE: Duration = Duration::from_secs(8);

#[derive(Default)]
pub struct CachedToken {
    /// The last token, which may have expired.
    pub token: Option<Token>,
    /// The time before which the source is not asked again.
    next_try: Option<Instant>,
    /// The tries in a row that brought no new token.
    failures: u32,
    /// Since when there has been no token to use.
    without_token_since: Option<Instant>,
}

impl CachedToken {
    /// Returns the token, unless it is time to ask its source for a new one.
    pub fn current(&self) -> Option<&Token> {
        let is_pausing = self.next_try.is_some_and(|next| Instant::now() < next);
        let token = self.token.as_ref()?;
        (!token.is_due() || is_pausing && !token.is_running_out()).then_some(token)
    }

    /// Keeps what the source gave. If that is the old token again, the source is left alone for a
    /// while.
    pub fn store(&mut self, token: Token) {
        if token.is_due() {
            self.postpone(Duration::ZERO);
        } else {
            (self.next_try, self.failures) = (None, 0);
        }
        (self.token, self.without_token_since) = (Some(token), None);
    }

    /// Notes a failure that may pass, and waits for the next try if there is no token to go on
    /// with. Returns false, without waiting, once `patience` would be exceeded.
    pub async fn back_off(&mut self, asked_pause: Duration, patience: Duration) -> bool {
        let has_none = self.token.as_ref().is_none_or(Token::is_running_out);
        if has_none && self.without_token_since.is_none() {
            (self.without_token_since, self.failures) = (Some(Instant::now()), 0);
        }
        let pause = self.postpone(asked_pause);
        let Some(since) = self.without_token_since else {
            return true;
        };
        if since.elapsed().saturating_add(pause) > patience {
            return false;
        }
        tracing::info!("waiting {pause:.1?} to ask for the token again");
        tokio::time::sleep(pause).await;
        true
    }

    /// Sets the next try, after a pause that doubles with each failure, and returns that pause.
    fn postpone(&mut self, asked: Duration) -> Duration {
        let doubled = FIRST_PAUSE.saturating_mul(2_u32.saturating_pow(self.failures));
        let asked = asked.min(Duration::from_hours(24));
        let pause = doubled.min(LONGEST_PAUSE).max(asked);
        self.failures = self.failures.saturating_add(1);
        self.next_try = Some(Instant::now() + pause);
        pause
    }
}

#[cfg(test)]
mod tests {
    use jiff::{SignedDuration, Timestamp};

    use super::*;
    use crate::results::Redactor;

    fn cached_with(seconds_left: i64) -> CachedToken {
        let at = |seconds| Timestamp::now() + SignedDuration::from_secs(seconds);
        let token = Token::parse("abcdef", &Redactor::default()).unwrap();
        CachedToken {
            token: Some(token.valid_between(at(-300), at(seconds_left))),
            ..CachedToken::default()
        }
    }

    #[tokio::test]
    async fn after_a_failure_a_token_serves_unless_it_is_running_out() {
        for (seconds_left, serves) in [(25, true), (1, false)] {
            let mut cached = cached_with(seconds_left);
            assert!(cached.current().is_none());
            let goes_on = cached.back_off(LONGEST_PAUSE, Duration::ZERO).await;
            assert_eq!((goes_on, cached.current().is_some()), (serves, serves));
        }
    }
}
