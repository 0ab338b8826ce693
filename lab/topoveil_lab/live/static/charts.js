// The states over the rounds, or the paths of vector states, and the leak over time.

import { byId, path, point, shortened, svg, whole, write } from "./dom.js";

const MAX_LINEAR_ROUNDS = 30; // a longer epoch gets a logarithmic axis, since most happens early
const [TOP, RIGHT, BOTTOM] = [14, 16, 36];

/** An axis from `low` to `high`, with ticks at round numbers. `share` maps a value into 0..1. */
function linear(low, high, title = "", leastStep = 0) {
  const rough = Math.max((high - low) / 5, leastStep);
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((factor) => factor * power >= rough * 0.999);
  const ticks = Array.from({ length: 7 }, (_, k) => (Math.ceil(low / step) + k) * step);
  return {
    title,
    ticks: ticks.filter((tick) => tick <= high + step * 1e-9).map((tick) => +tick.toPrecision(14)),
    share: (value) => (value - low) / (high - low),
  };
}

function around(values, title) {
  const known = values.flat().filter((value) => value !== null);
  const [low, high] = known.length ? [Math.min(...known), Math.max(...known)] : [0, 1];
  const margin = Math.max((high - low) * 0.05, Math.abs(high) * 1e-12) || 1;
  return linear(low - margin, high + margin, title);
}

function roundAxis(rounds) {
  if (rounds <= MAX_LINEAR_ROUNDS) return linear(0, rounds, "round", 1);
  const powers = Array.from({ length: Math.floor(Math.log10(rounds)) + 1 }, (_, k) => 10 ** k);
  const ticks = powers.flatMap((power) => (rounds < 1000 && 3 * power <= rounds ? [power, 3 * power] : power));
  const share = (round) => Math.log1p(round) / Math.log1p(rounds);
  return { title: "round (logarithmic)", ticks: [0, ...ticks], share };
}

const tickText = (tick) => (Math.abs(tick) >= 1e5 || (tick && Math.abs(tick) < 1e-4) ? tick.toExponential() : `${tick}`);

/** Clear a chart and draw its axes. Returns the functions from values to pixels, and the plot's edges. */
function frame(element, across, up) {
  const { width, height } = element.getBoundingClientRect();
  const left = 12 + 7.5 * Math.max(2, ...up.ticks.map((tick) => tickText(tick).length)) + (up.title ? 16 : 0);
  const [right, bottom] = [width - RIGHT, height - BOTTOM];
  const x = (value) => left + across.share(value) * (right - left);
  const y = (value) => bottom - up.share(value) * (bottom - TOP);
  const grid = [
    ...across.ticks.map((tick) => `M${point(x(tick), TOP)}V${bottom}`),
    ...up.ticks.map((tick) => `M${point(left, y(tick))}H${right}`),
  ];
  element.replaceChildren(
    path("grid", grid.join("")),
    ...across.ticks.map((tick) => svg("text", { x: x(tick), y: bottom + 12 }, tickText(tick))),
    ...up.ticks.map((tick) => svg("text", { class: "end", x: left - 7, y: y(tick) }, tickText(tick))),
    svg("text", { x: (left + right) / 2, y: height - 8 }, across.title),
    svg("text", { transform: `translate(7 ${(TOP + bottom) / 2}) rotate(-90)` }, up.title),
  );
  return { x, y, left, right, bottom };
}

/** Path data through points, with a break wherever one is null. */
const line = (points) => points.map((at, k) => (at ? `${points[k - 1] ? "L" : "M"}${point(...at)}` : "")).join("");

const discs = (points, r) =>
  points.map(([x, y]) => `M${point(x - r, y)}a${r} ${r} 0 1 0 ${2 * r} 0a${r} ${r} 0 1 0 ${-2 * r} 0`).join("");

const faultLines = (places, bottom) => path("fault", places.map((x) => `M${point(x, TOP)}V${bottom}`).join(""));

const faultSteps = (progress) => progress.faults.map((fault) => fault.step).filter((step) => step !== null);

export function drawStates(scene, states, progress, chosen) {
  const element = byId("states");
  const paths = scene.components.length > 1;
  const { epoch = 0, nodes = [], rounds = [], values = [[], []] } = states ?? {};
  const [first, second] = scene.components.map((name) => shortened(name, 16));
  const across = paths ? around(values[0], first) : roundAxis(scene.rounds);
  const { x, y, bottom } = frame(element, across, around(values[paths ? 1 : 0], paths ? second : first));
  const observed = new Set(scene.observed);
  const lines = nodes.map((_, k) =>
    values[0][k].map((value, t) => {
      if (value === null) return null;
      return paths ? [x(value), y(values[1][k][t])] : [x(rounds[t]), y(value)];
    }),
  );
  const of = (wanted) => lines.filter((_, k) => wanted(nodes[k])).map(line).join("");
  const stride = scene.rounds + 1;
  const faults = faultSteps(progress).filter((step) => Math.floor(step / stride) === epoch);
  element.append(
    path("state unobserved", of((node) => !observed.has(node))),
    path("state", of((node) => observed.has(node))),
    path("state chosen", of((node) => node === chosen)),
    paths
      ? path("starts", discs(lines.map((points) => points[0]).filter(Boolean), 3))
      : faultLines(faults.map((step) => x(step % stride)), bottom),
    path("tips", discs(lines.map((points) => points.findLast(Boolean)).filter(Boolean), paths ? 3 : 2)),
  );
  const title = paths ? "Paths of the states" : "States";
  write(byId("states-title"), scene.epochs > 1 ? `${title} in epoch ${whole(epoch + 1)}` : title);
  const notes = [
    nodes.length && nodes.length < scene.names.length && `${nodes.length} of ${whole(scene.names.length)} nodes.`,
    scene.components.length > 2 && `The first 2 of ${scene.components.length} components.`,
    paths ? "Each runs from a ring to a dot." : "One line a node.",
    observed.size < scene.names.length && "Solid lines are observed.",
  ];
  write(byId("states-note"), notes.filter(Boolean).join(" "));
}

export function drawLeak(scene, claims, progress) {
  const element = byId("leaks");
  const stride = scene.rounds + 1;
  const byEpoch = scene.epochs > 1;
  const across = byEpoch ? linear(0, scene.epochs, "epochs completed", 1) : roundAxis(scene.rounds);
  const { x, y, left, right, bottom } = frame(element, across, { ...linear(0, 1), ticks: [0, 0.5, 1] });
  const at = (step) => x(byEpoch ? step / stride : step);
  const history = claims?.history ?? [];
  if (history.length) {
    const [start, [latest, leak]] = [history[0], history.at(-1)];
    const now = at(Math.max(progress.epoch * stride + progress.round, latest));
    const changes = history.map(([step, value]) => `H${at(step).toFixed(1)}V${y(value).toFixed(1)}`).join("");
    const steps = `M${point(at(start[0]), y(start[1]))}${changes}H${now.toFixed(1)}`;
    element.append(
      path("leak-area", `${steps}V${bottom}H${at(start[0])}Z`),
      path("leak", steps),
      path("tips", discs([[now, y(leak)]], 3.5)),
    );
  }
  element.append(faultLines(faultSteps(progress).map(at), bottom));
  const audit = progress.audit_leak;
  if (audit === null) return;
  const label = { class: "start halo", x: left + 8, y: y(audit) + (audit > 0.85 ? 12 : -11) };
  element.append(
    path("audit", `M${point(left, y(audit))}H${right}`),
    svg("text", label, `the report’s strongest attack: ${audit.toFixed(2)}`),
  );
}
