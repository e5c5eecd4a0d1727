// Gives each file to Mermaid's own parser. For names.mmd, also checks that each label is read back
// as the document spells it. scripts/check-release installs the packages and calls this.
import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { JSDOM } from "jsdom";

const { window } = new JSDOM("");
Object.assign(globalThis, { window, document: window.document });
const { default: mermaid } = await import("mermaid");

await assert.rejects(mermaid.parse('flowchart LR\n    a["b"c"] --> '));

const files = process.argv.slice(2);
for (const file of files) {
  const text = readFileSync(file, "utf8");
  await mermaid.parse(text).catch((error) => assert.fail(`${file}: ${error.message}`));
  const { db } = await mermaid.mermaidAPI.getDiagramFromText(text);
  const lines = text.trimEnd().split("\n").slice(1);
  assert.equal(db.getVertices().size + db.getEdges().length, lines.length, file);
  if (file.endsWith("/names.mmd")) {
    // Until it draws an entity, Mermaid keeps it in this form.
    const drawn = (label) => label.replace(/ﬂ°°(\d+)¶ß/g, (_, code) => String.fromCodePoint(code));
    const document = readFileSync(file.replace(/mmd$/, "yaml"), "utf8");
    const names = [...document.matchAll(/^  '(.*)': [&*]sent$/gm)].map((found) => found[1]);
    assert.deepEqual(db.getEdges().map((edge) => drawn(edge.text)), names);
  }
}
console.log(`Mermaid accepts ${files.length} diagrams`);
