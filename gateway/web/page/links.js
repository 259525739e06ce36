// Links, with rates taken from the difference between two readings of their counters.

import { element, note, small, sparkline, state, table } from "./dom.js";
import { count, counted, rate, sum, words } from "./format.js";

const HISTORY = 60;
const TONES = { up: "good", listening: "good", no_contact: "faint", down: "bad" };
const LOSSES = ["cancelled_transfers", "incomplete_transfers", "timed_out_transfers",
                "inconsistent_transfers", "oversized_bundles", "no_room_bundles",
                "bundles_incomplete", "bundles_declined"];

let meters = new Map();

function meter(link, way, now) {
  const bytes = link.counters[`frame_bytes_${way}`] ?? link.counters[`stream_bytes_${way}`];
  const last = meters.get(link.name)?.[way];
  if (!last) return { bytes, now, rates: [] };
  // A link that a reload has reopened counts from zero.
  const bits = 8 * (bytes < last.bytes ? bytes : bytes - last.bytes);
  return { bytes, now, rates: [...last.rates, 1000 * bits / (now - last.now)].slice(-HISTORY) };
}

/** Call it once for each reading. */
export function measure(links, now) {
  meters = new Map(links.map(
    link => [link.name, { sent: meter(link, "sent", now), received: meter(link, "received", now) }]));
}

export const totalRate = way => sum([...meters.values()], each => each[way].rates.at(-1) ?? 0);

function traffic(link, way) {
  const { rates, bytes } = meters.get(link.name)[way];
  const unused = way === "sent" ? link.state === "listening" : !link.listen && link.type !== "tcpcl";
  if (unused && !bytes) return null;
  const limit = way === "sent" && link.rate, latest = rates.at(-1);
  return element(`div.rate.${way}`,
    sparkline(rates, HISTORY, Math.max(limit, ...rates)),
    element("div",
      element("b", latest == null ? "…" : rate(latest)),
      small(limit && `${Math.round(100 * (latest ?? 0) / limit)}% of ${rate(limit)}`),
      small(counted(link[`bundles_${way}`], "bundle"))));
}

function losses({ counters }) {
  const lost = sum(LOSSES, name => counters[name] ?? 0);
  return [
    element(lost ? "b.warn" : "span.faint", count(lost)),
    small(counters.recovered_symbols && `${counted(counters.recovered_symbols, "symbol")} repaired`),
    small(counters.kernel_drops && counted(counters.kernel_drops, "kernel drop")),
  ];
}

export function linkTable(links) {
  if (!links.length) return note("This gateway has no links.");
  const downFirst = [...links].sort((a, b) => (b.state === "down") - (a.state === "down"));
  return table(downFirst, [
    ["Link", link => [element("b", link.name), small(link.type)]],
    ["State", link => [state(TONES[link.state], words(link.state)), small(link.reason)]],
    ["Neighbor", link => [link.neighbor, small(link.domain ?? link.remote ?? link.listen)]],
    ["Sending", link => traffic(link, "sent")],
    ["Receiving", link => traffic(link, "received")],
    ["Lost", losses, "number"],
  ]);
}
