#!/usr/bin/env bash
# The archive of `cargo package` installs, and its binary runs the main job alone, with no cargo.
set -euo pipefail

work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cargo package --locked --no-verify --allow-dirty --target-dir "$work"
tar -xzf "$work"/package/consent-check-*.crate -C "$work"
# A copy of the release build's dependencies spares compiling them again.
mkdir "$work/target"
cp -a "$CARGO_TARGET_DIR"/{release,"$RELEASE_TARGET"} "$work/target/"
cargo install --locked --target "$RELEASE_TARGET" --path "$work"/consent-check-*/ --root "$work/installed" --target-dir "$work/target"
rm -rf "$work"/consent-check-* "$work/target"

mkdir "$work/empty"
cd "$work/empty"
env -i "$work/installed/bin/consent-check" run --out out | tail -n 1 | grep 'Verdict: passed on the simulator'
test -s out/report.html
