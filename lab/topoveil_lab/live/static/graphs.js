// The true network and the eavesdropper's picture, with each node at the same place in both.

import { byId, counted, html, path, point, shortened, svg, whole, write } from "./dom.js";
import { SIGNS, isTroubled } from "./nodes.js";

const MAX_NAMED = 60; // nodes
const MAX_ARROWS = 400; // links

class Graph {
  constructor(id) {
    this.element = byId(id);
    this.legend = byId(`${id}-legend`);
    this.note = byId(`${id}-note`);
  }

  /** Draw the nodes, with no links. */
  lay(scene) {
    const { width, height } = this.element.getBoundingClientRect();
    const count = scene.places.length;
    const named = count <= MAX_NAMED;
    const inside = named && scene.names.every((name) => name.length <= 3);
    const room = Math.sqrt((width * height) / count);
    this.radius = inside ? Math.min(Math.max(room / 7, 9), 14) : Math.min(Math.max(room / 9, 1.5), 7);
    this.arrows = !scene.two_way && named && scene.links <= MAX_ARROWS;
    this.places = fitted(scene.places, width, height, named && !inside ? 42 : 22, 24);
    this.links = svg("g");
    this.drawn = null;
    const observed = new Set(scene.observed);
    this.nodes = new Map();
    for (const [node, [x, y]] of this.places) {
      const name = scene.names[node];
      const kind = observed.has(node) ? "node observed" : "node";
      const element = svg(
        "g",
        { class: kind, "data-node": node, transform: `translate(${point(x, y)})` },
        svg("title", {}, name),
        svg("circle", { class: "target", r: this.radius + (named ? 5 : 3) }),
        svg("circle", { r: this.radius }),
      );
      if (inside) element.append(svg("text", { class: "inside" }, name));
      else if (named) element.append(svg("text", { class: "halo", y: this.radius + 9 }, shortened(name, 12)));
      this.nodes.set(node, { element, kind, look: kind });
    }
    const crowding = Math.max(scene.kept.length + scene.hidden.length, count);
    this.element.style.setProperty("--weight", Math.min(Math.max(12 / Math.sqrt(crowding), 0.35), 1));
    this.element.replaceChildren(this.links, ...[...this.nodes.values()].map((node) => node.element));
  }

  /** Draw lists of links by kind. All those of a kind are one path, so that thousands stay cheap. */
  connect(kinds) {
    const drawn = JSON.stringify(kinds);
    if (drawn === this.drawn) return;
    this.drawn = drawn;
    this.links.replaceChildren();
    for (const [kind, links] of Object.entries(kinds)) {
      const curves = links.map(([listener, sender]) => this.curve(sender, listener));
      this.links.append(path(`link ${kind}`, curves.map(([line]) => line).join("")));
      if (this.arrows) this.links.append(path(`link ${kind} heads`, curves.map(([, head]) => head).join("")));
    }
  }

  /** A link's line, and its arrowhead. Arrows bend, so that the two directions of a pair stay apart. */
  curve(from, to) {
    const [[x0, y0], [x1, y1]] = [this.places.get(from), this.places.get(to)];
    if (!this.arrows) return [`M${point(x0, y0)}L${point(x1, y1)}`];
    const [x, y] = [(x0 + x1) / 2 + (y1 - y0) / 12, (y0 + y1) / 2 - (x1 - x0) / 12];
    const angle = Math.atan2(y - y1, x - x1);
    const [tipX, tipY] = [x1 + (this.radius + 3) * Math.cos(angle), y1 + (this.radius + 3) * Math.sin(angle)];
    const barb = (turn) => point(tipX + 8 * Math.cos(angle + turn), tipY + 8 * Math.sin(angle + turn));
    const tip = point(tipX, tipY);
    return [`M${point(x0, y0)}Q${point(x, y)} ${tip}`, `M${barb(0.4)}L${tip}L${barb(-0.4)}`];
  }

  /** Ring the nodes that are in trouble or chosen, and while the run is held up, those that wait. */
  mark(health, chosen) {
    const heldUp = health.some(isTroubled);
    for (const [number, node] of this.nodes) {
      const [state, , waitingFor] = health[number] ?? [];
      const troubled = state && isTroubled(health[number]);
      const condition = troubled ? `troubled ${state}` : heldUp && waitingFor?.length ? "waiting" : "";
      const look = `${node.kind} ${condition} ${number === chosen ? "chosen" : ""}`.trim();
      if (look === node.look) continue;
      node.look = look;
      node.element.setAttribute("class", look);
      node.element.querySelector(".sign")?.remove();
      if (!troubled) continue;
      const words = this.nodes.size <= MAX_NAMED ? `${SIGNS[state]} ${state}` : SIGNS[state];
      const side = this.places.get(number)[1] < 40 ? 1.2 : -1; // below a node at the top edge
      node.element.append(svg("text", { class: "sign halo", y: side * (this.radius + 14) }, words));
      node.element.parentNode.append(node.element); // above its neighbours
    }
  }

  explain(note, keys) {
    write(this.note, note);
    const explained = JSON.stringify(keys);
    if (explained === this.explained) return;
    this.explained = explained;
    this.legend.replaceChildren(...keys.map(([kind, text]) => html("li", {}, sample(kind), text)));
  }
}

function sample(kind) {
  const node = svg("g", { class: kind }, svg("circle", { cx: 20, cy: 7, r: 5 }));
  return svg("svg", { "aria-hidden": true }, kind.startsWith("node") ? node : path(`link ${kind}`, "M1 7H27"));
}

/** Each node's place in pixels. The layout is stretched to fill the box, but by no more than half. */
function fitted(places, width, height, marginX, marginY) {
  const extent = (axis) => {
    const values = places.map((place) => place[axis]);
    const [low, high] = [Math.min(...values), Math.max(...values)];
    return { axis, middle: (low + high) / 2, size: Math.max(high - low, 0.01) };
  };
  let [across, down] = [extent(1), extent(2)];
  if ((down.size - across.size) * Math.sign(width - height) > 0.15) [across, down] = [down, across];
  const [fitX, fitY] = [(width - 2 * marginX) / across.size, (height - 2 * marginY) / down.size];
  const [scaleX, scaleY] = [Math.min(fitX, 1.5 * fitY), Math.min(fitY, 1.5 * fitX)];
  const pixels = (place) => [
    width / 2 + (place[across.axis] - across.middle) * scaleX,
    height / 2 + (place[down.axis] - down.middle) * scaleY,
  ];
  return new Map(places.map((place) => [place[0], pixels(place)]));
}

const truth = new Graph("truth");
const picture = new Graph("picture");

export function drawTruth(scene) {
  const designed = scene.hidden_links !== null;
  const part = scene.places.length < scene.names.length;
  const size = `${counted(scene.names.length, "node")} and ${counted(scene.links, "link")}.`;
  const links = designed
    ? [["kept", `${whole(scene.links - scene.hidden_links)} kept`], ["hidden", `${whole(scene.hidden_links)} hidden`]]
    : [["undecided", "no design in force"]];
  const note = part ? `Only ${whole(scene.places.length)} nodes are drawn.` : "A hidden link carries no state.";
  const unobserved = scene.observed.length < scene.names.length ? [["node", "not observed"]] : [];
  truth.explain(`${size} ${note}`, [...links, ["node observed", "observed"], ...unobserved]);
  truth.lay(scene);
  truth.connect(designed ? { hidden: scene.hidden, kept: scene.kept } : { undecided: scene.kept });
  picture.lay(scene);
}

export function drawPicture(scene, claims) {
  const { found = 0, found_hidden: uncovered = 0, false: wrong = 0, drawn = {} } = claims ?? {};
  picture.explain(pictureNote(scene, claims), [
    ["kept", counted(found - uncovered, "kept link")],
    ["uncovered", counted(uncovered, "hidden link")],
    ["false", counted(wrong, "false claim")],
  ]);
  picture.connect({ false: drawn.false ?? [], kept: drawn.kept ?? [], uncovered: drawn.hidden ?? [] });
}

function pictureNote(scene, claims) {
  const observed = scene.observed.length;
  if (!claims?.heard) return `It hears ${counted(observed, "node")}, and has no picture yet.`;
  const part = claims.examined < observed ? `, studies ${whole(claims.examined)}` : "";
  const attack = claims.attack ? ` (${claims.attack.replaceAll("+", ", ")})` : "";
  return `It hears ${counted(observed, "node")}${part}, and has ${whole(claims.found)} of ${counted(scene.links, "link")}${attack}.`;
}

export function markNodes(health, chosen) {
  truth.mark(health, chosen);
  picture.mark([], chosen);
}
