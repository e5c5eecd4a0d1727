"""kafka-python as the other side: one JSON command a line, one JSON answer a line."""

import json
import sys

from kafka import KafkaConsumer, KafkaProducer, TopicPartition

SERVER = sys.argv[1].split("://")[1]


def consumer(**settings):
    return KafkaConsumer(bootstrap_servers=SERVER, enable_auto_commit=False, **settings)


for line in sys.stdin:
    command = json.loads(line)
    topic = command["topic"]
    partitions = [TopicPartition(topic, number) for number in range(3)]
    match command["do"]:
        case "send":
            producer = KafkaProducer(bootstrap_servers=SERVER, enable_idempotence=False)
            sent = producer.send(topic, command["body"].encode(), command["key"].encode(), [("trace", b"\xff")])
            answer = sent.get(60).partition
        case "last":
            reader = consumer(consumer_timeout_ms=60000)
            reader.assign(partitions)
            reader.seek_to_beginning()
            record = [next(reader) for _ in range(command["of"])][-1]
            answer = {"key": record.key.decode(), "body": record.value.decode(), "partition": record.partition}
            answer["headers"] = {name: value.decode() for name, value in record.headers}
        case "committed":
            reader = consumer(group_id=command["group"])
            answer = sum(max(reader.committed(partition) or 0, 0) for partition in partitions)
    print(json.dumps(answer))
