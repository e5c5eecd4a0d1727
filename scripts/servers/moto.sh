# moto, an emulator of SQS and SNS. Its `server` extra would add the needs of every other service.
PIP="moto==5.2.7 flask==3.1.3 flask-cors==6.0.5 boto3==1.43.106"

# Settings by which an AWS SDK finds dummy credentials, and looks for nothing beyond this machine.
provide_aws_settings() {
    provide AWS_EC2_METADATA_DISABLED true
    provide AWS_ACCESS_KEY_ID test
    provide AWS_SECRET_ACCESS_KEY test-secret
    provide AWS_REGION us-east-1
    provide AWS_CONFIG_FILE /dev/null
    provide AWS_SHARED_CREDENTIALS_FILE /dev/null
    provide NO_PROXY "127.0.0.1${NO_PROXY:+,$NO_PROXY}"
}

configure() {
    provide_aws_settings
    provide AWS_ENDPOINT_URL "http://127.0.0.1:$(port http)"
    provide BINDGEN_TEST_MOTO_URL "http://127.0.0.1:$(port http)"
}

run() {
    set -a && source ./env
    # Its queues have no locks, so its threads must take turns only where they wait.
    local main='import sys, moto.server; sys.setswitchinterval(1); moto.server.main()'
    exec "$BINDGEN_TEST_PYTHON" -c "$main" --host 127.0.0.1 --port "$(port http)"
}

ready() { listening http; }
