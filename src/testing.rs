//! Provides helpers that the unit tests share.

use proptest::test_runner::{Config, RngSeed};

/// Returns a proptest configuration that tries the same cases on every run and writes no regression
/// files.
pub fn seeded() -> Config {
    Config {
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..Config::default()
    }
}

/// Calls `target` with mutations of `seeds`, along with the index of the seed. If `target` panics,
/// the test fails and shows the input.
///
/// By default it tries a small fixed set of inputs. With `FUZZ_SECONDS` set, it tries random ones
/// for that long.
pub fn fuzz(seeds: &[Vec<u8>], words: &[&str], mut target: impl FnMut(usize, &[u8])) {
    const FIXED_ROUNDS: u64 = 300;
    let seconds = std::env::var("FUZZ_SECONDS")
        .ok()
        .map(|seconds| seconds.parse().unwrap());
    let mut random = seconds.map_or(fastrand::Rng::with_seed(1), |_| fastrand::Rng::new());
    let clock = std::time::Instant::now();
    let mut rounds = 0;
    while seconds.map_or(rounds < FIXED_ROUNDS, |seconds| {
        clock.elapsed().as_secs() < seconds
    }) {
        let index = random.usize(..seeds.len());
        let mut input = seeds[index].clone();
        for _ in 0..random.usize(1..5) {
            mutate(&mut input, seeds, words, &mut random);
        }
        let outcome =
            std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| target(index, &input)));
        assert!(outcome.is_ok(), "seed {index} as: {}", input.escape_ascii());
        rounds += 1;
    }
    println!("{rounds} inputs");
}

fn mutate(input: &mut Vec<u8>, seeds: &[Vec<u8>], words: &[&str], random: &mut fastrand::Rng) {
    let stretch = |bytes: &[u8], random: &mut fastrand::Rng| {
        let start = random.usize(..=bytes.len());
        let longest = 1 << random.usize(..7);
        start..bytes.len().min(start + random.usize(..longest))
    };
    let replaced = stretch(input, random);
    let word = words[random.usize(..words.len())];
    let replacement = match random.u8(..8) {
        0 => Vec::new(),
        1 => vec![random.u8(..)],
        2 => word.repeat(random.usize(2..200)).into(),
        3 | 4 => {
            let other = &seeds[random.usize(..seeds.len())];
            other[stretch(other, random)].to_vec()
        }
        _ => word.into(),
    };
    input.splice(replaced, replacement);
}
