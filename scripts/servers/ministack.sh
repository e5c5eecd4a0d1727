# MiniStack, an emulator of SQS and SNS that keeps FIFO deduplication ids, as moto does not.
source "$(dirname "${BASH_SOURCE[0]}")/moto.sh"
PIP="ministack==1.5.33 boto3==1.43.106"

configure() {
    provide_aws_settings
    provide BINDGEN_TEST_MINISTACK_URL "http://127.0.0.1:$(port http)"
}

run() {
    set -a && source ./env
    BIND_HOST=127.0.0.1 MINISTACK_HOST=127.0.0.1 GATEWAY_PORT=$(port http) TMPDIR=$PWD
    # It would otherwise open ports for other services, and remove containers that look like its own.
    SERVICES=sqs,sns,sts IOT_MTLS_ENABLED=0 SFTP_ENABLED=0 DOCKER_HOST=unix://$PWD/no-docker
    exec ministack
}
