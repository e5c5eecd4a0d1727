# RabbitMQ, with a second virtual host, a user who may configure nothing, and a TLS port that
# asks for a client certificate.
APT="rabbitmq-server openssl"
PIP="pika==1.3.2"

configure() {
    make_certificates
    echo '[].' >plugins
    touch environment.conf
    cat >rabbitmq.conf <<END
listeners.tcp.1 = 127.0.0.1:$(port amqp)
listeners.ssl.1 = 127.0.0.1:$(port amqps)
ssl_options.cacertfile = $PWD/ca.pem
ssl_options.certfile = $PWD/server.pem
ssl_options.keyfile = $PWD/server.key
ssl_options.verify = verify_peer
ssl_options.fail_if_no_peer_cert = true
distribution.listener.interface = 127.0.0.1
load_definitions = $PWD/definitions.json
max_message_size = 4194304
log.console = true
log.file = false
END
    cat >definitions.json <<'END'
{
  "vhosts": [{"name": "/"}, {"name": "second"}],
  "users": [
    {"name": "guest", "password": "guest", "tags": ""},
    {"name": "limited", "password": "limited-secret", "tags": ""}
  ],
  "permissions": [
    {"user": "guest", "vhost": "/", "configure": ".*", "write": ".*", "read": ".*"},
    {"user": "guest", "vhost": "second", "configure": ".*", "write": ".*", "read": ".*"},
    {"user": "limited", "vhost": "/", "configure": "^$", "write": ".*", "read": ".*"}
  ]
}
END
    # The node's settings, for the server and for rabbitmqctl.
    cat >node.env <<END
export HOME="$PWD" RABBITMQ_NODENAME=test@localhost RABBITMQ_DIST_PORT=$(port distribution)
export ERL_EPMD_ADDRESS=127.0.0.1 ERL_EPMD_PORT=$(port epmd)
export RABBITMQ_CONFIG_FILE="$PWD/rabbitmq.conf" RABBITMQ_CONF_ENV_FILE="$PWD/environment.conf"
export RABBITMQ_MNESIA_BASE="$PWD/data" RABBITMQ_LOG_BASE="$PWD" RABBITMQ_PID_FILE="$PWD/node.pid"
export RABBITMQ_ENABLED_PLUGINS_FILE="$PWD/plugins"
export RABBITMQ_CTL_ERL_ARGS="-kernel inet_dist_use_interface {127,0,0,1}"
export RABBITMQ_SERVER_ADDITIONAL_ERL_ARGS="+sbwt none +sbwtdcpu none +sbwtdio none \$RABBITMQ_CTL_ERL_ARGS"
END
    printf '#!/bin/sh\n. "%s/node.env"\nexec /usr/lib/rabbitmq/bin/rabbitmqctl "$@"\n' "$PWD" >rabbitmqctl
    chmod +x rabbitmqctl
    provide BINDGEN_TEST_AMQP_URL "amqp://127.0.0.1:$(port amqp)"
    provide BINDGEN_TEST_AMQPS_URL "amqps://127.0.0.1:$(port amqps)"
    provide BINDGEN_TEST_AMQP_CERTIFICATES "$PWD"
    provide BINDGEN_TEST_RABBITMQCTL "$PWD/rabbitmqctl"
}

run() {
    source ./node.env
    # Started here, or Erlang would start one that outlives the server.
    epmd -port "$ERL_EPMD_PORT" &
    until listening epmd; do sleep 0.05; done
    exec /usr/lib/rabbitmq/bin/rabbitmq-server
}

ready() { listening amqp && listening amqps; }
