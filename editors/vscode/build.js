// Bundles the client, and takes the grammar from where it is generated.
const { copyFileSync } = require("node:fs");

require("esbuild").buildSync({
  entryPoints: ["extension.js"],
  outfile: "dist/extension.js",
  bundle: true,
  minify: true,
  platform: "node",
  external: ["vscode"],
});
copyFileSync("../../grammar/reldsl.tmLanguage.json", "dist/reldsl.tmLanguage.json");
