# Names and text that must not become code, a doctest, a broken link or a lint.
asyncapi: 3.0.0
info:
  title: "*/ ``` [Title] <T>"
  description: &text |
    /** [Vec] and [a][b] and [^1] and <div> and Vec<T> at https://shop.example/a_(b), `open
    [link]: nowhere

    ```rust
    compile_error!("a doctest ran");
    ```

        compile_error!("an indented doctest ran");

    > quoted
    lazily
    > ```
    > compile_error!("a quoted doctest ran");

    1. item
    lazy line
            over-indented
        - nested
          ~~~
          fn main() {}
          ~~~
    10. [ ] task
    -     compile_error!("a doctest in an item ran");

    | a | b |
    |---|---|
    | `x | [y]<z>` | <b>[w](https://shop.example) [v](v.md) ![u](u.png) |

    Heading
    =======
    # <script>alert(1)</script>
    ````
    ```
x-unseen: &unseen "a\u202Eb\u2066c\u200Bd\te\rf\0g\\\n/"
servers:
  self: { host: "a\"b{type}", protocol: ws, description: *text, variables: { type: { default: *unseen } } }
channels:
  type:
    address: "a\u202E\"#\\.{self}.{Params}.{1}.{new}.{option}.{string}.{注文}"
    description: *text
    parameters:
      self: { enum: [self, Self, "", "1", "-1", a-b, a_b, "`[x]`", ALL], description: *text }
      Params: { enum: [a] }
      "1": {}
      new: { default: *unseen }
      option: { enum: [None, Some] }
      string: { enum: [from_str] }
      注文: { description: *unseen }
    messages:
      Result: { payload: { $ref: '#/components/schemas/Result' }, description: *text }
      Self: { payload: { $ref: '#/components/schemas/Vec' }, name: *unseen }
      "1": { payload: { type: boolean }, headers: { $ref: '#/components/schemas/String' } }
  Type: { address: "[a]<b>`c", messages: { Option: { payload: { type: string } } } }
  channels: { address: "https://shop.example/x" }
  std: { address: "\u200B" }
  core: {}
  "": { address: "|" }
  сор: { address: сор, deprecated: true }
operations:
  new: { action: send, channel: { $ref: '#/channels/type' }, description: *text }
  declare: { action: receive, channel: { $ref: '#/channels/type' }, summary: *unseen }
  serve: { action: receive, channel: { $ref: '#/channels/Type' } }
  clone: { action: send, channel: { $ref: '#/channels/channels' } }
  App: { action: receive, channel: { $ref: '#/channels/std' } }
  gen: { action: receive, channel: { $ref: '#/channels/core' } }
  len: { action: send, channel: { $ref: '#/channels/' } }
  into_parts: { action: receive, channel: { $ref: '#/channels/Type' } }
  from_str: { action: send, channel: { $ref: '#/channels/Type' } }
  next: { action: send, channel: { $ref: '#/channels/Type' } }
  "2fa": { action: receive, channel: { $ref: '#/channels/сор' }, deprecated: true }
  get-user: { action: send, channel: { $ref: '#/channels/Type' } }
  getUser: { action: send, channel: { $ref: '#/channels/Type' } }
components:
  schemas:
    Result:
      description: *text
      required: [self, foo, new, "1", "", type, a, b, c]
      properties:
        self: { type: string, description: *text }
        foo: { $ref: '#/components/schemas/Option' }
        new: { type: integer, default: 1 }
        "1": { type: number, default: 3.14159 }
        "": { type: string, default: *unseen }
        type: { enum: [ErrorOne, ErrorTwo, ErrorThree, *unseen, "[x]"] }
        "@type": { type: string }
        "a\"b\u202E[c]": { type: string, description: *unseen }
        userId: { type: string }
        user_id: { type: string }
        clone: { $ref: '#/components/schemas/Box' }
        default: { type: boolean }
        größe: { type: integer }
    Option: { enum: [None, Some, Ok, Err] }
    Vec: { type: array, items: { $ref: '#/components/schemas/Result' } }
    String: { properties: { x-id: { type: string }, X-ID: { type: string } } }
    Box: { properties: { inner: { $ref: '#/components/schemas/Box' } } }
    Default: { oneOf: [{ type: string }, { $ref: '#/components/schemas/Result' }] }
    Ok: { type: string }
    Some: { properties: { a: {} } }
    From: { properties: { a: {} } }
    A_B_C: { properties: { a: {} } }
    com.example.v1.Order: { properties: { a: {} } }
    com.example.v2.Order: { properties: { a: {} } }
