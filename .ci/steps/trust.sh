#!/usr/bin/env bash
# Java, .NET and Python accept the certificate of `serve --tls` once they trust its CA, and not before.
set -euo pipefail
source .ci/judges/setup.sh

dotnet=$PWD/target/ci/dotnet-sdk-10.0.100/lib/dotnet/dotnet
[ -x "$dotnet" ] || install_from_conda dotnet-sdk=10.0.100
tls=$PWD/target/ci/tls
rm -rf "$tls"
start_simulator --tls "$tls"
cp .ci/trust/* "$work"
cd "$work"
export NO_PROXY=127.0.0.1,localhost no_proxy=127.0.0.1,localhost
export DOTNET_CLI_HOME=$work DOTNET_CLI_TELEMETRY_OPTOUT=1 DOTNET_NOLOGO=1 DOTNET_SYSTEM_GLOBALIZATION_INVARIANT=1

javac -Xlint:all -Werror Call.java
"$dotnet" build --source "$work" --output built --disable-build-servers --verbosity quiet
keytool -importcert -noprompt -file "$tls/ca.pem" -keystore trust.p12 -storepass changeit

for host in 127.0.0.1 localhost; do
  issuer=${base_url%/consent/v2}/auth/realms/healthcare
  issuer=${issuer/127.0.0.1/$host}
  url=$issuer/.well-known/openid-configuration
  exits 1 "PKIX path building failed" java Call "$url"
  exits 0 "$issuer" java -Djavax.net.ssl.trustStore=trust.p12 -Djavax.net.ssl.trustStorePassword=changeit Call "$url"
  exits 134 PartialChain "$dotnet" built/Call.dll "$url"
  SSL_CERT_FILE=$tls/ca.pem exits 0 "$issuer" "$dotnet" built/Call.dll "$url"
  exits 1 CERTIFICATE_VERIFY_FAILED python3 call.py "$url"
  SSL_CERT_FILE=$tls/ca.pem exits 0 "$issuer" python3 call.py "$url"
  echo "Java, .NET and Python accept $host"
done
