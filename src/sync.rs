//! The one way to lock a mutex.

use std::sync::{Mutex, MutexGuard, PoisonError};

/// A panic elsewhere is no reason to lose a report, so a poisoned lock is taken all the same.
pub fn locked<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
