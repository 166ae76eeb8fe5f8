//! Decides whether to try again, and when. No other code has a rule or a number for that.
//!
//! Three things can be tried again: a request that got no usable response, a read that was stale,
//! and a case whose answer noise may explain. These functions only decide, and do no I/O.

use std::time::Duration;

use crate::results::Ruling;
use crate::transport::http::Attempt;
use crate::transport::http::TransportErrorKind::{self, Lost, Timeout, Unreachable};

/// A harmless request is sent this often before the run asks whether the whole service is down.
const QUICK_ATTEMPTS: usize = 3;
/// A service that has never answered may just be a wrong address, so the run waits less for it.
const FIRST_CONTACT: Duration = Duration::from_secs(15);
/// After this many requests in a row without a usable response, more would only add to the load.
pub const MOST_UNANSWERED: usize = 5;
/// The most tries at one case. A defect needs four at most, and noise may spoil some.
pub const MOST_TRIES: usize = 8;
/// After the settling time, this many reads must agree. They may each reach another server.
const LATE_READS: usize = 8;
/// The most reads that are spent on reaching a current server among stale ones.
const MOST_READS: usize = 24;

/// What has happened to one request so far.
pub struct Attempts {
    pub count: usize,
    pub elapsed: Duration,
    pub is_write: bool,
    /// The run has already checked for an outage on behalf of this request.
    pub has_probed: bool,
    /// The service has answered some request of this run.
    pub has_answered: bool,
}

#[derive(Debug, PartialEq)]
pub enum AfterSetback {
    Resend(Duration),
    /// Wait until the service answers. Then send the request again, if `may_resend`.
    AwaitService {
        may_resend: bool,
    },
    GiveUp,
}

/// Decides what follows an attempt without a usable response.
pub fn after_setback(attempt: &Attempt, so_far: &Attempts, outage_time: Duration) -> AfterSetback {
    use AfterSetback::{AwaitService, GiveUp, Resend};
    let is_early = so_far.count < QUICK_ATTEMPTS;
    match status_of(attempt) {
        // A request that was refused with 429 was not carried out, so even a write may go again.
        Ok(429) => {
            let is_invited = attempt.retry_after().is_some_and(|pause| !pause.is_zero());
            let is_patient = (so_far.has_answered || is_invited) && so_far.elapsed < outage_time;
            if is_early || is_patient {
                Resend(pause(so_far.count))
            } else {
                GiveUp
            }
        }
        // The write may have been carried out, so it never goes again.
        Ok(502..=504) | Err(Lost | Timeout) if so_far.is_write => {
            AwaitService { may_resend: false }
        }
        Ok(502..=504) | Err(Lost | Unreachable) if is_early => Resend(pause(so_far.count)),
        _ if so_far.has_probed => GiveUp,
        Ok(502..=504) => AwaitService { may_resend: true },
        Err(Lost | Unreachable | Timeout) if so_far.has_answered => {
            AwaitService { may_resend: true }
        }
        _ => GiveUp,
    }
}

/// Returns the pause before a request to the identity provider goes again, after `count` attempts.
/// The provider's outage is not waited out here, since the current token may still be valid.
pub fn for_provider(attempt: &Attempt, count: usize, is_write: bool) -> Option<Duration> {
    const LONGEST: Duration = Duration::from_secs(30);
    let may_resend = match status_of(attempt) {
        // A request that the provider did not process has used up no code or refresh token.
        Ok(429 | 503) | Err(Unreachable) => true,
        Ok(502 | 504) | Err(Lost) => !is_write,
        _ => false,
    };
    let pause = attempt.retry_after().unwrap_or(pause(count));
    (may_resend && count < QUICK_ATTEMPTS && pause <= LONGEST).then_some(pause)
}

fn status_of(attempt: &Attempt) -> Result<u16, TransportErrorKind> {
    match &attempt.outcome {
        Ok(response) => Ok(response.status),
        Err(error) => Err(error.kind),
    }
}

/// Returns the pause after this many failed attempts. It doubles from a quarter of a second to two.
pub fn pause(attempts: usize) -> Duration {
    Duration::from_millis(125 << attempts.clamp(1, 4))
}

/// Returns how long the run waits for the end of an outage.
pub fn outage_limit(has_answered: bool, outage_time: Duration) -> Duration {
    if has_answered {
        outage_time
    } else {
        outage_time.min(FIRST_CONTACT)
    }
}

/// One read of a step in which a read was stale.
#[derive(Clone, Copy, Debug)]
pub struct Read {
    /// How long after the patient's last change it was sent.
    pub age: Duration,
    /// It is `None` if the read met noise, and so showed nothing.
    pub is_stale: Option<bool>,
}

/// What the stale reads of a step come to.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Lag {
    /// Every read from this age on was current.
    CaughtUp(Duration),
    /// After the settling time, some reads were stale and others current.
    GoesBack,
    /// The reads stayed as they were, so they may well be right.
    Lasts,
}

#[derive(Debug, PartialEq)]
pub enum AfterRead {
    ReadAgain(Duration),
    Done(Lag),
}

/// Decides what follows the last of `reads`, of which the first was stale. `known` is what the run
/// has already established about such a read, which saves the wait.
///
/// One current read does not show that a service has caught up, since the next may reach a slower
/// server. So the reads go on to the end of the settling time, and a little beyond.
pub fn after_read(reads: &[Read], settling_time: Duration, known: Option<Lag>) -> AfterRead {
    use AfterRead::{Done, ReadAgain};
    const SHORTEST: Duration = Duration::from_millis(40);
    let Some(last) = reads.last() else {
        return Done(Lag::Lasts);
    };
    let late = reads.iter().filter(|read| read.age >= settling_time);
    let late: Vec<Option<bool>> = late.map(|read| read.is_stale).collect();
    let count = |wanted| late.iter().filter(|stale| **stale == Some(wanted)).count();
    let (stale, current) = (count(true), count(false));
    let is_current = last.is_stale == Some(false);
    let caught_up = || {
        let newest_first = reads.iter().rev();
        let fresh = newest_first.take_while(|read| read.is_stale != Some(true));
        Lag::CaughtUp(fresh.last().unwrap_or(last).age)
    };
    match known {
        Some(Lag::Lasts) => Done(Lag::Lasts),
        Some(Lag::GoesBack) if is_current => Done(Lag::GoesBack),
        Some(Lag::GoesBack) if reads.len() < MOST_READS => ReadAgain(SHORTEST),
        Some(Lag::GoesBack) => Done(Lag::Lasts),
        _ if is_current && stale > 0 => Done(Lag::GoesBack),
        _ if is_current && (known.is_some() || current >= LATE_READS) => Done(caught_up()),
        _ if last.is_stale.is_some() && current == 0 && stale >= LATE_READS => Done(Lag::Lasts),
        _ if late.len() >= MOST_READS => Done(Lag::Lasts),
        _ if last.age >= settling_time => ReadAgain(SHORTEST),
        // A pause of a quarter of the age keeps the measured delay close to the true one.
        _ => ReadAgain((last.age / 4).clamp(SHORTEST, Duration::from_millis(400))),
    }
}

/// Returns how long to wait between a write and a read. The next delay may be a little longer than
/// the longest so far.
pub fn allowance(longest_delay: Duration) -> Duration {
    longest_delay.saturating_add(longest_delay / 8)
}

/// Returns whether another try may follow a doubtful answer. A defect is judged like any other answer.
pub fn may_try_again(ruling: Ruling, tries: usize) -> bool {
    ruling != Ruling::Defect && tries < MOST_TRIES
}

/// Returns how many reads to add after this try. A gateway that fails every so many calls, as one
/// with a broken server does, would otherwise hit the same step in each try.
pub fn extra_reads(tries: usize) -> usize {
    tries.saturating_sub(1)
}

#[cfg(test)]
mod tests {
    use super::*;

    const SECOND: Duration = Duration::from_secs(1);

    /// Plays the reads of one step, where `is_stale` gets each read's number and age.
    fn lag_of(is_stale: impl Fn(usize, Duration) -> Option<bool>) -> Lag {
        let (mut reads, mut age) = (Vec::new(), Duration::ZERO);
        loop {
            let is_stale = is_stale(reads.len(), age);
            reads.push(Read { age, is_stale });
            match after_read(&reads, 5 * SECOND, None) {
                AfterRead::ReadAgain(pause) => age += pause,
                AfterRead::Done(lag) => return lag,
            }
        }
    }

    #[test]
    fn a_server_that_lags_behind_the_others_has_caught_up_when_none_of_its_reads_is_stale() {
        let lag = lag_of(|number, age| Some(number % 2 == 0 && age < 2 * SECOND));
        assert!(matches!(lag, Lag::CaughtUp(delay) if delay > SECOND && delay < 3 * SECOND));
    }

    #[test]
    fn a_read_that_is_stale_after_the_settling_time_is_a_defect() {
        assert_eq!(lag_of(|number, _| Some(number % 5 == 0)), Lag::GoesBack);
        assert_eq!(lag_of(|_, _| Some(true)), Lag::Lasts);
    }

    #[test]
    fn noise_among_the_reads_changes_nothing_and_cannot_keep_them_going() {
        let lag = lag_of(|number, age| (number % 3 != 1).then_some(age < SECOND));
        assert!(matches!(lag, Lag::CaughtUp(_)));
        assert_eq!(
            lag_of(|number, _| (number == 0).then_some(true)),
            Lag::Lasts
        );
    }
}
