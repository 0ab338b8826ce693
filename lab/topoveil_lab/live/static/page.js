// Keeps the latest view (see view.py), redraws the parts that have changed, and handles the controls.

import { drawLeak, drawStates } from "./charts.js";
import { act, addressOf, copyReport, follow, token } from "./connection.js";
import { byId, counted, whole, write } from "./dom.js";
import { drawPicture, drawTruth, markNodes } from "./graphs.js";
import { drawFaults, drawNodes, healthText } from "./nodes.js";

const PHASES = {
  waiting: "No run yet", starting: "Starting", setup: "Set-up", rounds: "Agreeing", scoring: "Scoring", done: "Done", failed: "Failed",
};
const NEEDS_TOKEN = "This needs the token: open the whole address that topoveil printed.";

const view = { scene: null, claims: null, states: null, progress: null };
const changed = new Set();
let connected = false;
let chosen = null; // the node whose menu is open
let refusal = null; // why the last action on it failed
let reportCopy = null; // a promise of its address
let dragging = false;

const sentence = (text) => text && text[0].toUpperCase() + text.slice(1);
const stepOf = ({ scene, progress }) => progress.epoch * (scene.rounds + 1) + progress.round;

function redraw(...parts) {
  if (!changed.size) requestAnimationFrame(draw);
  for (const part of parts) changed.add(part);
}

function draw() {
  const { scene, claims, states, progress } = view;
  const news = new Set(changed);
  const any = (...parts) => ["scene", "size", ...parts].some((part) => news.has(part));
  changed.clear();
  drawConnection();
  if (progress) drawFigures();
  if (!scene || !progress) return;
  drawPlayer();
  if (any()) drawTruth(scene);
  if (any("claims")) drawPicture(scene, claims);
  if (any("states", "chosen")) drawStates(scene, states, progress, chosen);
  drawLeak(scene, claims, progress);
  markNodes(progress.nodes, chosen);
  drawNodes(scene, progress);
  drawFaults(progress.faults);
  drawMenu();
}

function drawConnection() {
  const replay = (view.progress?.last_step ?? null) !== null;
  const words = connected ? (replay ? "■ Recorded" : "● Live") : replay ? "Disconnected" : "Connection lost. Retrying…";
  write(byId("connection"), words);
  document.body.classList.toggle("offline", !connected);
  document.body.classList.toggle("ended", replay);
}

function drawFigures() {
  const { scene, claims, progress } = view;
  const { rounds_per_second: rate, spread } = progress;
  const begun = progress.nodes.some(([, steps]) => steps);
  const figures = {
    about: scene ? `Design ${scene.design} · run ${scene.title}` : "",
    phase: PHASES[progress.phase],
    epoch: begun ? whole(progress.epoch + 1) : "–",
    epochs: scene ? `of ${whole(scene.epochs)}` : "",
    round: begun ? whole(progress.round) : "–",
    rounds: scene ? `of ${whole(scene.rounds)}` : "",
    rate: rate === null ? "–" : rate < 10 ? rate.toFixed(1) : whole(rate),
    spread: spread === null ? "–" : spread && (spread < 0.001 || spread > 999) ? spread.toExponential(1) : spread.toPrecision(3),
    leak: claims ? claims.leak.toFixed(2) : "–",
    message: sentence(progress.message) ?? "",
    headline: progress.headline ?? "",
  };
  for (const [id, text] of Object.entries(figures)) write(byId(id), text);
  for (const id of ["message", "headline"]) byId(id).hidden = !figures[id];
}

function drawPlayer() {
  const { progress } = view;
  const [play, position, report] = ["play", "position", "report"].map(byId);
  byId("ending").hidden = progress.last_step === null;
  if (progress.last_step === null) return;
  write(play, progress.playing ? "Pause" : stepOf(view) < progress.last_step ? "Play" : "Replay");
  play.disabled = position.disabled = !connected || !token;
  byId("player").title = token ? "" : NEEDS_TOKEN;
  position.max = progress.last_step;
  if (!dragging) position.value = stepOf(view);
  report.hidden = !progress.has_report;
  report.href = addressOf("report.html");
  if (!connected) reportCopy?.then((copy) => copy && (report.href = copy));
}

function drawMenu() {
  const { scene, progress } = view;
  const health = progress.nodes[chosen];
  if (!health) return byId("menu").close();
  const state = health[0];
  write(byId("menu-name"), scene.names[chosen]);
  write(byId("menu-health"), `${sentence(healthText(scene, health, 30))}. ${counted(health[1], "state")} recorded.`);
  byId("actions").hidden = !progress.can_strike;
  for (const button of byId("actions").children) {
    const gone = ["lost", "finished"].includes(state) || (state === "killed" && button.value !== "restart");
    button.disabled = gone || !token || !connected;
  }
  const hint = token ? "A pause lasts 3 s. A killed node stays down until you restart it." : NEEDS_TOKEN;
  write(byId("menu-note"), sentence(refusal) ?? (progress.can_strike ? hint : ""));
}

function openMenu(element) {
  const menu = byId("menu");
  [chosen, refusal] = [Number(element.dataset.node), null];
  menu.show();
  drawMenu();
  const { left, top, bottom } = element.getBoundingClientRect();
  const below = bottom + menu.offsetHeight + 48 < innerHeight;
  menu.style.left = `${Math.max(Math.min(left, document.body.clientWidth - menu.offsetWidth - 8), 8)}px`;
  menu.style.top = `${Math.max(below ? bottom + 8 : top - menu.offsetHeight - 8, 8)}px`;
  redraw("chosen");
}

function closeMenu() {
  chosen = null;
  redraw("chosen");
}

document.addEventListener("click", ({ target }) => {
  const node = target.closest("[data-node]");
  if (node) openMenu(node);
  else if (target.id === "menu-close" || !target.closest("#menu")) closeMenu();
});
document.addEventListener("keydown", ({ key }) => key === "Escape" && closeMenu());

for (const button of byId("actions").children) {
  button.onclick = async () => {
    refusal = await act("fault", { action: button.value, node: view.scene.names[chosen] });
    if (refusal) redraw("progress");
    else closeMenu();
  };
}

byId("play").onclick = () => {
  const { playing, last_step: last } = view.progress;
  act("replay", { playing: !playing, step: stepOf(view) < last ? null : 0 });
};
byId("position").oninput = () => (dragging = true);
byId("position").onchange = async ({ target }) => {
  await act("replay", { playing: false, step: target.valueAsNumber });
  dragging = false;
};
byId("find").oninput = () => redraw("progress");

const darkSystem = matchMedia("(prefers-color-scheme: dark)");
darkSystem.onchange = () => document.documentElement.classList.toggle("dark", darkSystem.matches);
darkSystem.onchange();
byId("theme").onclick = () => document.documentElement.classList.toggle("dark");

const sizes = new ResizeObserver(() => view.scene && redraw("size"));
for (const drawing of document.querySelectorAll("section > svg")) sizes.observe(drawing);

follow(
  (name, part) => {
    [view[name], connected] = [part, true];
    if (name === "progress") reportCopy = part.has_report ? (reportCopy ?? copyReport()) : null;
    redraw(name);
  },
  () => {
    connected = false;
    redraw("connection");
  },
);
