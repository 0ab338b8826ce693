// The list of nodes, and the words for their health. A node's health is [state, steps, waitingFor, restarts].

import { byId, counted, html, whole, write } from "./dom.js";

export const SIGNS = {
  unheard: "○", running: "●", paused: "‖", "cut off": "⊘", killed: "✕", silent: "?", lost: "✕", stopped: "■", finished: "✓",
};
const MAX_LISTED = 60;

export const isTroubled = ([state]) => ["paused", "cut off", "killed", "silent", "lost"].includes(state);

/** Such as "waits for A, B" or "paused". Each name is isolated, so that none can reorder the text around it. */
export function healthText(scene, [state, , waitingFor, restarts], mostNames = 4) {
  const names = waitingFor.slice(0, mostNames).map((party) => `\u2068${scene.names[party] ?? scene.roles[party]}\u2069`);
  const more = waitingFor.length > mostNames ? ` and ${waitingFor.length - mostNames} more` : "";
  if (names.length) return `waits for ${names.join(", ")}${more}`;
  return (state === "unheard" ? "not heard yet" : state) + (restarts ? `, ${counted(restarts, "restart")}` : "");
}

/** The nodes to list: all of a small network, and of a large one the first that match, the troubled first. */
function listed(scene, health) {
  const nodes = health.map((_, node) => node);
  if (nodes.length <= MAX_LISTED) return nodes;
  const wanted = byId("find").value.trim().toLowerCase();
  const rank = (node) => (scene.names[node].toLowerCase() === wanted ? 0 : isTroubled(health[node]) ? 1 : 2);
  const matches = nodes.filter((node) => scene.names[node].toLowerCase().includes(wanted));
  return matches.sort((a, b) => rank(a) - rank(b)).slice(0, MAX_LISTED);
}

export function drawNodes(scene, progress) {
  const [list, health] = [byId("nodes"), progress.nodes];
  const nodes = listed(scene, health);
  while (list.children.length > nodes.length) list.lastChild.remove();
  nodes.forEach((node, place) => {
    // Rows are reused, so that a click or the keyboard's focus outlasts an update.
    if (!list.children[place]) {
      list.append(html("button", {}, html("span", { "aria-hidden": true }), html("bdi"), html("span")));
    }
    const row = list.children[place];
    const [sign, name, text] = row.children;
    if (row.dataset.node !== `${node}`) row.dataset.node = node;
    row.classList.toggle("troubled", isTroubled(health[node]));
    write(sign, health[node][2].length ? "◔" : SIGNS[health[node][0]]);
    write(name, scene.names[node]);
    write(text, healthText(scene, health[node]));
  });
  const counts = new Map();
  for (const [state] of health) counts.set(state, (counts.get(state) ?? 0) + 1);
  const notes = [
    [...counts].map(([state, count]) => `${whole(count)} ${state}`).join(", "),
    nodes.length < health.length && `${nodes.length} listed`,
    progress.can_strike && "Click one to pause, kill or restart it",
  ];
  write(byId("nodes-note"), notes.filter(Boolean).map((note) => `${note}.`).join(" "));
  byId("find").hidden = health.length <= MAX_LISTED;
}

export function drawFaults(faults) {
  const list = byId("faults");
  byId("fault-log").hidden = !faults.length;
  while (list.children.length > faults.length) list.lastChild.remove();
  while (list.children.length < faults.length) list.append(html("li"));
  [...faults].reverse().forEach((fault, place) => {
    // A zero-width space lets a long spec break after its commas.
    write(list.children[place], fault.spec.replaceAll(",", ",\u200b") + (fault.active ? " (now)" : ""));
  });
}
