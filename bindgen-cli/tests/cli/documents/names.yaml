# Names that mean something to Mermaid, Markdown or HTML. Each must be drawn as it is written here.
asyncapi: 2.6.0
info: { title: Names, version: 1.0.0 }
servers:
  local: { url: '127.0.0.1', protocol: amqp }
channels:
  'a"]) --> b["c': &sent
    subscribe: {}
    bindings: { amqp: { is: routingKey, exchange: { name: 'end', type: topic } } }
  '<b>bold</b> &amp; #35; | `code`': *sent
  'direction TB': *sent
  'style a:#fff;': *sent
  '%%{init: 1}%% $$x$$ fa:fa-car': *sent
  '**a** _b_ [c](d) ~~e~~ \n': *sent
  '1. www.shop.example me@shop.example': *sent
  '- ﬂ°°35¶ß 注文 🙂': *sent
  '*': *sent
  'orders.*.placed': *sent
