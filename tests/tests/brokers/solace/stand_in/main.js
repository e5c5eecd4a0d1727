// A stand-in for a Solace broker: AMQP 1.0 on rhea, and a mock of SEMP v2. It keeps nothing on disk.
//
// It does what Solace's documentation says, and what the AMQP standard says where that is silent.
// Unlike Solace, where the port selects the message VPN, here the user's name does, so that each
// test has one of its own.
//
// Usage: node main.js AMQP_PORT AMQPS_PORT SEMP_PORT SEMPS_PORT [SEMP_SPECIFICATION]
'use strict';
const fs = require('fs');
const http = require('http');
const https = require('https');
const amqp = require('./amqp');
const semp = require('./semp');
const { MessageVpn } = require('./vpn');

const [amqpPort, amqpsPort, sempPort, sempsPort] = process.argv.slice(2, 6).map(Number);
const specification = process.argv[6] && JSON.parse(fs.readFileSync(process.argv[6]));
const host = '127.0.0.1';
const tls = { key: fs.readFileSync('server.key'), cert: fs.readFileSync('server.pem') };

const vpns = new Map();
function vpnNamed(name) {
  if (!vpns.has(name)) vpns.set(name, new MessageVpn(name));
  return vpns.get(name);
}

const listen = amqp.server(vpnNamed, 'app:secret/1');
listen({ host, port: amqpPort });
listen({
  host, port: amqpsPort, transport: 'tls', ...tls, ca: fs.readFileSync('ca.pem'),
  requestCert: true, rejectUnauthorized: false, enable_sasl_external: true,
});

const manage = semp.handler(vpnNamed, 'admin:admin-secret', specification);
http.createServer(manage).listen(sempPort, host);
https.createServer(tls, manage).listen(sempsPort, host);
console.log(specification ? 'checking SEMP requests against the specification' : 'no SEMP specification');
