# A stand-in for Solace, which cannot be installed: AMQP 1.0 on rhea, and a mock of SEMP v2.
# BINDGEN_SEMP_SPECIFICATION names Solace's OpenAPI file, for the mock to check requests against.
APT="openssl"
NPM="rhea@3.0.5"

configure() {
    make_certificates
    provide BINDGEN_TEST_SOLACE_ADDRESS "127.0.0.1:$(port amqp)"
    provide BINDGEN_TEST_SOLACES_ADDRESS "127.0.0.1:$(port amqps)"
    provide BINDGEN_TEST_SEMP_URL "http://127.0.0.1:$(port semp)"
    provide BINDGEN_TEST_SEMPS_URL "https://127.0.0.1:$(port semps)"
    provide BINDGEN_TEST_SOLACE_CERTIFICATES "$PWD"
}

run() {
    local specification=$REPOSITORY/../shared/specs/solace-semp-v2-queues.json
    [[ -f $specification ]] || specification=
    exec node "$REPOSITORY/tests/tests/brokers/solace/stand_in/main.js" \
        "$(port amqp)" "$(port amqps)" "$(port semp)" "$(port semps)" \
        "${BINDGEN_SEMP_SPECIFICATION:-$specification}"
}

ready() { listening amqp && listening amqps && listening semp && listening semps; }
