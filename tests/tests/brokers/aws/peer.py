"""boto3 as an independent client: each line is [service, method, arguments]."""

import base64
import json
import os
import sys
from urllib.parse import urlsplit

import boto3

endpoint = sys.argv[1]
assert urlsplit(endpoint).hostname == "127.0.0.1", "the endpoint must be on loopback"
assert os.environ["AWS_EC2_METADATA_DISABLED"] == "true"
clients = {}

for line in sys.stdin:
    service, method, arguments = json.loads(line)
    if service not in clients:
        clients[service] = boto3.client(service, os.environ["AWS_REGION"], endpoint_url=endpoint)
    answer = getattr(clients[service], method)(**arguments)
    print(json.dumps(answer, default=lambda value: base64.b64encode(value).decode()))
