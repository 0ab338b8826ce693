// All traffic with the server: its stream of views, and the actions.

const RETRY = 1000; // milliseconds
const SILENCE = 12000; // after which the stream counts as lost. The server sends something every 3 s

export const token = new URLSearchParams(location.search).get("token");

export const addressOf = (name) => (token ? `${name}?token=${encodeURIComponent(token)}` : name);

/** Call `onPart(name, value)` for each part of a view, and `onLost()` when the stream breaks. It reconnects. */
export function follow(onPart, onLost) {
  const events = new EventSource(addressOf("events"));
  let watchdog = setTimeout(reconnect, SILENCE);

  function reconnect() {
    clearTimeout(watchdog);
    events.close();
    onLost();
    setTimeout(follow, RETRY, onPart, onLost);
  }

  events.onerror = reconnect;
  for (const name of ["scene", "claims", "states", "progress", "alive"]) {
    events.addEventListener(name, (event) => {
      clearTimeout(watchdog);
      watchdog = setTimeout(reconnect, SILENCE);
      if (name !== "alive") onPart(name, JSON.parse(event.data));
    });
  }
}

/** Ask for an action. Returns null if it was done, and otherwise the reason. */
export async function act(name, request) {
  try {
    const response = await fetch(addressOf(name), { method: "POST", body: JSON.stringify(request) });
    return response.ok ? null : await response.text();
  } catch {
    return "the server cannot be reached.";
  }
}

/** Return the address of a copy of the report in this browser, which outlives the server; null on failure. */
export async function copyReport() {
  try {
    const response = await fetch(addressOf("report.html"));
    return response.ok ? URL.createObjectURL(await response.blob()) : null;
  } catch {
    return null;
  }
}
