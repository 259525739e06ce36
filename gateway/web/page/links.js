// Draws the links, with rates taken from the difference between two readings of their counters.

import { element, note, small, sparkline, state, table } from "./dom.js";
import { count, counted, moment, rate, sum, words } from "./format.js";

const HISTORY = 60;
const TONES = { up: "good", listening: "good", no_contact: "faint", down: "bad", disabled: "warn" };
const LOSSES = {
  missed_bundles: "did not arrive", incomplete_transfers: "incomplete", timed_out_transfers: "timed out",
  inconsistent_transfers: "inconsistent", oversized_bundles: "oversized", no_room_bundles: "no room",
  cancelled_transfers: "cancelled", bundles_incomplete: "incomplete", bundles_declined: "declined",
};
const TWO_WAY = ["tcpcl", "btpu-ethernet"]; // These receive with no `listen`.

let meters = new Map();

function meter(link, direction, now) {
  const bytes =
    link.counters[`frame_bytes_${direction}`] ?? link.counters[`stream_bytes_${direction}`];
  const last = meters.get(link.name)?.[direction];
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

export const totalRate = direction =>
  sum([...meters.values()], each => each[direction].rates.at(-1) ?? 0);

/** After a gap in the readings, the next rate would be an average over all of it. */
export const forgetRates = () => meters.clear();

const carries = (link, direction) => meters.get(link.name)[direction].bytes > 0 ||
  (direction === "sent" ? link.state !== "listening" : link.listen || TWO_WAY.includes(link.type));

function traffic(link, direction) {
  if (!carries(link, direction)) return null;
  const { rates } = meters.get(link.name)[direction];
  const limit = direction === "sent" && link.rate, latest = rates.at(-1);
  return element(`div.rate.${direction}`,
    sparkline(rates, HISTORY, Math.max(limit, ...rates)),
    element("div",
      element("b", latest == null ? "…" : rate(latest)),
      small(limit && `${Math.round(100 * (latest ?? 0) / limit)}% of ${rate(limit)}`),
      small(counted(link[`bundles_${direction}`], "bundle"))));
}

// Only a receiver can know of a loss.
function losses(link) {
  if (!carries(link, "received")) return null;
  const { counters } = link, causes = Object.keys(LOSSES).filter(name => counters[name]);
  return [
    element(link.bundles_lost ? "b.bad" : "span.faint", count(link.bundles_lost)),
    ...causes.map(name => small(`${count(counters[name])} ${LOSSES[name]}`)),
    small(counters.recovered_symbols && `${counted(counters.recovered_symbols, "symbol")} repaired`),
    small(counters.kernel_drops && counted(counters.kernel_drops, "kernel drop")),
    small(link.suggestion && `try fec: ${link.suggestion.fec}, fade: ${link.suggestion.fade}`),
  ];
}

export function linkTable(links) {
  if (!links.length) return note("This gateway has no links.");
  const troubled = link => link.state === "down" || link.quiet;
  return table([...links].sort((a, b) => troubled(b) - troubled(a)), [
    ["Link", link => [element("b", link.name), small(link.type)]],
    ["State", link => [link.quiet && link.state !== "down" ? state("bad", "quiet") : state(TONES[link.state], words(link.state)),
                       small(link.reason),
                       small(link.quiet && link.last_heard && `last heard ${moment(Date.parse(link.last_heard))}`)]],
    ["Neighbor", link => [link.neighbor, small(link.domain),
                          small(link.remote ?? (link.listen && `heard on ${link.listen}`))], "address"],
    ["Sending", link => traffic(link, "sent")],
    ["Receiving", link => traffic(link, "received")],
    ["Bundles lost", losses, "number"],
  ]);
}
