#!/usr/bin/env bash
# Makes the keystores in this folder. They are for tests only: no service knows their keys.
set -euo pipefail
cd "$(dirname "$0")"
password=test-only-password
rm -f ./*p12

add_key() { # file, alias, common name, further keytool options
  keytool -genkeypair -storetype PKCS12 -storepass "$password" -validity 36500 \
    -keystore "$1" -alias "$2" -dname "CN=$3" "${@:4}"
}

few_rounds=(-J-Dkeystore.pkcs12.{macIterationCount,keyPbeIterationCount,certPbeIterationCount}=100)
legacy=(
  "${few_rounds[@]}"
  -J-Dkeystore.pkcs12.keyProtectionAlgorithm=PBEWithSHA1AndDESede
  -J-Dkeystore.pkcs12.certProtectionAlgorithm=PBEWithSHA1AndRC2_40
  -J-Dkeystore.pkcs12.macAlgorithm=HmacPBESHA1
)
add_key legacy.acc-p12 1234 encryption -keyalg EC -groupname secp256r1 "${legacy[@]}"
add_key legacy.acc-p12 authentication authentication -keyalg RSA -keysize 2048 "${legacy[@]}"

add_key aes.p12 1234 encryption -keyalg EC -groupname secp256r1 "${few_rounds[@]}"
add_key aes.p12 authentication authentication -keyalg EC -groupname secp384r1 "${few_rounds[@]}"

openssl genpkey -algorithm EC -pkeyopt ec_paramgen_curve:P-256 |
  openssl pkcs12 -export -legacy -nocerts -keypbe PBE-SHA1-RC2-128 -passout "pass:$password" -out rc2-128.p12
openssl genpkey -algorithm EC -pkeyopt ec_paramgen_curve:P-256 |
  openssl pkcs12 -export -nocerts -iter 1000001 -passout "pass:$password" -out many-iterations.p12
chmod 644 ./*p12

# What a provider registers.
for keystore in legacy.acc-p12 aes.p12; do
  keytool -exportcert -rfc -storepass "$password" -keystore "$keystore" -alias authentication |
    tr -d '\r' >"${keystore%%.*}.crt"
done
