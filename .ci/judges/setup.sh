# Sourced by the steps that put the simulator before an outside judge.

# Installs pinned PyPI packages into an environment of the judge's own, and puts it on the PATH.
install_judge() {
  local environment="$PWD/target/ci/$1"
  shift
  [ -x "$environment/bin/pip" ] || python3 -m venv "$environment"
  "$environment/bin/pip" install --quiet --disable-pip-version-check "$@"
  PATH="$environment/bin:$PATH"
}

# Installs pinned programs from conda-forge into an environment of their own, and puts it on the PATH.
install_from_conda() {
  local environment="$PWD/target/ci/${1/=/-}"
  if [ ! -x "$environment/bin/${1%%=*}" ]; then
    command -v micromamba >/dev/null || { echo "this step needs micromamba, to install $1" >&2; return 1; }
    micromamba create --quiet --yes --prefix "$environment" --channel conda-forge "$@"
  fi
  PATH="$environment/bin:$PATH"
}

# Starts `serve` until the script ends. Sets $work, a scratch folder, and $base_url.
start_simulator() {
  work=$(mktemp -d)
  "$CONSENT_CHECK" serve --write-config "$work/config.yaml" "$@" >/dev/null &
  simulator=$!
  trap 'kill "$simulator" 2>/dev/null; rm -rf "$work"' EXIT
  until [ -s "$work/config.yaml" ]; do
    kill -0 "$simulator"
    sleep 0.05
  done
  base_url=$(sed -n 's/^base_url: //p' "$work/config.yaml")
  export NO_PROXY=127.0.0.1 no_proxy=127.0.0.1
}

# Prints an actor's `patient` or `token`.
actor() {
  sed -n "/^  $1:/,/token:/s/^    $2:.*\"\(.*\)\".*/\1/p" "$work/config.yaml"
}

# Usage: exits CODE TEXT COMMAND...
exits() {
  local code=0
  "${@:3}" >"$work/output" 2>&1 || code=$?
  [ "$code" = "$1" ] && grep -qF -- "$2" "$work/output" && return
  cat "$work/output"
  echo "expected exit code $1 and \"$2\", got $code, from: ${*:3}" >&2
  return 1
}
