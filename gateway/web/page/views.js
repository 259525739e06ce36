// Draws the summary, peers, the store, the ledger and the answer to a route look-up.

import { element, note, placed, small, state, table } from "./dom.js";
import { count, counted, duration, moment, rate, size, sum, words } from "./format.js";
import { totalRate } from "./links.js";

const total = (counters, name) => sum(counters.filter(row => row.counter === name), row => row.value);
const isEstablished = peer => peer.state === "established";

export function summary(gateway, links, peers, counters) {
  const tile = (title, value, tone, detail) =>
    element("div.tile", small(title), element(tone ? `strong.${tone}` : "strong", value), small(detail));
  const inState = name => links.filter(link => link.state === name).length;
  const domains = list => new Set(list.map(peer => peer.domain)).size;
  const down = inState("down"), resting = inState("no_contact"), disabled = inState("disabled");
  const up = domains(peers.filter(isEstablished)), all = domains(peers);
  const dropped = total(counters, "dropped"), declined = total(counters, "declined");
  const quiet = links.filter(link => link.quiet), lost = sum(links, link => link.bundles_lost);
  const kernelDrops = sum(links, link => link.counters.kernel_drops ?? 0);
  const working = links.filter(link => ["up", "listening"].includes(link.state) && !link.quiet).length;
  const losing = links.filter(link => link.bundles_lost);
  return [
    tile("Links up", `${working} of ${links.length}`, (down || quiet.length) && "bad",
         [down && `${down} down`, quiet.length && `${quiet.length} quiet`,
          resting && `${resting} out of contact`,
          disabled && `${disabled} out of service`].filter(Boolean).join(", ")),
    tile("Peers up", `${up} of ${all}`, up < all && "warn", counted(gateway.routes, "route")),
    tile("Sending", rate(totalRate("sent")), "sent", `${count(total(counters, "forwarded"))} forwarded`),
    tile("Receiving", rate(totalRate("received")), "received", `${count(total(counters, "received"))} received`),
    tile("Bundles held", count(total(counters, "stored")), gateway.store_failing && "bad",
         gateway.store_failing ? "the disk refuses writes" : `${size(total(counters, "disk_bytes"))} on disk`),
    tile("Bundles dropped", count(dropped), (dropped || declined) && "warn",
         declined ? `and ${count(declined)} declined for lack of room` : "since the start"),
    tile("Bundles lost", count(lost), lost ? "bad" : kernelDrops && "warn",
         [lost && `on ${losing.length === 1 ? `link ${losing[0].name}` : counted(losing.length, "link")}`,
          kernelDrops && counted(kernelDrops, "kernel drop")].filter(Boolean).join("; ") || "on the way in"),
  ];
}

export function peerTable(peers) {
  if (!peers.length) return note("This gateway has no DPP peers.");
  return table(peers, [
    ["Domain", peer => [element("b", peer.domain), small(peer.speaker)]],
    ["State", peer => isEstablished(peer)
      ? [state("good", peer.state), small(`for ${duration(1000 * peer.uptime)}`)]
      : state(peer.last_error ? "bad" : "warn", peer.state)],
    ["Address", peer => [peer.address, small(isEstablished(peer) && (peer.tls ? "TLS" : "no TLS"))]],
    ["Routes in", peer => count(peer.routes), "number"],
    ["Routes out", peer => count(peer.advertised), "number"],
    ["Last error", peer => peer.last_error],
  ]);
}

// Flows also differ in what the table does not show, such as the contact that they are booked on.
function joined(flows) {
  const rows = new Map();
  for (const flow of flows) {
    const key = JSON.stringify([flow.destination, flow.priority, flow.reason, flow.link]);
    const { bundles, bytes } = rows.get(key) ?? { bundles: 0, bytes: 0 };
    rows.set(key, { ...flow, bundles: bundles + flow.bundles, bytes: bytes + flow.bytes });
  }
  return [...rows.values()];
}

export function store(gateway, flows, counters) {
  const bytes = total(counters, "disk_bytes"), bundles = total(counters, "disk_bundles");
  const full = Math.min(Math.max(bytes / gateway.store_limit, bundles / gateway.store_max_bundles), 1);
  const tone = gateway.store_failing || full > 0.9 ? "bad" : full > 0.75 ? "warn" : "sent";
  return [
    element("div.usage",
      element("div.track", bundles > 0 && placed(`span.${tone}`, 0, full)),
      small(`${size(bytes)} of ${size(gateway.store_limit)} · ` +
            `${count(bundles)} of ${counted(gateway.store_max_bundles, "bundle")}`)),
    flows.length ? table(joined(flows).sort((a, b) => b.bytes - a.bytes), [
      ["Destination", flow => [element("b", flow.destination), small(flow.priority)]],
      ["Why it waits", flow => [words(flow.reason), small(flow.link)]],
      ["Bundles", flow => count(flow.bundles), "number"],
      ["Size", flow => size(flow.bytes), "number"],
    ]) : note("No bundle is waiting."),
  ];
}

export function ledger(counters) {
  const entry = (kind, name, value) =>
    element(kind, element("span", name), element("span.number", count(value)));
  const entries = names => names.map(
    name => entry("div.entry", name === "stored" ? "held" : name, total(counters, name)));
  const balance = (title, names) => entry("div.entry.total", title, sum(names, name => total(counters, name)));
  const arrivals = ["received", "created", "reassembled", "restored"];
  const fates = ["forwarded", "delivered", "stored", "dropped"];
  const drops = counters.filter(row => row.counter === "dropped" && row.value);
  return [
    ...entries(arrivals), balance("Taken in", arrivals), ...entries(fates),
    ...drops.map(row => entry("div.entry.part.warn", words(row.reason), row.value)),
    balance("Accounted for", fates),
  ];
}

function choice(to, route) {
  if (route.next?.opens)
    return element("p.warn", `No route to ${to} can be used: the next opens at ` +
                             `${moment(Date.parse(route.next.opens))}, over link ${route.next.link}.`);
  if (!route.pattern)
    return element("p.bad", `No route to ${to}${route.candidates.length ? " can be used" : ""}.`);
  if (route.source === "local") return element("p", `${to} is delivered here.`);
  const nextHop = `${route.gateway}${route.link ? ` over link ${route.link}` : ""}`;
  return route.verdict === "chosen" ? element("p", `${to} goes to ${nextHop}.`)
    : element("p.warn", `${to} waits to go to ${nextHop}, which is down.`);
}

export function routeAnswer(to, route) {
  const time = (word, text) => text && element("div", `${word} ${moment(Date.parse(text))}`);
  const tone = verdict => verdict === "chosen" ? "good" : verdict.startsWith("lost") ? "faint" : "warn";
  return [choice(to, route), route.candidates.length > 0 && table(route.candidates, [
    ["Pattern", row => [element("b", row.pattern), small(`score ${row.score}`)]],
    ["Verdict", row => element(`b.${tone(row.verdict)}`, row.reason)],
    ["Gateway", row => [row.gateway, small(row.link && `link ${row.link}`)]],
    ["Source", row => [row.peer ?? row.source, small(row.ad_path.length && `path ${row.ad_path.join(" → ")}`)]],
    ["Metric", row => [count(row.metric), small(row.preference && `preference ${row.preference}`)], "number"],
    ["Limits", row => [time("from", row.valid_from), time("until", row.valid_until),
                       time("held until", row.held_until),
                       row.max_bundle_size && `up to ${size(row.max_bundle_size)}`]],
  ])];
}
