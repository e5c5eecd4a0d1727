// Prints Modelina's Rust models for the document that the argument names.
const { readFileSync } = require("node:fs");
const { RustGenerator } = require("@asyncapi/modelina");

new RustGenerator().generateCompleteModels(readFileSync(process.argv[2], "utf8"), {}).then((models) => {
  if (models.length === 0) throw new Error("Modelina found no models");
  for (const model of models) console.log(model.result);
});
