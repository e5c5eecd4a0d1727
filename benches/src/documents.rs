//! Documents of any size.

use std::fs;
use std::path::Path;

use crate::Result;

/// Writes a document in which each operation has its own channel, queue, message and schema.
/// With `warnings`, each also has a misspelt field.
pub fn write(path: &Path, operations: usize, warnings: bool) -> Result {
    let each = |part: &dyn Fn(usize) -> String| String::from_iter((0..operations).map(part));
    let channels = each(&|n| {
        format!(
            "
  events{n}:
    address: events{n}.{{region}}.changed
    parameters:
      region: {{ description: Where it happened. }}
    messages:
      changed: {{ $ref: '#/components/messages/Changed{n}' }}
    bindings:
      amqp:
        is: routingKey
        exchange: {{ name: events, type: topic, durable: true }}
        x-queue: {{ name: queue{n}, durable: true }}"
        )
    });
    let priority = if warnings { "priorty" } else { "priority" };
    let operations = each(&|n| {
        let action = ["send", "receive"][n % 2];
        format!(
            "
  operation{n}:
    action: {action}
    summary: Operation number {n}.
    channel: {{ $ref: '#/channels/events{n}' }}
    bindings:
      amqp: {{ {priority}: 1 }}"
        )
    });
    let messages = each(&|n| {
        format!(
            "
    Changed{n}:
      payload: {{ $ref: '#/components/schemas/Record{n}' }}"
        )
    });
    let schemas = each(&|n| {
        format!(
            "
    Record{n}:
      type: object
      required: [id, totalCents]
      properties:
        id: {{ type: string, description: Names the record. }}
        totalCents: {{ type: integer }}
        changedAt: {{ type: string, format: date-time }}
        tags: {{ type: array, items: {{ type: string }} }}
        note{n}: {{ type: string }}"
        )
    });
    let document = format!(
        "asyncapi: 3.0.0
info: {{ title: Events, version: 1.0.0 }}
defaultContentType: application/json
channels:{channels}
operations:{operations}
components:
  messages:{messages}
  schemas:{schemas}
"
    );
    Ok(fs::write(path, document)?)
}
