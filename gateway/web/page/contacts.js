// Draws the contacts of links and the windows of routes as bars along one axis that starts now,
// with each link's backlog against the capacity of its passes.

import { element, note, placed, small, table } from "./dom.js";
import { counted, duration, moment, rate, size } from "./format.js";

const MINUTE = 60000, HOUR = 60 * MINUTE, DAY = 24 * HOUR;
const STEPS = [MINUTE, 5 * MINUTE, 15 * MINUTE, 30 * MINUTE, HOUR, 2 * HOUR, 3 * HOUR, 6 * HOUR,
               12 * HOUR, DAY];
const TICKS = 7;
const LISTED = 8; // A link's table has this many passes, and the automatic span shows them.

const timed = contact => ({
  ...contact,
  from: contact.valid_from ? Date.parse(contact.valid_from) : -Infinity,
  until: contact.valid_until ? Date.parse(contact.valid_until) : Infinity,
});

/** Gives one row for each link or route, the soonest first. */
function rowsOf(links, windows, now) {
  const routes = new Map();
  for (const each of windows.map(timed).sort((a, b) => a.from - b.from || 0)) {
    if (each.until <= now) continue;
    const key = JSON.stringify([each.pattern, each.gateway]);
    if (!routes.has(key)) routes.set(key, { pattern: each.pattern, gateway: each.gateway, contacts: [] });
    routes.get(key).contacts.push(each);
  }
  const rows = links.map(link => ({
    ...link,
    contacts: link.contacts.map(timed),
    later: link.later && timed(link.later),
    drains: link.drains_at && Date.parse(link.drains_at),
  }));
  const opens = row => Math.max(row.contacts[0]?.from ?? Infinity, now);
  return [...rows, ...routes.values()].sort((a, b) => opens(a) - opens(b) || 0);
}

/** Returns a span that shows every drain, and so many contacts of each row. */
function spanFor(rows, now, count) {
  let last = now + 5 * MINUTE;
  for (const { contacts, later, drains } of rows) {
    for (const each of [...contacts, later].slice(0, count).filter(Boolean))
      last = Math.max(last, isFinite(each.until) ? each.until : each.from);
    last = Math.max(last, drains ?? now);
  }
  return 1.03 * (last - now);
}

function axis(now, span) {
  const step = STEPS.find(each => each * TICKS >= span) ?? Math.ceil(span / TICKS / DAY) * DAY;
  const ticks = [placed("span", 0, null, "now")];
  for (let at = Math.ceil((now + span / 12) / step) * step; at < now + 0.85 * span; at += step) {
    const [date, clock] = moment(at).split(" ");
    ticks.push(placed("span", (at - now) / span, null, at % DAY ? clock.slice(0, 5) : date));
  }
  return element("div.contact-row", element("div"), element("div.axis", ticks));
}

const load = ({ booked, capacity }) => capacity ? booked / capacity : 0;
const capacityOf = ({ capacity }) => capacity === null ? "no limit" : size(capacity);

function describe(contact) {
  const times = [contact.from, contact.until].map(time => isFinite(time) ? moment(time) : "…");
  return [contact.count && counted(contact.count, "more contact"), times.join(" to "),
          contact.capacity && `${size(contact.booked)} of ${size(contact.capacity)} booked`]
    .filter(Boolean).join("\n");
}

/** A bar fills from the bottom, so that its load shows however narrow it is. */
function bar(contact, along, now) {
  const kind = contact.count ? "faint.later" : contact.from <= now ? "good" : "sent";
  const level = !contact.count && contact.booked > 0 && element("i");
  if (level) level.style.height = `${100 * load(contact)}%`;
  const made = placed(`span.${kind}`, along(contact.from), along(contact.until), level);
  made.title = describe(contact);
  return made;
}

function track({ contacts, later, drains }, now, span) {
  const along = time => Math.min(Math.max((time - now) / span, 0), 1);
  const bars = [...contacts, later].filter(each => each && each.from < now + span);
  return element("div.track", bars.map(each => bar(each, along, now)),
                 drains && drains <= now + span && placed("b", along(drains)));
}

function outlook(contact, now) {
  if (!contact) return element("b.warn", "no more contacts");
  const { from, until } = contact;
  if (from > now)
    return [`opens in ${duration(from - now)}`,
            small(moment(from) + (isFinite(until) ? `, ${duration(until - from)}` : ""))];
  return isFinite(until)
    ? [element("b.good", `open for ${duration(until - now)}`), small(`until ${moment(until)}`)]
    : element("b.good", "open");
}

function verdict(row, now) {
  if (!row.backlog) return element("span.faint", "Nothing waits.");
  const wait = row.drains && duration(Math.max(row.drains - now, 0));
  return [
    `${size(row.backlog)} waits, in ${counted(row.bundles, "bundle")}. `,
    row.disabled ? element("b.warn", "The link is out of service.")
      : row.left_over
      ? element("b.bad", `It will not drain in the known contacts: ${size(row.left_over)} will be left.`)
      : row.down ? element("b.warn", `The link is down. If it came up now, it would drain in ${wait}.`)
      : `It will have drained in ${wait}, at ${moment(row.drains)}.`,
    row.may_expire && element("b.warn", " Some of its bundles may expire before they can leave."),
  ];
}

function passes({ contacts, later }) {
  const more = Math.max(contacts.length - LISTED, 0) + (later?.count ?? 0);
  return [table(contacts.slice(0, LISTED), [
    ["From", ({ from }) => isFinite(from) && moment(from)],
    ["Lasts", ({ from, until }) => isFinite(until - from) && duration(until - from), "number"],
    ["Rate", pass => [pass.rate && rate(pass.rate), small(pass.delay && `light time ${pass.delay} s`)], "number"],
    ["Capacity", capacityOf, "number"],
    ["Backlog", pass => size(pass.backlog), "number"],
    ["Load", pass => element("div.meter", pass.booked > 0 && placed("span.sent", 0, load(pass)))],
  ]), more > 0 && note(`And ${counted(more, "more contact")}. “causeway show contacts --json” lists all.`)];
}

function backlog(row, now, unfolded) {
  if (!row.contacts.some(each => isFinite(each.from) || isFinite(each.until)))
    return element("div.drain", verdict(row, now));
  const made = element("details", element("summary", verdict(row, now)), ...passes(row));
  made.dataset.link = row.link;
  made.open = unfolded.has(row.link);
  return made;
}

/** With no `span`, the axis shows the next few contacts of each row. Infinity shows them all. */
export function timeline(links, windows, now, span) {
  const rows = rowsOf(links, windows, now);
  if (!rows.length) return note("No contact is scheduled.");
  if (!span || span === Infinity) span = spanFor(rows, now, span || LISTED);
  const unfolded = new Set([...document.querySelectorAll("#contacts details[open]")].map(each => each.dataset.link));

  return [element("div.scroll", axis(now, span), rows.map(row => {
    const { link, pattern, gateway } = row;
    return element("div.contact-row",
      element("div", element("b", link ?? pattern),
              small((link ? "link" : "route") + (gateway ? ` ${link ? "to" : "via"} ${gateway}` : ""))),
      track(row, now, span),
      element("div", outlook(row.contacts[0], now)),
      link && backlog(row, now, unfolded));
  })), links.some(link => link.backlog || link.later) &&
    note("A bar is as full as the backlog makes its contact, and a line marks when the backlog has " +
         "drained. Hatching stands for more contacts than can be drawn.")];
}
