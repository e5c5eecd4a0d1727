# Every name that generated code uses, taken by a schema and by a message.
asyncapi: 3.0.0
info: { title: Names, version: 1.0.0 }
channels:
  all:
    address: all
    messages:
      Option: { $ref: '#/components/messages/Option' }
      Result: { $ref: '#/components/messages/Result' }
      Message: { $ref: '#/components/messages/Message' }
      From: { $ref: '#/components/messages/From' }
      Vec: { $ref: '#/components/messages/Vec' }
operations:
  take: { action: receive, channel: { $ref: '#/channels/all' } }
components:
  messages:
    Everything:
      payload: { $ref: '#/components/schemas/Everything' }
      headers: { properties: { self: { const: 1 } } }
      correlationId: { location: '$message.header#/id' }
      bindings: { amqp: { messageType: all }, kafka: { key: { type: string } } }
    Option: { payload: { $ref: '#/components/schemas/Option' } }
    Result: { payload: { $ref: '#/components/schemas/Result' } }
    String: { payload: { $ref: '#/components/schemas/String' } }
    Box: { payload: { $ref: '#/components/schemas/Box' } }
    Vec: { payload: { $ref: '#/components/schemas/Vec' } }
    Default: { payload: { $ref: '#/components/schemas/Default' } }
    From: { payload: { $ref: '#/components/schemas/From' } }
    Into: { payload: { $ref: '#/components/schemas/Into' } }
    Value: { payload: { $ref: '#/components/schemas/Value' } }
    Number: { payload: { $ref: '#/components/schemas/Number' } }
    Error: { payload: { $ref: '#/components/schemas/Error' } }
    Serialize: { payload: { $ref: '#/components/schemas/Serialize' } }
    Deserialize: { payload: { $ref: '#/components/schemas/Deserialize' } }
    Serializer: { payload: { $ref: '#/components/schemas/Serializer' } }
    Deserializer: { payload: { $ref: '#/components/schemas/Deserializer' } }
    BTreeMap: { payload: { $ref: '#/components/schemas/BTreeMap' } }
    DateTime: { payload: { $ref: '#/components/schemas/DateTime' } }
    Nullable: { payload: { $ref: '#/components/schemas/Nullable' } }
    Uuid: { payload: { $ref: '#/components/schemas/Uuid' } }
    NaiveDate: { payload: { $ref: '#/components/schemas/NaiveDate' } }
    FromStr: { payload: { $ref: '#/components/schemas/FromStr' } }
    Debug: { payload: { $ref: '#/components/schemas/Debug' } }
    Clone: { payload: { $ref: '#/components/schemas/Clone' } }
    Some: { payload: { $ref: '#/components/schemas/Some' } }
    Ok: { payload: { $ref: '#/components/schemas/Ok' } }
    Self: { payload: { $ref: '#/components/schemas/Self' } }
    New: { payload: { $ref: '#/components/schemas/New' } }
    S: { payload: { $ref: '#/components/schemas/S' } }
    D: { payload: { $ref: '#/components/schemas/D' } }
    Message: { payload: { $ref: '#/components/schemas/Message' } }
    RawMessage: { payload: { $ref: '#/components/schemas/RawMessage' } }
    Bytes: {}
    LazyLock: { payload: { $ref: '#/components/schemas/LazyLock' } }
    MessageInfo: { payload: { $ref: '#/components/schemas/MessageInfo' } }
  schemas:
    Everything:
      required: [type, self, codec]
      additionalProperties: true
      properties:
        type: { type: string }
        self: { enum: [Err, Self, '', '1', '>=', a-b, a_b, "\u202e"] }
        codec: { type: [integer, array], items: { type: string, format: uuid } }
        extra: { type: string, format: date-time, nullable: true }
        new: { type: string, format: date }
        foo: { type: number, format: int64 }
        '@id': {}
        id: { type: string, default: "*/ \"#" }
        is: { type: boolean, default: true }
        größe: { $ref: '#/components/schemas/Everything' }
        none: { $ref: '#/components/schemas/None' }
    None: { type: array, items: { $ref: '#/components/schemas/None' } }
    Option: { properties: { option: { type: string } } }
    Result: { properties: { result: { type: string } } }
    String: { properties: { string: { type: string } } }
    Box: { properties: { box: { type: string } } }
    Vec: { properties: { vec: { type: string } } }
    Default: { properties: { default: { type: string } } }
    From: { properties: { from: { type: string } } }
    Into: { properties: { into: { type: string } } }
    Value: { properties: { value: { type: string } } }
    Number: { properties: { number: { type: string } } }
    Error: { properties: { error: { type: string } } }
    Serialize: { properties: { serialize: { type: string } } }
    Deserialize: { properties: { deserialize: { type: string } } }
    Serializer: { properties: { serializer: { type: string } } }
    Deserializer: { properties: { deserializer: { type: string } } }
    BTreeMap: { properties: { btreemap: { type: string } } }
    DateTime: { properties: { datetime: { type: string } } }
    Nullable: { properties: { nullable: { type: string } } }
    Uuid: { properties: { uuid: { type: string } } }
    NaiveDate: { properties: { naivedate: { type: string } } }
    FromStr: { properties: { fromstr: { type: string } } }
    Debug: { properties: { debug: { type: string } } }
    Clone: { properties: { clone: { type: string } } }
    Some: { properties: { some: { type: string } } }
    Ok: { properties: { ok: { type: string } } }
    Self: { properties: { self: { type: string } } }
    New: { properties: { new: { type: string } } }
    S: { enum: [1, 2] }
    D: { enum: [1, 2] }
    Message: { properties: { message: { type: string } } }
    RawMessage: { properties: { rawmessage: { type: string } } }
    Bytes: { properties: { bytes: { type: string } } }
    LazyLock: { properties: { lazylock: { type: string } } }
    MessageInfo: { properties: { messageinfo: { type: string } } }
