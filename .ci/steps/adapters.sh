#!/usr/bin/env bash
# Each sample adapter is written by `init`, linted, built as the manual says, and passes every scenario with --strict.
# The README's failure is what the program prints.
set -euo pipefail
source .ci/judges/setup.sh

root=$PWD
install_judge adapters ruff==0.14.10 mypy==1.19.1
dotnet_root=$root/target/ci/dotnet-sdk-10.0.100/lib/dotnet
[ -x "$dotnet_root/dotnet" ] || install_from_conda dotnet-sdk=10.0.100
PATH=$dotnet_root:$PATH
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
export NO_PROXY=127.0.0.1 no_proxy=127.0.0.1
export DOTNET_CLI_HOME=$work DOTNET_CLI_TELEMETRY_OPTOUT=1 DOTNET_NOLOGO=1 DOTNET_SYSTEM_GLOBALIZATION_INVARIANT=1

start() {
  mkdir "$work/$1"
  cd "$work/$1"
  "$CONSENT_CHECK" init --adapter "$1" >/dev/null
}

passes() {
  exits 0 "Verdict: passed on the simulator, 34 of 34 requirements verified" "$CONSENT_CHECK" client --strict -- "$@"
  echo "$(basename "$PWD") passes"
}

start python
ruff check --quiet adapter "$root/benches/client.py" "$root/.ci/judges/readme_failure.py"
mypy --strict adapter "$root/benches/client.py" "$root/.ci/judges/readme_failure.py"
passes python3 adapter/adapter.py

start java
cp /usr/share/java/gson.jar adapter
javac -Xlint:all -Werror -encoding UTF-8 -cp adapter/gson.jar -d adapter/built adapter/*.java
passes java -cp adapter/built:adapter/gson.jar Adapter

start csharp
# The sample needs no package, so an empty folder serves as the source.
dotnet build adapter --output adapter/built --source "$work" -warnaserror -p:NuGetAudit=false --disable-build-servers --verbosity quiet
passes dotnet adapter/built/Adapter.dll

start typescript
npm --prefix adapter install --no-audit --no-fund --ignore-scripts --loglevel=error --no-save oxlint@1.36.0
(cd adapter && npx oxlint --deny-warnings ./*.ts)
npm --prefix adapter run --silent build
passes node adapter/built/adapter.js

mkdir "$work/readme"
cd "$work/readme"
PATH=$(dirname "$CONSENT_CHECK"):$PATH python3 "$root/.ci/judges/readme_failure.py" "$root/README.md"
