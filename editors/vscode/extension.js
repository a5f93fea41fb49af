// Starts `reldsl lsp`, which does all the work.
const { existsSync } = require("node:fs");
const { join } = require("node:path");
const { window, workspace } = require("vscode");
const { LanguageClient } = require("vscode-languageclient/node");

let client;

function command() {
  const inside = process.platform === "win32" ? ".venv/Scripts/reldsl.exe" : ".venv/bin/reldsl";
  const local = (workspace.workspaceFolders ?? []).map((folder) => join(folder.uri.fsPath, inside));
  return workspace.getConfiguration("reldsl").get("path") || local.find(existsSync) || "reldsl";
}

async function stop() {
  if (client?.isRunning()) await client.stop();
}

async function start() {
  await stop();
  const server = { command: command(), args: ["lsp"] };
  const documentSelector = ["file", "untitled"].map((scheme) => ({ scheme, language: "reldsl" }));
  client = new LanguageClient("reldsl", "reldsl", server, { documentSelector });
  try {
    await client.start();
  } catch {
    window.showErrorMessage(`Could not start "${server.command} lsp". Set reldsl.path to the reldsl command.`);
  }
}

exports.activate = (context) => {
  context.subscriptions.push(
    workspace.onDidChangeConfiguration((change) => change.affectsConfiguration("reldsl.path") && start()),
  );
  return start();
};
exports.deactivate = stop;
